"""When the daemon salvages its damaged file, and how much of it."""

import logging
import shutil
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from drivers.backoff import Backoff
from ifms_daemon.store.recovery.salvage import salvage
from ifms_daemon.store.sqlite.file_watch import DisplacedError, FileWatch

log = logging.getLogger(__name__)

AGAIN_S = 60.0
RETRY_WHOLE_S = 3600.0
FIRST_RETRY_S = 2.0
QUICK_SALVAGE_BYTES = 10_000_000  # a second or two; a winter takes minutes


class Repair:
    """Holds the damage that was met, until a salvage has replaced the file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.watch = FileWatch(path)
        self.damage: Exception | None = None
        self.last_fact_id = 0  # a sink's cursor may have come this far, whatever the file still holds
        self._has_failed = False
        self._is_urgent = False  # the file takes no scans, so saving the facts alone is better than waiting
        self._retries = Backoff(FIRST_RETRY_S, AGAIN_S / 2)
        self._after_s = 0.0

    @property
    def is_due(self) -> bool:
        return self.damage is not None and time.monotonic() >= self._after_s

    @property
    def is_lengthy(self) -> bool:
        """Whether a salvage is due or under way that nobody should wait for."""
        with suppress(OSError):
            return self.is_due and self._path.stat().st_size > QUICK_SALVAGE_BYTES
        return False

    def note_unusable(self, error: Exception) -> None:
        """Take damage that keeps the file from being used at all."""
        self.damage = error
        if self._has_failed and not self._is_urgent:
            self._is_urgent = True
            self._after_s = 0.0

    def run(
        self,
        writer: sqlite3.Connection | None,
        close_connections: Callable[[], None],
        stop: Callable[[], bool],
    ) -> None:
        """Salvage the file. If that fails, as for want of room, set the time of the next try."""
        source = None
        try:
            with suppress(OSError):
                self.watch.check()
        except DisplacedError as error:
            source = writer
            self.damage = error
        for facts_only in self._extents():
            saved = "only calibrations, events and notes" if facts_only else "what can be read"
            log.error("%s is damaged (%s): saving %s", self._path, self.damage, saved)
            try:
                salvage(
                    self._path,
                    close_connections,
                    stop,
                    source=source,
                    facts_only=facts_only,
                    last_fact_id=self.last_fact_id,
                )
            except (sqlite3.DatabaseError, OSError) as error:
                log.error("The salvage failed, and will be tried again: %s", error)
                continue
            close_connections()
            self.damage = None
            self._has_failed = self._is_urgent = False
            self._retries.reset()
            self._after_s = time.monotonic() + AGAIN_S
            return
        self._has_failed = True
        self._after_s = time.monotonic() + (self._retries.next_wait_s() if self._is_urgent else RETRY_WHOLE_S)

    def _extents(self) -> list[bool]:
        """List what to try in turn: False for the whole file, True for its facts alone."""
        if not self._is_urgent:
            return [False]
        with suppress(OSError):
            if shutil.disk_usage(self._path.parent).free > self._path.stat().st_size:
                return [False, True]
        return [True]
