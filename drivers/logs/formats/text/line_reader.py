"""The tolerant path: any line of any log, one at a time. It defines what the fast path must give."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from drivers.dt80.protocol import MAX_LINE_BYTES, Corrupt, line_events
from drivers.dt80.records import DataRecord
from drivers.logs.formats.text.free_format import FreeFormat
from drivers.logs.formats.text.layout import Layout, Wanted, layout_of
from drivers.logs.rows import UNREADABLE, RowList, Shape, read_cell
from drivers.logs.tally import Tally
from drivers.scans import Mark
from drivers.tables.headings import split_cells, unwrapped
from drivers.tables.hints import Hints
from drivers.tables.numbers import decimal_mark
from drivers.tables.stamps import Stamp, time_of_day_us
from drivers.tables.text import decode, without_debris
from drivers.tables.units import is_unit

RECORD_MARK = re.compile(rb';\d{4};[0-9A-Fa-f]{4}|D,\d+,"|,[01];[A-Z],\d')
_BARE_JOB = re.compile(rb'^(D,\d+,)([^",]+)(,\d{4}/)')
_PROMPT = re.compile(r"^.{0,200}?(?:(?:DT8\w{0,4}|job)> ?)+", re.IGNORECASE)
_TERMINAL_STAMP = re.compile(r"^\[[\w /.-]{0,24}\d:\d\d:\d\d[\d. ]{0,12}\] ?")
_CHATTER = re.compile(r'[\s,;|"]*$|"?(unload complete|copyd|sep=|```|/[a-z]|q$)', re.IGNORECASE)
_DATA_LIKE = re.compile(r'^"?\d+[-/.:]\d|\d[.,]\d.*\d[.,]\d|^.{1,40} -?\d+\.\d+( \S+)?$')
_REMARK = re.compile(r"(?!#+[,;\t]|#[A-Z/0]+[!?])#")  # a spreadsheet's #### or #VALUE! is a lost stamp
_HAS_DECIMALS = re.compile(r"[.,]\d")
_MOST_UNMARKED_ROWS = 1000  # the fast path waits for the mark
_A_STAMP = re.compile(r"\d:\d\d:\d\d|\d/\d\d/\d\d")
_HOURS_LOST = re.compile(r"\d\d:\d\d[.,]\d")

HOURS_LOST = "whose stamp is only minutes and seconds, as a spreadsheet saves it"
NO_TIME = "with no readable time"
NO_HEADER = "with no header above, or no time"


class LineReader:
    def __init__(
        self, tally: Tally, hints: Hints, wanted: Wanted, stamp_of: Callable[[str, int], Stamp]
    ) -> None:
        self._tally, self._wanted, self._stamp_of = tally, wanted, stamp_of
        self._unmarked_rows = 0
        self.rows = RowList()
        self.layout: Layout | None = None
        self.layouts: dict[Layout, None] = {}
        self.free_format = FreeFormat(tally, hints, stamp_of, self.rows)
        self._shape_of = lru_cache(64)(lambda cells, zoned: self._shape(cells, zoned))

    def read(self, raw: bytes, number: int) -> None:
        if RECORD_MARK.search(raw.translate(None, b"\x11\x13")):
            self._read_records(raw, number)
            return
        line = unwrapped(_TERMINAL_STAMP.sub("", without_debris(decode(raw))), 2)
        if ">" in line:
            line = _PROMPT.sub("", line)
        if self.layout and self._read_row(self.layout, line, number):
            return
        if _CHATTER.match(line):
            self.free_format.close()
        elif not self.free_format.take(line, number):
            self._read_other(line, number)

    def _read_records(self, raw: bytes, number: int) -> None:
        # A spreadsheet drops the quotes around the job's name. The CRC shows whether that is all it changed.
        line = _BARE_JOB.sub(rb'\1"\2"\3', raw.strip()[-MAX_LINE_BYTES:])
        for event in line_events(line):
            if isinstance(event, Corrupt):
                self._tally.skip(f"as {event.cause}", [number])
            elif isinstance(event, DataRecord) and event.is_scan:
                cells = list(zip(event.values, event.status, strict=True))
                shape = Shape((), False, event.job, event.schedule, event.first_index, len(cells))
                self.rows.add(shape, number, event.stamp_us, cells)

    def _read_row(self, layout: Layout, line: str, number: int) -> bool:
        cells = split_cells(line, layout.delimiter)
        is_spaced = layout.delimiter == " " and len(layout.stamp_columns) == 1
        if is_spaced and len(cells) > 1 and time_of_day_us(cells[1]) is not None:
            cells[:2] = [" ".join(cells[:2])]
        try:
            stamp = self._stamp_of(" ".join([cells[column] for column in layout.stamp_columns]), number)
        except (ValueError, IndexError):
            return False
        if layout.mark is None:
            self.layout = layout = self._with_mark(layout, cells)
        shape, columns = self._shape_of(len(cells), stamp.offset_us is not None)
        read = [read_cell(cells[column], layout.mark or ".") for column in columns]
        unreadable = [cells[at] for at, cell in zip(columns, read, strict=True) if cell[1] == UNREADABLE]
        is_alarm = any(cells[column] for column in layout.alarm_columns if column < len(cells))
        if doubts := " ".join(cells[column] for column in layout.doubt_columns if column < len(cells)):
            marks = (mark for mark in Mark if str(mark.name).removeprefix("CLOCK_") in doubts.upper())
            shape = replace(shape, marks=sum(marks))
        if any(cells[len(layout.headings) :]):
            self._tally.skip("with more cells than the header", [number])
        elif any(map(_A_STAMP.search, unreadable)):
            self._tally.skip("where two rows have run together", [number])
        elif is_alarm and not any(cells[column] for column in columns):
            self._tally.note("passed over an alarm row", [number])
        else:
            self.rows.add(shape, number, stamp.wall_us - (stamp.offset_us or 0), read)
        return True

    def _with_mark(self, layout: Layout, cells: list[str]) -> Layout:
        """The first row with decimals tells it: a log may open with empty cells, zeros or NotYetSet."""
        numbers = [cells[column] for column in layout.columns_within(len(cells))]
        if not any(map(_HAS_DECIMALS.search, numbers)) and self._unmarked_rows < _MOST_UNMARKED_ROWS:
            self._unmarked_rows += 1
            return layout
        sure = any("." in cell for cell in numbers) or layout.delimiter != ";"
        return replace(layout, mark=(decimal_mark(numbers, layout.delimiter) if sure else None) or ",")

    def _shape(self, cells: int, zoned: bool) -> tuple[Shape, list[int]]:
        assert self.layout
        return self.layout.shape(cells, zoned), self.layout.columns_within(cells)

    def _read_other(self, line: str, number: int) -> None:
        layout = layout_of(line, self._wanted)
        if layout and (not self.layout or layout.delimiter != " " or self.layout.delimiter == " "):
            self._use(layout)
            return
        cells = split_cells(line, self.layout.delimiter) if self.layout else []
        units = [cell.strip("()[]") for cell in cells]
        if self.layout and self.layout.mark is None and any(map(is_unit, units)):
            old = self.layout.headings
            units += [""] * len(old)
            headings = (
                replace(each, unit=unit.strip("-") or each.unit)
                for each, unit in zip(old, units, strict=False)
            )
            self._use(replace(self.layout, headings=tuple(headings)))
        elif any(map(_HOURS_LOST.fullmatch, cells[:1])):
            self._tally.skip(HOURS_LOST, [number])
        elif _DATA_LIKE.search(line[:1000]) and not _REMARK.match(line):
            self._tally.skip(NO_TIME if self.layout else NO_HEADER, [number])
        else:
            self._tally.note("passed over a line of text", [number])

    def _use(self, layout: Layout) -> None:
        if not self.layout or layout != replace(self.layout, mark=None):
            self.layout = layout
            self._shape_of.cache_clear()
        if len(self.layouts) < 100:
            self.layouts[layout] = None
