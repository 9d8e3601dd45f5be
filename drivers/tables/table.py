"""A small table, read whole: thicknesses, events, load steps or microstrain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.errors import InputError
from drivers.tables.campbell import NO_VALUE
from drivers.tables.cells.numbers import DECIMAL_FIX, decimal_mark, is_ambiguous, parse_number
from drivers.tables.cells.units import factor_to, is_signal_unit, is_unit
from drivers.tables.cells.zone_names import choose_zone, first_zone, zone_of_cell
from drivers.tables.headings import Heading
from drivers.tables.hints import Hints
from drivers.tables.stamp_reader import read_stamps
from drivers.tables.stamps import Stamp
from drivers.tables.table_rows import TableRows, rows_in
from drivers.tables.text import decode, read_whole, without_debris
from drivers.tables.time_columns import TimeColumns, content_of, find_time_columns, zone_column_of
from drivers.tables.zones import Zone, choose_instants

MAX_BYTES = 100_000_000
MAX_LINES = 2_000_000

_SAMPLE_ROWS = 50
_SAMPLE_CELLS = 100_000
_NO_HINTS = Hints()


@dataclass
class Table(TableRows):
    """Its `notes` say what was left out or assumed. Reading a column may add to them."""

    hints: Hints = field(default_factory=Hints)
    open_line: int | None = None  # the last line's number, if it has no line end

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def column(self, *names: str) -> int | None:
        """Find the column that has the first of these names that any has."""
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

    def keep_rows(self, kept: Sequence[bool]) -> None:
        self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
        self.lines = [line for line, keep in zip(self.lines, kept, strict=True) if keep]

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    @cached_property
    def decimal_mark(self) -> str | None:
        rows = self.rows[: _SAMPLE_CELLS // len(self.headings)]
        return self.hints.decimal_mark or decimal_mark(zip(*rows, strict=True), self.delimiter)

    def stated_unit(self, column: int, unit: str) -> str:
        """Find the unit of a column that is wanted in `unit`: in its heading or, failing that, in a title."""
        heading = self.headings[column]
        for each in (each for each in self.stated.units if _is_of_kind(each, unit)):
            heading = heading if heading.has_two_units else heading.with_unit(each)
        if heading.has_two_units:
            raise InputError(
                self.path, f"the column {heading.name} is in {heading.unit}", "Keep one of the two."
            )
        return heading.stem_and_unit[1]

    def names_its_unit(self, column: int, unit: str) -> bool:
        """Tell whether the file states the column's unit anywhere, be it in each row."""
        return bool(self.stated_unit(column, unit)) or all(
            self._unit_in_row(row, unit) or not row[column][-1:].isdigit() for row in self.rows
        )

    def unit_factor(self, column: int, unit: str) -> float:
        """Return what converts the column's numbers to `unit`. If a length names no unit, note that."""
        name = self.headings[column].name
        written = self.stated_unit(column, unit)
        if (factor := factor_to(unit, written) if unit else 1.0) is None:
            raise InputError(self.path, f"the column {name} is in {written}", f"Give it in {unit}.")
        if unit in ("m", "ns") and not self.names_its_unit(column, unit):
            word, example = ("metres", "in") if unit == "m" else ("nanoseconds", "ps")
            self.remark(
                f"the column {name} names no unit, so {word} ({unit}) were assumed. "
                f"For another, put it in the heading, as in `{name} ({example})`"
            )
        return factor

    def number(self, row: int, column: int, unit: str = "", factor: float = 1.0) -> float:
        """Read one cell. `factor` is the column's, which a cell with a unit of its own doesn't take."""
        cell = self.rows[row][column]
        name = self.headings[column].name
        if own := self._unit_in_row(self.rows[row], unit):
            stated = self.stated_unit(column, unit)
            if (stated and factor_to(stated, own) != 1) or not factor_to(unit, own):
                cause = f"{cell[:40]!r} is in {own}, but the column {name} is in {stated or unit}"
                raise InputError(self.place(row), cause, "Give it in one unit.")
            factor = factor_to(unit, own) or factor
        try:
            value = parse_number(cell, self.decimal_mark, unit)
        except ValueError as error:
            fix = (
                DECIMAL_FIX
                if is_ambiguous(cell)
                else "Write a number such as 1234.5, or leave the cell empty."
            )
            raise InputError(self.place(row), f"{cell[:40]!r} under {name} {error}", fix) from None
        if self.over_range and (abs(value) == self.over_range or value == NO_VALUE):
            self.note(
                self.lines[row], f"{cell} under {name} is Campbell's mark for over range, and no reading"
            )
            return math.nan
        return value * (1.0 if cell[-1:].isalpha() or cell.endswith('"') else factor)

    def numbers(self, column: int, unit: str = "") -> Floats:
        """Read a column in `unit`, with NaN where a cell says that it has no value."""
        factor = self.unit_factor(column, unit)
        return np.array([self.number(row, column, unit, factor) for row in range(len(self))], np.float64)

    def time_columns(self, without: int | None = None) -> TimeColumns | None:
        """Find the table's time by its headings and by what its columns hold, one column aside."""
        rows = [
            ["" if at == without else cell for at, cell in enumerate(row)] for row in self.rows[:_SAMPLE_ROWS]
        ]
        return find_time_columns(self.headings, rows)

    def times(self, column: int) -> Ints:
        """Read a column of times, in UTC. Times of day take their date from a column of dates."""
        sample = self.rows[:_SAMPLE_ROWS]
        contents = [content_of(cell) for cell in sample[0]] if sample else []
        dated = (contents.index("date"),) if "date" in contents and contents[column] == "clock" else ()
        return self.times_in(TimeColumns((*dated, column), zone_column=zone_column_of(self.headings, sample)))

    def times_in(self, where: TimeColumns, *, forgiving: bool = False) -> Ints:
        """Read the rows' times, in UTC. If `forgiving`, a row without one is dropped, unless none has one."""
        texts = [where.text_or_blank(row) for row in self.rows]
        heading = self.headings[where.columns[0]]
        found = read_stamps(texts, heading, self.hints, self.path)
        for row in (row for row, stamp in enumerate(found) if stamp is None):
            if not (forgiving and any(found)):
                cause = f"{texts[row][:40]!r} under {heading.name} is not a time"
                raise InputError(self.place(row), cause, "Write one such as 2014-05-01T10:00:00Z.")
            self.note(self.lines[row], "skipped a row with no time")
        self.keep_rows([stamp is not None for stamp in found])
        return self._in_utc([stamp for stamp in found if stamp is not None], where)

    def remark(self, text: str) -> None:
        """Note something about the whole table, once."""
        if text and f"{self.path}: {text}" not in self.notes:
            self.notes.append(f"{self.path}: {text}")

    def _in_utc(self, stamps: list[Stamp], where: TimeColumns) -> Ints:
        time_us = np.array([stamp.instant_us for stamp in stamps], np.int64)
        own_zone = self.hints.timezone
        at = where.zone_column
        cells = np.array(
            ["" if at is None else zone_of_cell(row[at], own_zone) for row in self.rows], np.str_
        )
        local: Bools = np.array([stamp.offset_us is None for stamp in stamps], np.bool_)
        for cell in dict.fromkeys(cells[local].tolist()):
            stated, conflict = first_zone([cell, *where.zones_in(self.headings), *self.stated.zones])
            zone, remark = choose_zone(stated, own_zone)
            self.remark(conflict)
            self.remark(remark if stated else assumed_zone(zone))
            rows = local & (cells == cell)
            instants = Zone(zone).instants(time_us[rows])
            time_us[rows] = choose_instants(*instants, replace(self.hints, timezone=zone), self.path)
        return time_us

    def _unit_in_row(self, row: list[str], unit: str) -> str:
        """Return what a column of units says in this row, if that is a unit of the wanted kind."""
        cell = "" if self._unit_column is None or not unit else row[self._unit_column]
        return cell if _is_of_kind(cell, unit) else ""

    @cached_property
    def _unit_column(self) -> int | None:
        return next(
            (at for at, each in enumerate(self.headings) if each.key in ("unit", "units", "uom")), None
        )


