"""Read any line of any text log, one at a time. This defines what the fast path must give."""

import re
from collections.abc import Callable
from dataclasses import replace

from drivers.dt80.protocol import MAX_LINE_BYTES as MAX_RECORD_BYTES
from drivers.dt80.protocol import Corrupt, line_events
from drivers.dt80.records import DataRecord
from drivers.logs.formats.text import labview
from drivers.logs.formats.text.cut_rows import RECORD_MARK
from drivers.logs.formats.text.free_format import FreeFormat
from drivers.logs.formats.text.header_finder import FoundHeader, HeaderFinder
from drivers.logs.formats.text.layout import Layout, Wanted
from drivers.logs.formats.text.table_reader import TableReader
from drivers.logs.rows import RowList, Shape
from drivers.logs.tally import Tally
from drivers.tables.cells.units import factor_to, is_signal_unit
from drivers.tables.cells.zone_names import choose_zone, first_zone, zones_agree
from drivers.tables.headings import is_value, split_cells, unwrapped
from drivers.tables.hints import Hints
from drivers.tables.packing.archives import WrongKindError
from drivers.tables.stamp_reader import WrittenDates
from drivers.tables.text import MAX_LINE_BYTES, TOO_LONG, decode, without_debris
from drivers.tables.titles import stated_in

# Lines that are no rows are slow to read, so a file may have only so many, and more for each row that it has.
MAX_IDLE_LINES = 200_000
MAX_IDLE_BYTES = 30_000_000
_IDLE_LINES_A_ROW = 10

_BARE_JOB = re.compile(rb'^(D,\d+,)([^",]+)(,\d{4}/)')
_PROMPT = re.compile(r"^.{0,200}?(?:(?:DT8\w{0,4}|job)> ?)+", re.IGNORECASE)
_TERMINAL_STAMP = re.compile(r"^\[[\w /.-]{0,24}\d:\d\d:\d\d[\d. ]{0,12}\] ?")
_CHATTER = re.compile(r'[\s,;|"]*$|"?(unload complete|copyd|sep=|```|/[a-z]|q$)', re.IGNORECASE)
_DATA_LIKE = re.compile(r'^"?\d+[-/.:]\d|\d[.,]\d.*\d[.,]\d|^.{1,40} -?\d+\.\d+( \S+)?$')
_HAS_A_VALUE = re.compile(r"""(?:^|[,;\t| ])["' ]*[-+]?\.?\d""")
_REMARK = re.compile(r"(?!#+[,;\t]|#[A-Z/0]+[!?])#")  # a spreadsheet's #### or #VALUE! is a lost stamp
_HOURS_LOST = re.compile(r'"?\d\d:\d\d[.,]\d"?[,;\t|]')
_MOST_TRIES = 20  # at finding a first row below a header
_MOST_LAYOUTS = 100
_LINES_AHEAD = 200

HOURS_LOST = "whose stamp is only minutes and seconds, as a spreadsheet saves it"
NO_TIME = "with no readable time"
NO_HEADER = "with no header above, or no time"
_TEXT = "passed over a line of text"


