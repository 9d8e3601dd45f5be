"""When the daemon salvages its file, and how much of it."""

import logging
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ifms_daemon.store.recovery.salvage import salvage
from ifms_daemon.store.sqlite.file_watch import DisplacedError, FileWatch

log = logging.getLogger(__name__)

AGAIN_S = 60.0
RETRY_WHOLE_S = 3600.0


class Repair:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.watch = FileWatch(path)
        self.damage: Exception | None = None
        self.last_fact_id = 0  # a sink's cursor may have come this far, whatever the file still holds
        self.frugal = self._has_failed = False
        self._after_s = 0.0

    @property
    def is_due(self) -> bool:
        return self.damage is not None and time.monotonic() >= self._after_s

    def note_unusable(self, error: Exception) -> None:
        """If the whole can't be saved either, the scans to come matter more than a file that takes none."""
        self.damage = error
        if self._has_failed and not self.frugal:
            self.frugal, self._after_s = True, 0.0

    def run(
        self, writer: sqlite3.Connection | None, let_go: Callable[[], None], stop: Callable[[], bool]
    ) -> None:
        """One that fails, as for want of room, must not stop the writes that still succeed."""
        source = None
        try:
            with suppress(OSError):
                self.watch.check()
        except DisplacedError as error:
            source, self.damage = writer, error
        saved = "only calibrations, events and notes, for want of room" if self.frugal else "what can be read"
        log.error("%s is damaged (%s): saving %s", self._path, self.damage, saved)
        try:
            salvage(
                self._path, let_go, stop, source=source, frugal=self.frugal, last_fact_id=self.last_fact_id
            )
        except (sqlite3.DatabaseError, OSError) as error:
            log.error("the salvage failed, and will be tried again: %s", error)
            self._has_failed = True
            self._after_s = time.monotonic() + (AGAIN_S if self.frugal else RETRY_WHOLE_S)
        else:
            let_go()
            self.damage, self._after_s = None, time.monotonic() + AGAIN_S
            self.frugal = self._has_failed = False
