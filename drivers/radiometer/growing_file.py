"""A thickness file that an instrument appends to, or a person edits."""

import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from drivers.instruments.thickness_files import read_thickness
from drivers.instruments.wibar import Wibar
from drivers.radiometer.rows import ThicknessRows, header_in
from drivers.tables.hints import Hints
from drivers.tables.text import MAX_LINE_BYTES, is_plain
from drivers.thickness import ThicknessReading, ThicknessSource

WHOLE_BYTES = 1 << 15  # a file up to this size is read whole at each change, so any edit is seen
STEP_BYTES = 2 * MAX_LINE_BYTES
_MARK_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Place:
    """How far a file has been read, and a checksum that tells whether it is still that file."""

    offset: int = 0
    lines: int = 0
    checksum: int = 0


class GrowingFile:
    def __init__(self, path: Path, source: ThicknessSource, hints: Hints, wibar: Wibar, place: Place) -> None:
        self.path, self.place = path, place
        self._source, self._hints, self._wibar = source, hints, wibar
        self._seen: tuple[int, ...] | None = None
        self._settling: tuple[int, ...] | None = None
        self._known: set[ThicknessReading] = set()
        self._rows: ThicknessRows | None = None
        self.behind = False  # more is there to be read at once

    def poll(self) -> tuple[list[ThicknessReading], list[str]]:
        """What is new, and notes. Blocks. Raises InputError or OSError, and may then be called again."""
        with self.path.open("rb") as file:
            status = os.fstat(file.fileno())
            seen = (status.st_ino, status.st_size, status.st_mtime_ns)
            if not status.st_size or (seen == self._seen and not self.behind):
                return [], []
            start = file.read(WHOLE_BYTES + 1)
            if len(start) > WHOLE_BYTES and is_plain(start):
                self._seen, self.behind = seen, False
                return self._appended(file, start)
        # A last line that is still open may be half written, so the file must first stand still for a poll.
        settled, self._settling = self._settling == seen, seen
        if not settled and not start.endswith((b"\n", b"\r")):
            return [], []
        self._seen, self.behind = seen, False
        readings, notes = read_thickness(self.path, self._source, self._hints, self._wibar)
        new = [reading for reading in readings if reading not in self._known]
        self._known = set(readings)
        return new, notes

    def _appended(self, file: BinaryIO, start: bytes) -> tuple[list[ThicknessReading], list[str]]:
        if self.place.checksum != _checksum(file, self.place.offset):
            self.place = Place()
        before = self.place
        file.seek(before.offset)
        raw = file.read(STEP_BYTES)
        lines = raw[: max(raw.rfind(b"\n"), raw.rfind(b"\r", 0, -1)) + 1]
        if not before.offset or self._rows is None:
            top = start[: start.rfind(b"\n") + 1] or start
            self._rows = ThicknessRows(
                self.path, header_in(top, self.path), self._source, self._hints, self._wibar
            )
        found = self._rows.read(lines, before.lines + 1)
        # A whole step without a line end is no row, and is passed over.
        offset = before.offset + (len(lines) or len(raw) // STEP_BYTES * STEP_BYTES)
        self.place = Place(offset, before.lines + len(lines.splitlines()), _checksum(file, offset))
        self.behind = len(raw) == STEP_BYTES
        return found


def _checksum(file: BinaryIO, offset: int) -> int:
    file.seek(max(offset - _MARK_BYTES, 0))
    return zlib.crc32(file.read(min(offset, _MARK_BYTES)))
