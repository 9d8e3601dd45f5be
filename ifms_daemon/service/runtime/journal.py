"""The daemon's log: one line an entry, with journald's priorities, and no end of repeats.

The log is written by a thread of its own, so a reader that stalls can't hold up acquisition.
"""

import logging
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from drivers.times import format_time

BURST = 3
FIRST_PAUSE_S = 60.0
LONGEST_PAUSE_S = 6 * 3600.0
MAX_KINDS = 500
MAX_WAITING_LINES = 1000

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
# A number of its own, as a count or a time is; not the 3 of H3.
_NUMBER = re.compile(r"(?<!\w)\d[\w.:-]*")


@dataclass(slots=True)
class _Kind:
    seen_at: float
    shown_at: float
    shown: int = 0
    hidden: int = 0


class RepeatFilter(logging.Filter):
    """Entries that differ only in their numbers pass a few times, then ever more rarely, with a count.

    One logged with `extra={"always": True}` is news each time, as an alarm is.
    """

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[str, _Kind] = {}
        self._lock = threading.Lock()

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "always", False):
            return True
        message = record.getMessage()
        hidden = self.admit(f"{record.name} {_NUMBER.sub('#', message)}", time.monotonic())
        if hidden:
            record.msg, record.args = f"{message} (and {hidden} more like it)", None
        return hidden is not None

    def admit(self, key: str, now: float) -> int | None:
        """None to hide the entry; else how many were hidden before it."""
        with self._lock:
            kind = self._kinds[key] = self._kinds.pop(key, _Kind(now, now))
            if len(self._kinds) > MAX_KINDS:
                del self._kinds[next(iter(self._kinds))]
            if now - kind.seen_at > 3600:
                kind.shown = 0
            kind.seen_at = now
            pause_s = min(FIRST_PAUSE_S * 4.0 ** min(kind.shown - BURST, 10), LONGEST_PAUSE_S)
            if kind.shown >= BURST and now - kind.shown_at < pause_s:
                kind.hidden += 1
                return None
            hidden, kind.hidden, kind.shown, kind.shown_at = kind.hidden, 0, kind.shown + 1, now
            return hidden


class LineWriter:
    """Writes lines without making the caller wait. What a stalled reader can't take is dropped."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._lines: queue.Queue[str | None] = queue.Queue(MAX_WAITING_LINES)
        self.broken = False
        self._thread = threading.Thread(target=self._pour, name="lines", daemon=True)
        self._thread.start()

    def write(self, line: str) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(line)

    def close(self, patience_s: float) -> None:
        with suppress(queue.Full):
            self._lines.put(None, timeout=patience_s / 2)
        self._thread.join(patience_s / 2)

    def _pour(self) -> None:
        while (line := self._lines.get()) is not None:
            rest = f"{line}\n".encode(errors="backslashreplace")
            try:
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
            except OSError:
                self.broken = True


class _Handler(logging.Handler):
    def __init__(self, lines: LineWriter, journald: bool) -> None:
        super().__init__()
        self._lines, self._journald = lines, journald

    def emit(self, record: logging.LogRecord) -> None:
        if self._journald:
            prefix = f"<{_PRIORITIES.get(record.levelno, 6)}>"
        else:
            prefix = f"{format_time(int(record.created * 1e6))} {record.levelname.lower()}: "
        self._lines.write("\n".join(prefix + line for line in self.format(record).splitlines()))


@contextmanager
def journal(level: int, patience_s: float = 0.4) -> Iterator[None]:
    """Other libraries' entries show only from warnings up."""
    lines = LineWriter(sys.stderr.fileno())
    handler = _Handler(lines, _stderr_is_journald())
    handler.addFilter(RepeatFilter())
    logging.getLogger().addHandler(handler)
    for name in ("ifms_daemon", "drivers"):
        logging.getLogger(name).setLevel(level)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        lines.close(patience_s)


def _stderr_is_journald() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
