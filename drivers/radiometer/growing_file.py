"""A thickness file that an instrument appends to, or a person edits."""

import stat
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from drivers.errors import InputError
from drivers.instruments.thickness_files import drop_last_row, read_thickness_table, readings_of
from drivers.instruments.wibar import Wibar
from drivers.radiometer.rows import ThicknessRows
from drivers.tables.hints import Hints
from drivers.tables.text import is_plain
from drivers.thickness import ThicknessReading, ThicknessSource

WHOLE_BYTES = 1 << 15  # a file up to this size is read whole at each change, so any edit is seen
STEP_BYTES = 1 << 18
_CHECKED_BYTES = 4096

_Found = tuple[list[ThicknessReading], list[str]]


@dataclass(frozen=True, slots=True)
class Place:
    """How far a file has been read, and a checksum that tells whether it is still that file."""

    offset: int = 0
    lines: int = 0
    checksum: int = 0


def version_of(path: Path) -> tuple[int, int, int]:
    """Return what changes whenever a followed file does. Refuses a pipe or a device, which may hang."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(path, "is not an ordinary file", "Name a file on a disk.")
    return status.st_ino, status.st_size, status.st_mtime_ns


class GrowingFile:
    """An instrument's row counts once its line has ended. A person's last row may also lack its line end."""

    def __init__(self, path: Path, source: ThicknessSource, hints: Hints, wibar: Wibar, place: Place) -> None:
        self.path = path
        self.place = place
        self._source = source
        self._hints = hints
        self._wibar = wibar
        self._read_version: tuple[int, ...] | None = None
        self._last_version: tuple[int, ...] | None = None
        self._ends_its_lines = source != "drilled"
        self._known: set[ThicknessReading] = set()
        self._rows: ThicknessRows | None = None
        self.behind = False  # more is there to be read at once

    def poll(self) -> _Found:
        """Return the new readings, and notes. Blocks. After an error, the next call tries again."""
        version = version_of(self.path)
        stands_still = version == self._last_version
        self._last_version = version
        if not version[1] or (version == self._read_version and not self.behind):
            return [], []
        self.behind = False
        self._read_version = None
        with self.path.open("rb") as file:
            start = file.read(WHOLE_BYTES + 1)
            if len(start) > WHOLE_BYTES and is_plain(start):
                found = self._appended(file, start)
            elif stands_still or start.endswith((b"\n", b"\r")):
                found = self._whole()
            else:
                return [], []  # it may be in the middle of being saved
        self._read_version = version
        return found

    def _whole(self) -> _Found:
        table = read_thickness_table(self.path, self._hints)
        is_open = table.lines[-1:] == [table.open_line]
        # With no row before it to judge by, a row that is added to a finished header must end as that did.
        if is_open and (self._source != "drilled" or (self._ends_its_lines and len(table) == 1)):
            drop_last_row(table, "may be half written")
        self._ends_its_lines = self._ends_its_lines or table.open_line is None
        readings = readings_of(table, self._source, self._wibar)
        new = [reading for reading in readings if reading not in self._known]
        self._known = set(readings)
        return new, table.notes

    def _appended(self, file: BinaryIO, start: bytes) -> _Found:
        before = self.place if self.place.checksum == _checksum(file, self.place.offset) else Place()
        file.seek(before.offset)
        raw = file.read(STEP_BYTES)
        whole = raw[: max(raw.rfind(b"\n"), raw.rfind(b"\r", 0, -1)) + 1]
        if not before.offset or self._rows is None:
            opening = start[: max(start.rfind(b"\n"), start.rfind(b"\r")) + 1] or start
            self._rows = ThicknessRows(self.path, opening, self._source, self._hints, self._wibar)
        lines = whole.splitlines(keepends=True)
        skipped = max(self._rows.header_lines - before.lines, 0)
        found = self._rows.read(b"".join(lines[skipped:]), before.lines + skipped + 1)
        # A whole step without a line end is no row, and is passed over.
        offset = before.offset + (len(whole) or len(raw) // STEP_BYTES * STEP_BYTES)
        self.place = Place(offset, before.lines + len(lines), _checksum(file, offset))
        self.behind = len(raw) == STEP_BYTES
        return found


def _checksum(file: BinaryIO, offset: int) -> int:
    file.seek(max(offset - _CHECKED_BYTES, 0))
    return zlib.crc32(file.read(min(offset, _CHECKED_BYTES)))
