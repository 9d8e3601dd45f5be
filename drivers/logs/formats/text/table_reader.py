"""Read a table's rows one at a time, under its layout."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from drivers.errors import InputError
from drivers.logs.formats.text.cut_rows import CUT
from drivers.logs.formats.text.free_format import NO_DATE
from drivers.logs.formats.text.layout import Layout, cells_of
from drivers.logs.rows import UNREADABLE, RowList, Shape, read_cell
from drivers.logs.tally import Tally
from drivers.scans import Mark
from drivers.tables.cells.numbers import DECIMAL_FIX, ambiguity_of, decimal_mark, is_ambiguous
from drivers.tables.hints import Hints
from drivers.tables.numeric_times import is_bare_number
from drivers.tables.stamps import Stamp, time_of_day_us
from drivers.tables.table_rows import is_side_note

_HAS_DECIMALS = re.compile(r"[.,]\d")
_WHOLE = re.compile(r"[-+]?[1-9]\d{0,2}")
_MOST_UNMARKED_ROWS = 1000  # the fast path waits for the mark
_RUN_TOGETHER = re.compile(r"(?![^\W\d]).*(\d:\d\d:\d\d|\d/\d\d/\d\d)")


class TableReader:
    def __init__(
        self,
        layout: Layout,
        tally: Tally,
        hints: Hints,
        rows: RowList,
        stamp_of: Callable[[str], Stamp],
        on_its_day: Callable[[int], int | None],
        ahead: Callable[[], list[str]],
    ) -> None:
        self.layout = layout
        self.rows_read = 0
        self._tally = tally
        self._hints = hints
        self._rows = rows
        self._stamp_of = stamp_of
        self._on_its_day = on_its_day
        self._ahead = ahead
        self._unmarked: list[list[str]] = []
        self._shape_of = lru_cache(64)(self._shape)

    def take(self, line: str, number: int) -> bool:
        """Read the line, and return whether it was a row: one that has a time."""
        layout = self.layout
        cells = cells_of(line, layout.delimiter, layout.headings)
        try:
            stamp = self._stamp(cells)
        except (ValueError, IndexError):
            return False
        self.rows_read += 1
        width = len(layout.headings)
        has_note = len(cells) > width and is_side_note(layout.headings, cells)
        if stamp is None:
            self._tally.skip(NO_DATE, [number])
        elif any(cells[width:]) and not (has_note and not _RUN_TOGETHER.match(cells[width - 1])):
            self._tally.skip("with more cells than the header", [number])
        elif layout.is_declared and len(cells) < width:
            self._tally.skip(CUT, [number])
        else:
            if has_note:
                self._tally.note("passed over a note beside a row", [number])
            self._add(cells[:width] if has_note else cells, stamp, number)
        return True

    def _stamp(self, cells: list[str]) -> Stamp | None:
        layout = self.layout
        text = layout.time.text_of(cells)
        if layout.counting and layout.step and not text and any(cells):
            text = repr(layout.step[0] + self.rows_read * layout.step[1])
        if layout.counting and is_bare_number(text):
            return layout.counting.stamp(text)
        if layout.time.content == "clock" and (clock_us := time_of_day_us(text)) is not None:
            wall_us = self._on_its_day(clock_us)
            return None if wall_us is None else Stamp(wall_us, None)
        return self._stamp_of(text)

    def _add(self, cells: list[str], stamp: Stamp, number: int) -> None:
        if self.layout.mark is None:
            self._settle_mark(cells, number)
        layout = self.layout
        at = layout.time.zone_column
        zone = cells[at] if at is not None and at < len(cells) else ""
        shape, columns = self._shape_of(len(cells), stamp.offset_us is not None, zone)
        read = [read_cell(cells[column], layout.mark or ".") for column in columns]
        unreadable = [cells[at] for at, cell in zip(columns, read, strict=True) if cell[1] == UNREADABLE]
        is_alarm = any(cells[column] for column in layout.alarm_columns if column < len(cells))
        if doubts := " ".join(cells[column] for column in layout.doubt_columns if column < len(cells)):
            marks = (mark for mark in Mark if str(mark.name).removeprefix("CLOCK_") in doubts.upper())
            shape = replace(shape, marks=sum(marks))
        if any(_RUN_TOGETHER.match(cell[:200]) for cell in unreadable):
            self._tally.skip("where two rows have run together", [number])
        elif is_alarm and not any(cells[column] for column in columns):
            self._tally.note("passed over an alarm row", [number])
        else:
            self._rows.add(shape, number, stamp.instant_us, read)

    def _settle_mark(self, cells: list[str], number: int) -> None:
        """Take the decimal mark from the first row with decimals: a log may open with zeros or NotYetSet."""
        layout = self.layout
        numbers = [cells[column] for column in layout.columns_within(len(cells))]
        decimals = list(filter(_HAS_DECIMALS.search, numbers))
        if not decimals and len(self._unmarked) < _MOST_UNMARKED_ROWS:
            self._unmarked.append(cells)
            return
        mark = self._hints.decimal_mark
        if not mark and decimals and all(map(is_ambiguous, decimals)):
            mark = self._mark_of_rows(cells, number)
        if not mark and (layout.delimiter != ";" or any("." in cell for cell in numbers)):
            mark = decimal_mark([[cell] for cell in numbers], layout.delimiter)
        self.layout = replace(layout, mark=mark or ",")
        self._unmarked = []

    def _mark_of_rows(self, cells: list[str], number: int) -> str:
        """Settle the mark of a row whose numbers are all like 1.208 by those around it, or refuse."""
        layout = self.layout
        rows = [
            *self._unmarked,
            cells,
            *(cells_of(line, layout.delimiter, layout.headings) for line in self._ahead()),
        ]
        columns = [[row[column] for row in rows if column < len(row)] for column in layout.columns]
        if mark := decimal_mark(columns, layout.delimiter):
            return mark
        for column in columns:
            if any(map(_WHOLE.fullmatch, column)) and (cell := next(filter(is_ambiguous, column), "")):
                raise InputError(
                    f"{self._tally.path}, line {number}", f"{cell!r} {ambiguity_of(cell)}", DECIMAL_FIX
                )
        return "," if any("," in cell for column in columns for cell in column) else "."

    def _shape(self, cells: int, zoned: bool, zone: str) -> tuple[Shape, list[int]]:
        return self.layout.shape(cells, zoned, zone, self._hints.timezone), self.layout.columns_within(cells)
