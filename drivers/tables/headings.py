"""Column headings, the line and the delimiter that make a header, and a row of units below it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

from drivers.errors import InputError
from drivers.tables.cells.units import factor_to, is_unit, is_unit_suffix
from drivers.tables.cells.zone_names import zone_in
from drivers.tables.text import without_debris

MAX_COLUMNS = 8192
DELIMITERS = ",;\t|"

# pandas, Excel's tables, R and polars number the repeats of a name, as in "R0 (Ohm).1" or "R0 (Ohm)2".
_BRACKETED = re.compile(r"(.+?) ?[(\[]([^()\[\]]{0,40})[)\]](?:(?:[._]*|_duplicated_)\d+)?")
_ARRAY_INDEX = re.compile(r"\d+( ?, ?\d+)*")
_WITH_OFFSET = re.compile(r"(.+?)[,_ ]+((?:UTC|GMT) ?[-+] ?\d\d?(?::?\d\d)?)", re.IGNORECASE)
# HOBOware ends a heading with the serial numbers of the logger and the sensor, and the user's label.
_HOBO = re.compile(r"(.+?) ?\((?:LGR|SEN) S/N:.*?(?:LBL: ?(.*))?\)")
_AFTER_COMMA = re.compile(r"(.+?) ?, ?([^,]{1,20})")
_WRAPPED = re.compile(r'"((?:[^"]|"")*+)"')
_VALUE_LIKE = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:/ -]*([eE][-+]?\d+)?|.*\d:\d\d:\d\d.*|\d{4}-\d\d-\d\dT.*")
_CONFLICT = " and also in "


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """Strip a name of all that people vary: letter case, width, spaces, and joining marks."""
    return re.sub(r"[\s_]|(?<=[a-z])[-/](?=[a-z])", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True, slots=True)
class Heading:
    """A column's heading. `Ice top (cm)` has the name `Ice top` and the unit `cm`; `Strain(1)` has none."""

    text: str
    name: str
    unit: str
    label: str = ""  # a second name, which a HOBO's user may give

    @classmethod
    def of(cls, text: str) -> Self:
        plain = " ".join(text.replace("\uff08", "(").replace("\uff09", ")").split())
        if len(plain) >= 300:
            return cls(text, plain, "")
        if hobo := _HOBO.fullmatch(plain):
            parts = _AFTER_COMMA.fullmatch(hobo[1])
            return cls(text, parts[1] if parts else hobo[1], parts[2] if parts else "", hobo[2] or "")
        if (found := _BRACKETED.fullmatch(plain)) and not _ARRAY_INDEX.fullmatch(found[2].strip()):
            return cls(text, found[1].strip(" ,"), found[2].strip())
        if found := _WITH_OFFSET.fullmatch(plain):
            return cls(text, found[1], found[2])
        if (found := _AFTER_COMMA.fullmatch(plain)) and (is_unit(found[2]) or zone_in(found[2])):
            return cls(text, found[1], found[2])
        return cls(text, plain, "")

    @property
    def stem_and_unit(self) -> tuple[str, str]:
        """Split off a unit that ends the name, as in `ice_top_cm`."""
        stem, _, suffix = self.name.replace("_", " ").rpartition(" ")
        return (stem, self.unit or suffix) if stem and is_unit_suffix(suffix) else (self.name, self.unit)

    @property
    def key(self) -> str:
        return key_of(self.stem_and_unit[0])

    @property
    def has_two_units(self) -> bool:
        return _CONFLICT in self.unit

    def with_unit(self, unit: str) -> Self:
        """Add a unit that the file states elsewhere. If the heading has another, both are kept."""
        own = self.unit or self.name.replace("_", " ").partition(" ")[2].rpartition(" ")[2]
        own = own if self.unit or is_unit_suffix(own) or factor_to("n", own) or factor_to("pa", own) else ""
        if not unit or (own and not is_unit(unit) and not zone_in(unit)):
            return self
        if is_unit(own) and is_unit(unit) and factor_to(own, unit) != 1:
            return replace(self, unit=f"{own}{_CONFLICT}{unit}")
        return replace(self, unit=unit)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a date or a time, and so no heading or unit."""
    return len(cell) < 80 and _VALUE_LIKE.fullmatch(cell) is not None


def units_in(cells: Sequence[str], share: float = 0) -> list[str] | None:
    """Return the units of a row that holds no value, if known units fill more than this share of it."""
    filled = [cell for cell in cells if cell.strip("-")]
    units = [re.sub(r"^[(\[](.*)[)\]]$|^-$", r"\1", cell).strip() for cell in cells]
    known = sum(is_unit(unit) or (bool(unit) and zone_in(unit) == unit) for unit in units)
    if not known and filled and all(cell[0] in "([" for cell in filled):
        known = len(filled)
    return units if known > share * len(filled) and not any(map(is_value, filled)) else None


def with_units(headings: Sequence[Heading], units: Sequence[str]) -> tuple[Heading, ...]:
    padded = [*units, *[""] * len(headings)]
    return tuple(heading.with_unit(unit) for heading, unit in zip(headings, padded, strict=False))


def unwrapped(line: str, commas: int) -> str:
    """Undo what a spreadsheet that expects semicolons does: it saves a line with commas as one cell."""
    cell = line.rstrip(";")
    if ";" in cell or cell.count(",") < commas:
        return line
    found = _WRAPPED.fullmatch(cell)
    return found[1].replace('""', '"') if found else cell


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(delimiter)]


@dataclass(frozen=True, slots=True)
class Header:
    delimiter: str
    headings: tuple[Heading, ...]
    known: int  # how many of the headings were looked for


def split_header(line: str, delimiter: str, place: object) -> tuple[Heading, ...]:
    """Split a header into its headings. Raises InputError beyond the limit on columns."""
    cells = split_cells(line, delimiter)
    # A spreadsheet may pad each row with thousands of empty cells.
    if any(cells[MAX_COLUMNS:]):
        cause = f"has {len(cells):,} columns, and the limit is {MAX_COLUMNS:,}"
        raise InputError(place, cause, "Save the columns that are needed in a file of their own.")
    return tuple(map(Heading.of, cells[:MAX_COLUMNS]))


def header_of(line: str, is_known: Callable[[Heading], bool], place: object) -> Header | None:
    """Read the line as a header, if a delimiter brings out a known heading in it."""
    line = without_debris(line).lstrip("# ")
    found = []
    for delimiter in [mark for mark in DELIMITERS if mark in line] or ", ":
        headings = tuple(map(Heading.of, split_cells(line, delimiter)[:MAX_COLUMNS]))
        found.append(Header(delimiter, headings, sum(map(is_known, headings))))
    # Words parted by spaces are mostly a title, unless two of them are known.
    found = [header for header in found if header.known > (header.delimiter == " ")]
    best = max(found, key=lambda header: (header.known, len(header.headings)), default=None)
    if best and len(best.headings) == MAX_COLUMNS:
        split_header(line, best.delimiter, place)
    return best
