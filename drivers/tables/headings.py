"""Column headings, and the line and the delimiter that make a header."""

import csv
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from drivers.tables.text import without_debris
from drivers.tables.units import is_unit

MAX_COLUMNS = 8192
DELIMITERS = ",;\t| "

# pandas, Excel's tables, R and polars number the repeats of a name, as in "R0 (Ohm).1" or "R0 (Ohm)2".
_BRACKETED = re.compile(r"(.+?) ?[(\[]([^()\[\]]{0,40})[)\]](?:(?:[._]*|_duplicated_)\d+)?")
_WITH_OFFSET = re.compile(r"(.+?)[,_ ]+((?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?)", re.IGNORECASE)
_WRAPPED = re.compile(r'"((?:[^"]|"")*+)"')


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """A name less all that people vary: letter case, width, spaces, and joining marks."""
    return re.sub(r"[\s_]|(?<=[a-z])[-/](?=[a-z])", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True, slots=True)
class Heading:
    """`Ice top (cm)` has the name `Ice top` and the unit `cm`. So have `ice_top_cm`'s stem and suffix."""

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, text: str) -> Self:
        plain = " ".join(text.replace("\uff08", "(").replace("\uff09", ")").split())
        found = _BRACKETED.fullmatch(plain) or _WITH_OFFSET.fullmatch(plain) if len(plain) < 300 else None
        return cls(text, found[1].strip(), found[2].strip()) if found else cls(text, plain, "")

    @property
    def stem_and_unit(self) -> tuple[str, str]:
        stem, _, suffix = self.name.replace("_", " ").rpartition(" ")
        return (stem, self.unit or suffix) if stem and is_unit(suffix) else (self.name, self.unit)

    @property
    def key(self) -> str:
        return key_of(self.stem_and_unit[0])


def unwrapped(line: str, commas: int) -> str:
    """A spreadsheet that expects semicolons saves a line with that many commas as one cell."""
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


def header_of(line: str, is_known: Callable[[Heading], bool]) -> Header | None:
    """The line as a header, if a delimiter brings out a known heading in it."""
    line = without_debris(line).lstrip("# ")
    found = []
    for delimiter in [mark for mark in DELIMITERS[:-1] if mark in line] or ", ":
        headings = tuple(map(Heading.of, split_cells(line, delimiter)[:MAX_COLUMNS]))
        found.append(Header(delimiter, headings, sum(map(is_known, headings))))
    # Words parted by spaces are mostly a title, unless two of them are known.
    found = [header for header in found if header.known > (header.delimiter == " ")]
    return max(found, key=lambda header: (header.known, len(header.headings)), default=None)