class LineReader:
    def __init__(
        self,
        tally: Tally,
        hints: Hints,
        wanted: Wanted,
        dates: WrittenDates,
        ahead: Callable[[], list[bytes]],
    ) -> None:
        """`ahead` gives the lines after the one being read, as far as they are at hand."""
        self._tally = tally
        self._hints = hints
        self._wanted = wanted
        self._dates = dates
        self._ahead = lambda: list(map(_cleaned, ahead()[:_LINES_AHEAD]))
        self._finder = HeaderFinder(tally, hints, wanted, self._ahead)
        self._labview: labview.LabviewHeader | None = None
        self._header: tuple[str, ...] = ()
        self._repeated: dict[int, str] = {}
        self._serial: str | None = None
        self._tries = 0
        self._idle_lines = 0
        self._idle_bytes = 0
        self.table: TableReader | None = None
        self.rows = RowList()
        self.layouts: dict[Layout, None] = {}
        self.free_format = FreeFormat(tally, hints, dates, self.rows)

    @property
    def layout(self) -> Layout | None:
        """Return the layout of the next row, unless a new header awaits its first."""
        return self.table.layout if self.table and not self._finder.awaits_row else None

    @property
    def header_lines(self) -> tuple[str, ...]:
        """List the lines from which a new reader would learn what this one knows of the layout."""
        if self._labview:
            return self._labview.lines
        return self._header if self.layout else tuple(self._finder.lines.values())

    @property
    def serial(self) -> str | None:
        """Return the logger's serial number, if the file states it."""
        return self._serial or self._finder.serial

    def read(self, raw: bytes, number: int) -> None:
        if len(raw) > MAX_LINE_BYTES:
            self._tally.skip(TOO_LONG, [number])
            self._count_idle(raw, number)
            raw = raw[-MAX_RECORD_BYTES:] if RECORD_MARK.search(raw[-MAX_RECORD_BYTES:]) else b""
        if RECORD_MARK.search(raw.translate(None, b"\x11\x13")):
            self._read_records(raw, number)
            return
        line = _cleaned(raw) if raw else ""
        if self.table and self.layout and line and self.table.take(line, number):
            return
        if self._take_declared(line, number):
            self._count_idle(raw, number)
        elif _CHATTER.match(line):
            self.free_format.close()
            self._count_idle(raw, number)
        elif not self._take_first_row(line, number) and not self.free_format.take(line, number):
            self._read_other(line, number)
            self._count_idle(raw, number)

    def finish(self) -> None:
        """End the scan under way, and take a header that has no rows."""
        self.free_format.close()
        if self._finder.awaits_row and (found := self._finder.settle("", is_first=False)):
            self._use_header(found)

    def _read_records(self, raw: bytes, number: int) -> None:
        # A spreadsheet drops the quotes around the job's name. The CRC shows whether that is all it changed.
        line = _BARE_JOB.sub(rb'\1"\2"\3', raw.strip()[-MAX_RECORD_BYTES:])
        for event in line_events(line):
            if isinstance(event, Corrupt):
                self._tally.skip(f"as {event.cause}", [number])
                self._count_idle(raw, number)
            elif isinstance(event, DataRecord) and event.is_scan:
                cells = list(zip(event.values, event.status, strict=True))
                shape = Shape((), False, event.job, event.schedule, event.first_index, len(cells))
                self.rows.add(shape, number, event.stamp_us, cells)
                self._serial = event.serial

    def _take_declared(self, line: str, number: int) -> bool:
        """Take a header line of a format that declares itself."""
        if labview.FIRST_LINE.match(line):
            self._labview = labview.LabviewHeader(line, self._wanted, self._tally.path)
            self._finder.clear()
        elif self._finder.take_declared(line, number):
            self._labview = None
        elif not (self._labview and self._labview.take(line)):
            return False
        if self._labview and self._labview.layout:
            self.table = None
            self._use(self._labview.layout)
        return True

    def _take_first_row(self, line: str, number: int) -> bool:
        """Settle the layout, if this line is the first row below a header."""
        finder = self._finder
        if self.layout or not finder.lines or not _HAS_A_VALUE.search(line) or _REMARK.match(line):
            return False
        if self.table and finder.is_too_narrow_for(line):
            finder.clear()  # it was a note that names a gauge
            return self.table.take(line, number)
        titles = dict(finder.lines)
        found = finder.settle(line, is_first=not self.table)
        self._tries = 0 if found else self._tries + 1
        if self._tries > _MOST_TRIES:
            found = finder.settle("", is_first=False)
            finder.clear()
            self._tries = 0
        if not found:
            return False
        if not self.table:
            self._make_titles(titles, found)
        return self._use_header(found).take(line, number)

    def _make_titles(self, above: dict[int, str], found: FoundHeader) -> None:
        """Take back what was made of the lines above the first header, where they only looked like data."""
        for number in self.free_format.drop_lone_scan(self._wanted):
            self._tally.note(_TEXT, [number])
        for number, line in above.items():
            is_title = sum(map(is_value, split_cells(line, found.layout.delimiter))) < 2 or not is_value(
                line[:1]
            )
            if is_title and (self._tally.retract(NO_HEADER, number) or self._tally.retract(NO_TIME, number)):
                self._tally.note(_TEXT, [number])

    def _read_other(self, line: str, number: int) -> None:
        # A capture repeats its header with each unload. Only what differs from it calls for a new layout.
        if self.layout and line in self._header:
            self._repeated = (self._repeated if number - 1 in self._repeated else {}) | {number: line}
            return
        current = self.table.layout if self.table else None
        for earlier, repeated in self._repeated.items() if number - 1 in self._repeated else ():
            self._finder.take(repeated, earlier, current)
        if self._finder.take(line, number, current):
            return
        has_header = current or self._finder.awaits_row
        if has_header and _HOURS_LOST.match(line):
            self._tally.skip(HOURS_LOST, [number])
        elif _DATA_LIKE.search(line[:1000]) and not _REMARK.match(line):
            self._tally.skip(NO_TIME if has_header else NO_HEADER, [number])
        else:
            self._tally.note(_TEXT, [number])
            if current:
                self._name_conflicts(line, number, current)

    def _name_conflicts(self, line: str, number: int, layout: Layout) -> None:
        """Point out a zone or unit in a note below the header, which the rows were not read by."""
        stated = stated_in([line])
        used = choose_zone(first_zone(layout.zones)[0], self._hints.timezone)[0]
        for zone in stated.zones:
            if not zones_agree(zone, used):
                cause = f"a note says {zone}, but stamps without a zone were read as {used}"
                self._tally.note(f"{cause}. Give --timezone if that is wrong", [number])
        for unit in filter(is_signal_unit, stated.units):
            own = [layout.headings[column].stem_and_unit[1] for column in layout.columns]
            if not any(each and factor_to(each, unit) == 1 for each in own):
                cause = f"a note says that readings are in {unit}, which was not heeded"
                self._tally.note(f"{cause}. If it holds, move it above the header", [number])

    def _use_header(self, found: FoundHeader) -> TableReader:
        self._header = tuple(line for _, line in sorted(found.lines.items()))
        for number in found.lines:
            self._tally.retract(_TEXT, number)
        return self._use(found.layout)

    def _use(self, layout: Layout) -> TableReader:
        if not self.table or layout != replace(self.table.layout, mark=None):
            self.table = TableReader(
                layout,
                self._tally,
                self._hints,
                self.rows,
                self._dates.stamp,
                self.free_format.on_its_day,
                self._ahead,
            )
        if len(self.layouts) < _MOST_LAYOUTS:
            self.layouts[layout] = None
        return self.table

    def _count_idle(self, raw: bytes, number: int) -> None:
        self._idle_lines += 1
        self._idle_bytes += len(raw)
        allowed = _IDLE_LINES_A_ROW * max(number - self._idle_lines, 0)
        if self._idle_lines > MAX_IDLE_LINES + allowed:
            limit = f"{MAX_IDLE_LINES:,} lines"
        elif self._idle_bytes > MAX_IDLE_BYTES + 100 * allowed:
            limit = f"{MAX_IDLE_BYTES // 10**6} MB of lines"
        else:
            return
        most = max(self._tally.findings.values(), key=lambda remark: remark.count, default=None)
        why = (
            f", most of them {most.cause}"
            if most and most.skipped and 2 * most.count > self._idle_lines
            else ""
        )
        cause = f"is over the limit of {limit} that are empty or no rows{why}"
        raise WrongKindError(
            f"{self._tally.path}, line {number}", cause, "Remove or mend them, if it is a log."
        )


def _cleaned(raw: bytes) -> str:
    """Decode a line, and strip it of what a terminal or a spreadsheet has put around it."""
    line = unwrapped(_TERMINAL_STAMP.sub("", without_debris(decode(raw))), 2)
    return _PROMPT.sub("", line) if ">" in line else line
