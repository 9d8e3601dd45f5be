"""A small table, read whole: thicknesses, events, microstrain."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.tables.headings import Header, Heading, header_of, split_cells, unwrapped
from drivers.tables.hints import Hints
from drivers.tables.numbers import decimal_mark, parse_number
from drivers.tables.stamps import date_order, offset_of, parse_stamp, unheeded_zone, zone_in
from drivers.tables.text import TextFile, decode, without_debris
from drivers.tables.units import factor_to, is_unit
from drivers.tables.zones import Zone, choose_instants

MAX_BYTES = 100_000_000
HEADER_WITHIN_LINES = 200

_TOTAL = re.compile(r"(grand )?totals?|sum|summe|average|mean", re.IGNORECASE)
_NO_HINTS = Hints()


@dataclass
class Table:
    path: Path
    hints: Hints
    delimiter: str
    headings: list[Heading]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    ends_in_line_end: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def column(self, *names: str) -> int | None:
        """That of the first of the names that a column has."""
        for name in names:
            key = Heading.of(name).key
            found = [column for column, heading in enumerate(self.headings) if heading.key == key]
            if len(found) > 1:
                raise InputError(self.path, f"{len(found)} columns are named {name}", "Keep one of them.")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> int:
        if (column := self.column(*names)) is None:
            present = ", ".join(heading.text for heading in self.headings[:20] if heading.text)
            raise InputError(self.path, f"has no column {names[0]}, only {present}", "Add or rename one.")
        return column

    def add_column(self, name: str, text: str) -> None:
        self.headings.append(Heading.of(name))
        self.rows = [[*row, text] for row in self.rows]

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    @cached_property
    def decimal_mark(self) -> str | None:
        return decimal_mark(islice(chain.from_iterable(self.rows), 100_000), self.delimiter)

    def unit_factor(self, column: int, unit: str) -> float:
        heading = self.headings[column]
        written = heading.stem_and_unit[1]
        if (factor := factor_to(unit, written) if unit else 1.0) is None:
            raise InputError(self.path, f"the column {heading.name} is in {written}", f"Give it in {unit}.")
        return factor

    def number(self, row: int, column: int, unit: str = "", factor: float = 1.0) -> float:
        """`factor` is the heading's, which a cell with a unit of its own doesn't take."""
        cell = self.rows[row][column]
        try:
            return parse_number(cell, self.decimal_mark, unit) * (1.0 if cell[-1:].isalpha() else factor)
        except ValueError as error:
            cause = f"{cell[:40]!r} under {self.headings[column].name} {error}"
            fix = "Write a number such as 1234.5, or leave the cell empty."
            raise InputError(self.place(row), cause, fix) from None

    def numbers(self, column: int, unit: str = "") -> Floats:
        """NaN where a cell says that it has no value."""
        factor = self.unit_factor(column, unit)
        return np.array([self.number(row, column, unit, factor) for row in range(len(self))], np.float64)

    def times(self, *columns: int) -> Ints:
        """From one column, or from those of the date and the time of day."""
        texts = [" ".join(row[column] for column in columns).strip() for row in self.rows]
        order = date_order(texts, self.hints.date_order, self.path)
        zone = zone_in([self.headings[column] for column in columns])
        east_us = offset_of(zone)
        time_us, local = np.empty(len(texts), np.int64), np.empty(len(texts), np.bool_)
        for row, text in enumerate(texts):
            try:
                wall_us, offset_us = parse_stamp(text, order)
            except ValueError:
                cause = f"{text[:40]!r} under {self.headings[columns[0]].name} is not a time"
                raise InputError(self.place(row), cause, "Write one such as 2014-05-01T10:00:00Z.") from None
            offset_us = east_us if offset_us is None else offset_us
            time_us[row], local[row] = wall_us - (offset_us or 0), offset_us is None
        if zone and local.any() and Zone(self.hints.timezone).is_utc:
            self.notes.append(f"{self.path}: {unheeded_zone(zone)}")
        instants = Zone(self.hints.timezone).instants(time_us[local])
        time_us[local] = choose_instants(*instants, self.hints, self.path)
        return time_us


def read_table(
    path: Path, names: Sequence[str], hints: Hints = _NO_HINTS, *, forgiving: bool = False
) -> Table:
    """The header is the line that has most of `names`. If `forgiving`, a garbled row is only noted."""
    file, raw = TextFile(path, hints.encoding), bytearray()
    for piece in file.pieces():
        raw += piece
        if len(raw) > MAX_BYTES:
            raise InputError(path, f"is over {MAX_BYTES // 10**6} MB", "Split it into smaller tables.")
    if file.cut_short:
        raise InputError(path, "is compressed, and cut short", "Copy it again from its source.")
    return table_of(bytes(raw), path, names, hints, forgiving=forgiving)


def table_of(raw: bytes, path: Path, names: Sequence[str], hints: Hints, *, forgiving: bool = False) -> Table:
    raw_lines = raw.splitlines()
    lines = [without_debris(decode(line)) for line in raw_lines]
    try:
        top, header = _find_header(path, lines, names)
    except InputError:
        lines = [unwrapped(line, 1) for line in lines]
        top, header = _find_header(path, lines, names)
    table = Table(path, hints, header.delimiter, list(header.headings), ends_in_line_end=raw[-1:] in b"\r\n")
    for record in _records(table, lines, top + 1, by_line=forgiving):
        try:
            _add_row(table, *record)
        except InputError as error:
            if not forgiving:
                raise
            table.notes.append(f"{error.place}: skipped a row that {error.cause}. {error.fix.rstrip('.')}")
    if table.rows and _TOTAL.fullmatch(table.rows[-1][0]):
        table.notes.append(f"{table.place(-1)}: skipped the {table.rows[-1][0]} row")
        del table.rows[-1], table.lines[-1]
    while not table.headings[-1].text and not any(row[len(table.headings) - 1] for row in table.rows):
        table.headings.pop()
    table.rows = [row[: len(table.headings)] for row in table.rows]
    legacy = (
        n for n, line in enumerate(raw_lines, 1) if not line.isascii() and decode(line).encode() != line
    )
    if number := next(legacy, 0):
        table.notes.append(
            f"{path}, line {number}: is not UTF-8, so its text was read as Windows-1252. "
            "If that garbles it, name its code page with --encoding"
        )
    return table


def _find_header(path: Path, lines: list[str], names: Sequence[str]) -> tuple[int, Header]:
    keys = {Heading.of(name).key for name in names}
    headers = [
        (top, header)
        for top, line in enumerate(lines[:HEADER_WITHIN_LINES])
        if (header := header_of(line, lambda heading: heading.key in keys))
    ]
    if not headers:
        cause = "has no header row" if any(line.strip() for line in lines) else "is empty"
        raise InputError(path, cause, f"Name its columns in the first row: {', '.join(names[:12])}.")
    return max(headers, key=lambda found: (found[1].known, len(found[1].headings)))


def _records(table: Table, lines: list[str], first: int, by_line: bool) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and its cells. Unless `by_line`, a quoted cell may run over several lines."""
    if by_line or table.delimiter == " ":
        yield from enumerate((split_cells(line, table.delimiter) for line in lines[first:]), first + 1)
        return
    ended = False

    def feed() -> Iterator[str]:
        nonlocal ended
        yield from (f"{line}\n" for line in lines[first:])
        ended = True

    reader = csv.reader(feed(), delimiter=table.delimiter, skipinitialspace=True)
    number = first + 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error
            yield number, [cell.strip() for cell in cells]
            number = first + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{table.path}, line {number}", "a quote is never closed", "Close it.") from None


def _add_row(table: Table, number: int, cells: list[str]) -> None:
    width, filled = len(table.headings), [cell for cell in cells if cell]
    is_remark = cells[:1] == filled[:1] and re.match(r"#(?!\w+[!?]|N/A|DIV)|```", "".join(filled[:1]))
    if not filled or (is_remark and (len(cells) != width or cells[0].startswith("# "))):
        return
    if any(cells[width:]):
        cause = f"has {len(cells)} cells under {width} headings"
        fix = "Put a cell that holds the separator in quotes, or write decimals with a point."
        raise InputError(f"{table.path}, line {number}", cause, fix)
    cells = cells + [""] * (width - len(cells))
    if cells[0] == table.headings[0].text and cells[:width] == [each.text for each in table.headings]:
        return
    if not table.rows and all(cell == "-" or is_unit(cell.strip("()[]")) for cell in filled):
        table.headings = [
            replace(heading, unit=cell.strip("()[]-") or heading.unit)
            for heading, cell in zip(table.headings, cells, strict=False)
        ]
        table.notes.append(f"{table.path}, line {number}: read as a row of units")
        return
    table.rows.append(cells)
    table.lines.append(number)
