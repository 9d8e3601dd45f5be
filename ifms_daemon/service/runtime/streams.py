"""Standard streams that may be closed, full or never read, none of which may stop the daemon."""

import io
import os
import queue
import select
import sys
import threading
from contextlib import suppress

MAX_WAITING_LINES = 1000


def replace_closed_streams() -> None:
    """Put /dev/null in the place of each closed standard stream.

    Otherwise the logger's port or the store would get its descriptor, and the log would be written there.
    """
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)  # it takes the lowest free descriptor
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(descriptor, "w" if descriptor else "r", closefd=False))


class LineWriter:
    """Writes lines from a thread, so that the caller never waits. Those of a stalled reader are dropped."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._lines: queue.Queue[str | None] = queue.Queue(MAX_WAITING_LINES)
        self.broken = False  # a write has failed, as when the reader has gone
        self._thread = threading.Thread(target=self._write_all, name="lines", daemon=True)
        self._thread.start()

    def write(self, line: str) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(line)

    def close(self, patience_s: float) -> None:
        """Write what is waiting, for up to this long."""
        with suppress(queue.Full):
            self._lines.put(None, timeout=patience_s / 2)
        self._thread.join(patience_s / 2)

    def _write_all(self) -> None:
        while (line := self._lines.get()) is not None:
            rest = f"{line}\n".encode(errors="backslashreplace")
            while rest:
                try:
                    rest = rest[os.write(self._descriptor, rest) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
                except OSError:
                    self.broken = True
                    break


class QueuedStream(io.TextIOBase):
    """Stands in for `sys.stderr`, so that a library's own warning can't block or fail either."""

    def __init__(self, lines: LineWriter, descriptor: int) -> None:
        self._lines = lines
        self._descriptor = descriptor

    def fileno(self) -> int:
        return self._descriptor

    def write(self, text: str) -> int:
        if line := text.rstrip("\n"):
            self._lines.write(line)
        return len(text)