def _is_of_kind(stated: str, unit: str) -> bool:
    """Tell whether a unit that is stated for no column in particular could be meant for one in `unit`."""
    return is_unit(stated) and bool(
        unit and (factor_to(unit, stated) or (is_signal_unit(unit) and is_signal_unit(stated)))
    )


def assumed_zone(zone: str) -> str:
    return f"its times name no zone, so {zone} was assumed (--timezone gives another)"


def read_table(
    path: Path, names: Sequence[str], hints: Hints = _NO_HINTS, *, forgiving: bool = False
) -> Table:
    """Read the table whose header has most of `names`. If `forgiving`, a garbled row is only noted."""
    return table_of(
        read_whole(path, hints.encoding, MAX_BYTES, MAX_LINES), path, names, hints, forgiving=forgiving
    )


def table_of(
    raw: bytes,
    path: Path,
    names: Sequence[str],
    hints: Hints,
    *,
    forgiving: bool = False,
    lines_unseen: int = 0,
) -> Table:
    """Read a table from its bytes. In its file, `lines_unseen` lie between the header and the rows."""
    raw_lines = raw.splitlines()
    rows = rows_in(
        [without_debris(decode(line)) for line in raw_lines],
        path,
        names,
        forgiving=forgiving,
        lines_unseen=lines_unseen,
    )
    table = Table(
        **vars(rows), hints=hints, open_line=None if raw[-1:] in b"\r\n" else len(raw_lines) + lines_unseen
    )
    legacy = (
        n for n, line in enumerate(raw_lines, 1) if not line.isascii() and decode(line).encode() != line
    )
    if number := next(legacy, 0):
        table.note(
            number,
            "is not UTF-8, so its text was read as Windows-1252. "
            "If that garbles it, name its code page with --encoding",
        )
    return table
