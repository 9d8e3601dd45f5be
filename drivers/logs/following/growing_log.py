"""A text log that is still being written: its bytes go in, in pieces of any size, and scans come out.

A line counts once its line end has arrived. The scans are those that replay gives for the same lines.
This module runs in the daemon, so it must not import Arrow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

from drivers.errors import InputError
from drivers.logs.archive.channel_map import ChannelMap
from drivers.logs.following.arriving_lines import ArrivingLines
from drivers.logs.following.arriving_scans import ArrivingScans
from drivers.logs.formats.text.cut_rows import CUT, is_cut_line, without_cut_rows
from drivers.logs.formats.text.dates_ahead import dates_from, dates_in
from drivers.logs.formats.text.line_reader import LineReader
from drivers.logs.tally import Tally
from drivers.scans import ScanBlock
from drivers.tables.date_order import OpenDateOrderError, date_order
from drivers.tables.hints import DateOrder, Hints
from drivers.tables.packing.archives import InputFile
from drivers.tables.stamp_reader import WrittenDates
from drivers.times import DAY_US, host_time_us

_LINES_KEPT = 50  # to judge a last line by


@dataclass(frozen=True, slots=True)
class Bookmark:
    """All that is needed to go on reading after a restart. Every scan before `offset` has been given."""

    offset: int = 0
    line: int = 1
    header: tuple[str, ...] = ()
    encoding: str | None = None
    date_order: DateOrder | None = None
    serial: str | None = None
    day: tuple[str, int | None, int | None] = ("", None, None)  # as `FreeFormat.day` has it
    rows_read: int = 0  # below the header
    last_us: int | None = None  # the time of the last scan

    def to_json(self) -> dict[str, Any]:
        return {
            "offset": self.offset,
            "line": self.line,
            "header": list(self.header),
            "encoding": self.encoding,
            "date_order": self.date_order,
            "serial": self.serial,
            "day": list(self.day),
            "rows_read": self.rows_read,
            "last_us": self.last_us,
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        return cls(
            saved["offset"],
            saved["line"],
            tuple(saved["header"]),
            saved["encoding"],
            saved["date_order"],
            saved["serial"],
            tuple(saved["day"]),
            saved["rows_read"],
            saved["last_us"],
        )


@dataclass(frozen=True, slots=True)
class Appended:
    """What some more bytes of the log held."""

    scans: ScanBlock  # in UTC and in the file's order, with all the channels of the map; may be empty
    remarks: list[str]  # on what was left out or doubted, each with its place
    skipped_rows: int


class GrowingLog:
    """Its methods raise InputError where only the user can help. After that, start anew from `bookmark`."""

    def __init__(
        self, path: Path, channels: ChannelMap, hints: Hints, bookmark: Bookmark | None = None
    ) -> None:
        self.bookmark = bookmark = bookmark or Bookmark()
        self._path = path
        self._channels = channels
        self._hints = replace(hints, date_order_is_default=True)
        self._tally = Tally(path)
        self._lines = ArrivingLines(path, bookmark.offset, bookmark.encoding, hints.encoding)
        self._dates = WrittenDates(self._settle_dates, bookmark.date_order)
        self._reader = LineReader(self._tally, hints, channels.has, self._dates, self._lines_ahead)
        self._scans = ArrivingScans(channels, hints, self._tally, bookmark.last_us)
        self._number = bookmark.line
        self._unread: list[bytes] = []  # the rest of the piece being read, last line first
        self._last_lines: list[bytes] = []
        self._offsets: dict[int, int] = {}  # of the lines that a restart may have to read again
        self._said: set[str] = set()
        for number, line in enumerate(bookmark.header, -len(bookmark.header)):
            self._reader.read(line.encode(), number)
        self._tally.findings.clear()
        self._reader.free_format.day = bookmark.day
        if self._reader.table:
            self._reader.table.rows_read = bookmark.rows_read

    @property
    def next_offset(self) -> int:
        """Return where in the file the bytes for `feed` must begin."""
        return self._lines.next_offset

    @property
    def serial(self) -> str | None:
        """Return the logger's serial number, if the file states it."""
        return self._reader.serial or self.bookmark.serial

    def feed(self, data: bytes) -> Appended:
        """Read the file's next bytes, which may end anywhere."""
        self._read(self._lines.split(data))
        return self._appended(self._reader.header_lines != self.bookmark.header, ended=False)

    def flush(self) -> Appended:
        """Give what was waiting for the next line, once the file has been quiet for a while."""
        self._reader.free_format.close_if_whole()
        return self._appended(release=True, ended=False)

    def finish(self) -> Appended:
        """Give all that is left of a file that will grow no more, and a last line unless it looks cut."""
        for offset, line in self._lines.take_rest():
            layout = self._reader.table.layout if self._reader.table else None
            if is_cut_line(line, b"\n".join([b"", *self._last_lines]), layout):
                self._tally.skip(CUT, [self._number])
            else:
                self._read([(offset, line)])
        self._reader.finish()
        return self._appended(release=True, ended=True)

    def skip_to(self, offset: int) -> None:
        """Go on from the first line that begins after `offset`. Line numbers are off from then on."""
        self._reader.free_format.close()
        self._reader.rows.drain()
        self._scans = ArrivingScans(self._channels, self._hints, self._tally, None)
        self._lines.skip_to(offset)

    def _read(self, lines: list[tuple[int, bytes]]) -> None:
        self._unread = [line for _, line in reversed(lines)]
        self._last_lines = (self._last_lines + self._unread[:_LINES_KEPT][::-1])[-_LINES_KEPT:]
        for offset, _ in lines:
            self._offsets[self._number] = offset
            self._reader.read(self._unread.pop(), self._number)
            self._number += 1

    def _lines_ahead(self) -> list[bytes]:
        return self._unread[:-200:-1]

    def _appended(self, release: bool, ended: bool) -> Appended:
        tally = self._tally
        layout = self._reader.layout
        if layout and not layout.columns:
            raise self._channels.no_match_error(self._path, layout)
        scans = self._scans.take(
            without_cut_rows(self._reader.rows.drain(), tally), release=release, ended=ended
        )
        self._move_bookmark()
        general = [f"{self._path}: {remark}" for remark in tally.remarks if remark not in self._said]
        self._said.update(tally.remarks)
        appended = Appended(scans, general + tally.located(), tally.skipped)
        tally.findings.clear()
        return appended

    def _move_bookmark(self) -> None:
        waiting = filter(None, (self._reader.free_format.open_line, self._scans.first_held_line))
        line = min(waiting, default=self._number)
        self._offsets = {number: offset for number, offset in self._offsets.items() if number >= line}
        if self._lines.is_within_a_line:
            return
        self.bookmark = Bookmark(
            self._offsets.get(line, self._lines.line_offset),
            line,
            self._reader.header_lines,
            self._lines.encoding,
            self._dates.order,
            self.serial,
            self._reader.free_format.day,
            max(self._reader.table.rows_read - (self._number - line), 0) if self._reader.table else 0,
            self._scans.last_us,
        )

    def _settle_dates(self, text: str) -> DateOrder:
        ahead = dates_in(b"\n".join(reversed(self._unread)))
        if self._path.is_file():
            ahead = dates_from(InputFile(self._path, self._path), self._hints.encoding, self._number)
        try:
            return date_order(chain([text], ahead), self._hints, self._path)
        except OpenDateOrderError as error:
            # A file that is being written ends about now.
            recent = [
                order
                for order, wall_us in error.readings.items()
                if abs(wall_us - host_time_us()) < 2 * DAY_US
            ]
            if len(recent) == 1:
                return recent[0]
            raise InputError(error.place, error.cause, "Set logger.date_order.") from None
