"""Decide which file to read next, so that every row of every file is read. Every call may block.

- A file stays open while it grows, so its last rows are read even after it is renamed or deleted.
- A new or changed file is read on from the furthest position that fits its content, or else from its top.
- When a name is gone or leads to other content, the files beside it are searched for the rest.
- Older files are read first.
"""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.service.acquisition.file.listing import (
    followed_files,
    name_now,
    open_for_reading,
    rolled_over,
    successors,
)
from ifms_daemon.service.acquisition.file.open_log import LogPiece, MakeLog, OpenLog, signature
from ifms_daemon.service.acquisition.file.position import FilePosition, opening_bytes

SCAN_CLOSES_S = 2.0
RENAMED_ENDS_S = 5.0  # its writer may still have it open
SUPERSEDED_ENDS_S = 60.0
RETRY_S = 5.0
MOST_OPEN = 8
MOST_DISPLACED = 16
LISTING_SHARE = 0.005  # of the time, however many files there are


class Follower:
    def __init__(self, pattern: Path, make_log: MakeLog, positions: Sequence[FilePosition]) -> None:
        self._pattern = pattern
        self._make_log = make_log
        self._positions = {position.path: position for position in positions}
        # Those of files whose names now lead elsewhere.
        self._displaced = [each for each in positions if self._positions[each.path] is not each]
        self._open: list[OpenLog] = []
        self._followed: dict[Path, os.stat_result] = {}
        self._waiting: dict[Path, os.stat_result] = {}
        self._settled: dict[Path, tuple[int, int, int]] = {}  # nothing to read until the signature changes
        self._retry_s: dict[Path, float] = {}
        self._list_after_s = 0.0
        self.errors: dict[Path, str] = {}
        self.files_changed = False  # since `positions` was last called

    @property
    def has_files(self) -> bool:
        return bool(self._followed)

    @property
    def unread_bytes(self) -> int:
        unopened = (status.st_size - self._offset_in(path, status) for path, status in self._waiting.items())
        return sum(unopened) + sum(log.unread_bytes for log in self._open)

    def positions(self) -> list[FilePosition]:
        """List every position. Of two with one path, the later is the current one."""
        self.files_changed = False
        return [*self._displaced, *self._positions.values()]

    def step(self) -> LogPiece | None:
        """Read one piece. Return None when there is nothing new."""
        if time.monotonic() >= self._list_after_s:
            self._list()
        for log in list(self._open):
            if piece := self._read(log):
                return piece
        while self._waiting:
            path = min(
                self._waiting, key=lambda each: (self._waiting[each].st_mtime_ns, each not in self._positions)
            )
            if (opened := self._begin(path)) and (piece := self._read(opened)):
                return piece
        return next(filter(None, map(self._end_if_quiet, list(self._open))), None)

    def rewind(self, time_us: int) -> None:
        """Read again from its top every file that has scans from this time on."""
        self.close()
        self._displaced.clear()
        for path, position in list(self._positions.items()):
            if position.last_us is not None and position.last_us >= time_us:
                del self._positions[path]
                self._settled.pop(path, None)
                self._waiting |= successors(position)
        self.files_changed = True

    def close(self) -> None:
        while self._open:
            self._open.pop().close()

    def _list(self) -> None:
        began_s = time.monotonic()
        before = self._followed
        try:
            self._followed = followed_files(self._pattern)
        except (InputError, OSError) as error:
            self.errors[self._pattern] = _explained(self._pattern, error)
            return
        for path in [path for path in self.errors if path not in self._followed]:
            del self.errors[path]
        names = {status.st_ino: path for path, status in self._followed.items()}
        for log in self._open:
            log.path = names.get(log.status.st_ino, log.path)
            if log.position and log.position.path != log.path and log.path not in self._positions:
                self._positions[log.path] = log.position = replace(log.position, path=log.path)
                self.files_changed = True
        for path, position in list(self._positions.items()):
            if path not in self._followed and (path in before or not self._list_after_s):
                self._search_beside(position)
        found = dict(self._followed)
        if known := [*self._displaced, *self._positions.values()]:
            # A file may have come and been rolled over since the last look.
            unread = self._followed.keys() - self._positions.keys()
            unseen = {path for path in unread if self._is_new(path, self._followed[path])}
            found |= rolled_over(unseen, max(each.modified_ns for each in known))
        self._waiting |= {path: status for path, status in found.items() if self._is_new(path, status)}
        self._list_after_s = began_s + (time.monotonic() - began_s) / LISTING_SHARE

    def _is_new(self, path: Path, status: os.stat_result) -> bool:
        """Tell whether a file may hold rows that no open log will give."""
        if any(os.path.samestat(log.status, status) for log in self._open):
            return False
        if path in self._retry_s:
            return time.monotonic() >= self._retry_s[path]
        known = self._positions.get(path)
        is_read = known and (known.offset, known.modified_ns) == (status.st_size, status.st_mtime_ns)
        return not is_read and self._settled.get(path) != signature(status)

    def _search_beside(self, position: FilePosition) -> None:
        found = successors(position)
        # With no file at all in sight, a share may be away for a while.
        if self._followed and not position.path.exists():
            self._displace(position)
        self._waiting |= {path: status for path, status in found.items() if self._is_new(path, status)}

    def _displace(self, position: FilePosition) -> None:
        if self._positions.get(position.path) is position:
            del self._positions[position.path]
        self._settled.pop(position.path, None)
        others = [
            each for each in self._displaced if (each.path, each.head) != (position.path, position.head)
        ]
        self._displaced = [*others, position][-MOST_DISPLACED:]
        self.files_changed = True

    def _begin(self, path: Path) -> OpenLog | None:
        """Open a waiting file, unless it turns out that an older one must be read first."""
        self._waiting.pop(path)
        self._retry_s.pop(path, None)
        try:
            descriptor = open_for_reading(path)
        except FileNotFoundError:
            return None
        except OSError as error:
            self._fail(path, error)
            return None
        try:
            log = self._log_of(path, descriptor)
        except (InputError, OSError) as error:
            log = None
            self._fail(path, error)
        if not log:
            os.close(descriptor)
            return None
        self._open.append(log)
        self.files_changed = True
        if len(self._open) > MOST_OPEN:
            self._close(self._open[0], settled=True)
        return log

    def _log_of(self, path: Path, descriptor: int) -> OpenLog | None:
        head = opening_bytes(descriptor)
        status = os.fstat(descriptor)
        if any(os.path.samestat(log.status, status) for log in self._open):
            return None
        own = self._positions.get(path)
        if own and not own.fits(descriptor, head):
            self._displace(own)
            self._search_beside(own)
            self._waiting[path] = status
            return None
        fitting = (
            each for each in (*self._displaced, *self._positions.values()) if each.fits(descriptor, head)
        )
        return OpenLog(
            path, descriptor, max(fitting, key=lambda each: each.offset, default=None), self._make_log
        )

    def _read(self, log: OpenLog) -> LogPiece | None:
        try:
            if log.was_overwritten():
                self._close(log)
                self._waiting |= dict.fromkeys((log.path, name_now(log.path, log.status)), log.status)
                return None
            return self._noted(log, log.read())
        except (InputError, OSError) as error:
            self._close(log)
            self._fail(log.path, error)
            return None

    def _end_if_quiet(self, log: OpenLog) -> LogPiece | None:
        """Close a file that will grow no more, and give its last scans."""
        is_followed = any(os.path.samestat(log.status, status) for status in self._followed.values())
        is_newest = all(status.st_mtime_ns <= log.status.st_mtime_ns for status in self._followed.values())
        if log.quiet_s < SCAN_CLOSES_S:
            return None
        try:
            if (is_followed and is_newest) or log.quiet_s < (
                SUPERSEDED_ENDS_S if is_followed else RENAMED_ENDS_S
            ):
                return self._noted(log, log.flush())
            piece = self._noted(log, log.finish())
        except (InputError, OSError) as error:
            piece = None
            self._fail(log.path, error)
        self._close(log, settled=True)
        return piece

    def _noted(self, log: OpenLog, piece: LogPiece | None) -> LogPiece | None:
        """Keep a piece's position. That of a file that has lost its name must not pass for the name's."""
        if piece:
            if len(piece.appended.scans):
                self.errors.pop(log.path, None)
            named = self._followed.get(log.path)
            if named is None or os.path.samestat(named, log.status):
                self._positions[log.path] = piece.position
            else:
                self._displace(piece.position)
        return piece

    def _close(self, log: OpenLog, *, settled: bool = False) -> None:
        self._open.remove(log)
        self.files_changed = True
        if settled:
            self._settled[log.path] = signature(log.status)
        log.close()

    def _fail(self, path: Path, error: InputError | OSError) -> None:
        if path in self._followed:
            self.errors[path] = _explained(path, error)
            self._retry_s[path] = time.monotonic() + RETRY_S

    def _offset_in(self, path: Path, status: os.stat_result) -> int:
        known = self._positions.get(path)
        return known.offset if known and known.offset <= status.st_size else 0


def _explained(path: Path, error: InputError | OSError) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{path}: can't be read ({error.strerror}). Check its permissions, and its disk or share."
