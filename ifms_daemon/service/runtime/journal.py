"""The daemon's log: one line an entry, with journald's priorities, and a limit on repeats.

The log is written by a thread of its own, so a reader that stalls can't hold up acquisition.
"""

import logging
import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from typing import TextIO, cast

from drivers.times import format_time
from ifms_daemon.service.runtime.streams import LineWriter, QueuedStream

BURST = 3
FIRST_PAUSE_S = 60.0
LONGEST_PAUSE_S = 6 * 3600.0
MAX_KINDS = 500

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
            record.msg = f"{message} (and {hidden} more like it)"
            record.args = None
        return hidden is not None

    def admit(self, key: str, now: float) -> int | None:
        """Return None to hide the entry, or else how many like it were hidden before it."""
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
            hidden = kind.hidden
            kind.hidden = 0
            kind.shown += 1
            kind.shown_at = now
            return hidden


class _Handler(logging.Handler):
    def __init__(self, lines: LineWriter, journald: bool) -> None:
        super().__init__()
        self._lines = lines
        self._journald = journald

    def emit(self, record: logging.LogRecord) -> None:
        if self._journald:
            prefix = f"<{_PRIORITIES.get(record.levelno, 6)}>"
        else:
            prefix = f"{format_time(int(record.created * 1e6))} {record.levelname.lower()}: "
        self._lines.write("\n".join(prefix + line for line in self.format(record).splitlines()))


@contextmanager
def journal(level: int, patience_s: float = 0.4) -> Iterator[None]:
    """Log to standard error meanwhile. Other libraries' entries show only from warnings up."""
    lines = LineWriter(sys.stderr.fileno())
    handler = _Handler(lines, _stderr_is_journald())
    handler.addFilter(RepeatFilter())
    logging.getLogger().addHandler(handler)
    for name in ("ifms_daemon", "drivers"):
        logging.getLogger(name).setLevel(level)
    try:
        with redirect_stderr(cast(TextIO, QueuedStream(lines, sys.stderr.fileno()))):
            yield
    finally:
        logging.getLogger().removeHandler(handler)
        lines.close(patience_s)


def _stderr_is_journald() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
