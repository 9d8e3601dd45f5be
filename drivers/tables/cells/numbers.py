"""Numbers as cells spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from drivers.tables.cells.units import factor_to

_NO_VALUE = re.compile(
    r"|-+|[\u2013\u2014?]|n/?a|null|none|mm|[-+]?(nan|inf|infinity)|#[\w/]+[!?]?"
    r"|overrange|underrange|notyetset|referror|discontinuity",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"([-+]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?([^\W\d_][^\d]*|\")?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?!\1)(?:([.,])\d*)?")
# Either a thousand and more, or three decimals.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[-+(\u2212]?[\d.,' \u00a0]*([.,])\d+(?:[eE][-+]?\d+)?[-)]?")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
_LONGEST = 64

DECIMAL_FIX = "Give --decimal point or --decimal comma."


def decimal_mark(columns: Iterable[Sequence[str]], delimiter: str) -> str | None:
    """Tell whether the cells have a decimal point or comma. None if all are ambiguous, like 1,234."""
    sure = {".": 0, ",": 0}
    unsure = {".": 0, ",": 0}
    has_large = False
    has_hundreds = False  # in a column that also has such as 1.208
    for column in columns:
        for cell in column:
            found = _DECIMAL.fullmatch(cell) if len(cell) < _LONGEST else None
            if found and cell.count(found[1]) == 1:
                (unsure if _EITHER.fullmatch(cell) else sure)[found[1]] += 1
                has_large = has_large or len(cell.lstrip("+-")) > len("99.999")
        has_hundreds = has_hundreds or (
            any(map(_HUNDREDS.fullmatch, column)) and any(map(is_ambiguous, column))
        )
    if any(sure.values()):
        return "," if sure[","] > sure["."] else "."
    if has_hundreds and delimiter != "," and not unsure[","]:
        return None
    if delimiter != ";":
        return None if unsure[","] else "."
    # Those who write semicolons mostly group thousands with a point. But nothing here is as large as 350,021.
    return "," if unsure[","] else None if unsure["."] and not has_large else "."


def is_ambiguous(cell: str) -> bool:
    """Tell whether a number may either have three decimals or be over a thousand."""
    return _EITHER.fullmatch(cell) is not None


def ambiguity_of(cell: str) -> str:
    mark = "comma" if "," in cell else "point, in a file with semicolons or tabs,"
    return f"is ambiguous: its {mark} may mean three decimals or over a thousand"


def parse_number(text: str, mark: str | None = ".", unit: str = "") -> float:
    """Read a cell, in `unit`. NaN if it says that it has no value; raises ValueError if it can't be read."""
    if len(text) > _LONGEST:
        raise ValueError("is not a number")
    if "_" not in text and (mark == "." or "." not in text):
        try:
            return _finite(float(text))
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()
    if _NO_VALUE.fullmatch(text):
        return math.nan
    found = _WITH_UNIT.fullmatch(re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text))
    factor = factor_to(unit, found[2] or "") if found else None
    if not found or factor is None:
        raise ValueError("is not a number")
    digits = _with_point(found[1].strip(), mark)
    try:
        return _finite(float(digits) * factor)
    except ValueError:
        raise ValueError("is not a number") from None


def _with_point(digits: str, mark: str | None) -> str:
    either = _EITHER.fullmatch(digits)
    if either and mark is None:
        raise ValueError(ambiguity_of(digits))
    grouped = _GROUPED.fullmatch(digits)
    if grouped and not (either and either[1] == mark):
        digits = digits.replace(grouped[1], "")
    return digits.replace(",", ".")


def _finite(number: float) -> float:
    return number if math.isfinite(number) else math.nan
