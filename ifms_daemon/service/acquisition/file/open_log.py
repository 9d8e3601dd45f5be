"""One open file, read onward from its position. Every call may block."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from drivers.logs.following.growing_log import Appended, Bookmark, GrowingLog
from ifms_daemon.service.acquisition.file.position import (
    SAMPLE_BYTES,
    FilePosition,
    bytes_before,
    digest,
    opening_bytes,
)

PIECE_BYTES = 32_768

MakeLog = Callable[[Path, Bookmark | None], GrowingLog]


@dataclass(frozen=True, slots=True)
class LogPiece:
    """What one read gave, and the position to store with its scans."""

    appended: Appended
    position: FilePosition
    serial: str | None
    from_the_start: bool  # the file is being read from its top, so its scans need not be new


class OpenLog:
    def __init__(self, path: Path, descriptor: int, position: FilePosition | None, make_log: MakeLog) -> None:
        """Take over the descriptor. With no position, the file is read from its top."""
        self.path = path
        self.position = position
        self._descriptor = descriptor
        self._log = make_log(path, position.bookmark if position else None)
        self._from_the_start = position is None or position.last_us is None
        self._head = opening_bytes(descriptor)[: self._log.next_offset]
        self._recent = bytes_before(descriptor, self._log.next_offset)
        self.status = os.fstat(descriptor)
        self._grown_s = time.monotonic() - max(time.time() - self.status.st_mtime, 0)

    @property
    def quiet_s(self) -> float:
        return time.monotonic() - self._grown_s

    @property
    def unread_bytes(self) -> int:
        return max(self.status.st_size - self._log.next_offset, 0)

    def was_overwritten(self) -> bool:
        """Look at the file again, and tell whether bytes that were already read have changed."""
        before = self.status
        self.status = os.fstat(self._descriptor)
        if signature(before) != signature(self.status):
            self._grown_s = time.monotonic()
        elif not self.unread_bytes:
            return False
        same_head = opening_bytes(self._descriptor)[: len(self._head)] == self._head
        return not (same_head and bytes_before(self._descriptor, self._log.next_offset) == self._recent)

    def read(self) -> LogPiece | None:
        """Read the next piece, if the file has grown. Raises InputError for one that is no log."""
        data = os.pread(self._descriptor, PIECE_BYTES, self._log.next_offset) if self.unread_bytes else b""
        # Over a network share a file may grow before its bytes arrive, and reads as zeros until they do.
        if data.endswith(b"\0\0\0") and len(data) < PIECE_BYTES:
            data = data.rstrip(b"\0")
        if not data:
            self._from_the_start &= self.position is None or self.position.last_us is None
            return None
        self._head += data[: SAMPLE_BYTES - len(self._head)]
        self._recent = (self._recent + data)[-SAMPLE_BYTES:]
        return self._piece(self._log.feed(data))

    def flush(self) -> LogPiece | None:
        """Give a scan of several lines that only the next one would have closed."""
        appended = self._log.flush()
        return self._piece(appended) if len(appended.scans) or appended.remarks else None

    def finish(self) -> LogPiece:
        """Give what is left of a file that will grow no more."""
        return self._piece(self._log.finish())

    def close(self) -> None:
        os.close(self._descriptor)

    def _piece(self, appended: Appended) -> LogPiece:
        scans = appended.scans
        times_us = scans.believed().time_us.tolist()
        if self.position and self.position.last_us is not None:
            times_us.append(self.position.last_us)
        bookmark = self._log.bookmark
        head = digest(self._head[: bookmark.offset])
        tail = digest(bytes_before(self._descriptor, bookmark.offset))
        self.position = FilePosition(
            self.path, bookmark, head, tail, self.status.st_mtime_ns, max(times_us, default=None)
        )
        return LogPiece(appended, self.position, self._log.serial, self._from_the_start)


def signature(status: os.stat_result) -> tuple[int, int, int]:
    """Return what changes whenever a file does."""
    return status.st_ino, status.st_size, status.st_mtime_ns
