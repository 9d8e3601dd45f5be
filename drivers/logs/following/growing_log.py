"""A text log that is still being written: its bytes go in, in pieces of any size, and scans come out.

A line counts once its line end has arrived. The scans are those that replay gives for the same lines.
This module runs in the daemon, so it must not import Arrow.
"""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from drivers.logs.archive.channel_map import ChannelMap
from drivers.logs.formats.text.line_reader import LineReader
from drivers.logs.tally import Tally
from drivers.logs.timing.to_utc import Placer
from drivers.scans import ScanBlock
from drivers.tables.hints import Hints
from drivers.tables.stamps import parse_stamp


@dataclass(frozen=True, slots=True)
class Bookmark:
    """All that is needed to go on reading after a restart. Every scan before `offset` has been given."""

    offset: int = 0
    line: int = 1
    header: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {"offset": self.offset, "line": self.line, "header": list(self.header)}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        return cls(saved["offset"], saved["line"], tuple(saved["header"]))


@dataclass(frozen=True, slots=True)
class Appended:
    """What some more bytes of the log held."""

    scans: ScanBlock  # in UTC and in the file's order, with all the channels of the map; may be empty
    remarks: list[str]  # on what was left out or doubted, each with its place
    skipped_rows: int


class GrowingLog:
    def __init__(
        self, path: Path, channels: ChannelMap, hints: Hints, bookmark: Bookmark | None = None
    ) -> None:
        self._channels, self._hints = channels, hints
        self._tally = Tally(path)
        self._reader = LineReader(self._tally, hints, channels.has, lambda text, _: parse_stamp(text))
        self.bookmark = bookmark or Bookmark()
        self.next_offset = self.bookmark.offset
        self.serial: str | None = None
        self._rest = b""
        for line in self.bookmark.header:
            self._reader.read(line.encode(), 0)

    def feed(self, data: bytes) -> Appended:
        self.next_offset += len(data)
        *lines, self._rest = (self._rest + data).split(b"\n")
        header, number = self.bookmark.header, self.bookmark.line
        for line in lines:
            line = line.removeprefix(codecs.BOM_UTF8).rstrip(b"\r")
            layout = self._reader.layout
            self._reader.read(line, number)
            if self._reader.layout is not layout and self._reader.layout and not self._reader.layout.mark:
                header = (*header[-3:], line.decode(errors="replace"))
            if line.startswith(b'"TOA5"'):
                self.serial = line.decode().split(",")[3].strip('"')
            number += 1
        self.bookmark = Bookmark(self.next_offset - len(self._rest), number, header)
        return self._appended()

    def flush(self) -> Appended:
        self._reader.free_format.close()
        return self._appended()

    def finish(self) -> Appended:
        return self.flush()

    def _appended(self) -> Appended:
        placer = Placer(self._hints, self._tally)
        blocks = [
            placer.place(block, rows, 0)
            for rows in self._reader.rows.drain()
            if (block := self._channels.block_of(rows, self._tally))
        ]
        remarks, skipped = self._tally.located(), self._tally.skipped
        self._tally.findings.clear()
        return Appended(ScanBlock.join(blocks).with_channels(self._channels.names), remarks, skipped)
