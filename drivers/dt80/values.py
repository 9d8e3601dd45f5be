"""One reading as the logger prints it: a number, or a word or marker in place of one."""

import math
import re
from collections.abc import Mapping
from types import MappingProxyType

from drivers.scans import Status

_WORDS = {
    Status.OVER_RANGE: "OverRange",
    Status.UNDER_RANGE: "UnderRange",
    Status.NOT_YET_SET: "NotYetSet",
    Status.REF_ERROR: "RefError",
    Status.DISCONTINUITY: "Discontinuity",
}
# "Error" is not the logger's word, but stands for its error markers in exported scans.
BAD_WORDS: Mapping[str, Status] = MappingProxyType(
    {word.lower(): status for status, word in _WORDS.items()} | {"error": Status.ERROR_MARKER}
)
ERROR_MARKERS = (99999.9, 9.0e9)

# Stricter than float(), which also takes "nan", "1_0" and other scripts' digits.
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


def parse_value(text: str) -> tuple[float, Status]:
    """The value is NaN unless the status is OK."""
    text = text.strip()
    if not _NUMBER.fullmatch(text):
        return math.nan, BAD_WORDS.get(text.strip('"').lower(), Status.MISSING)
    value = float(text)
    # In single precision and eight digits, the first marker comes out as 99999.898.
    if abs(value) > 99999 and (
        math.isinf(value) or any(math.isclose(abs(value), each, rel_tol=1e-7) for each in ERROR_MARKERS)
    ):
        return math.nan, Status.ERROR_MARKER
    return value, Status.OK


def format_value(value: float, status: Status) -> str:
    if status == Status.OK:
        return f"{value:.8g}"
    return str(ERROR_MARKERS[0]) if status == Status.ERROR_MARKER else _WORDS.get(status, "")
