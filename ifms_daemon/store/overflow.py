"""The account of what was given up while the disk refused writes. It is stored once there is room again."""

import logging
import sqlite3
from collections.abc import Sequence

from ifms_daemon.store.database import Change, Database
from ifms_daemon.store.history import Gap, Gaps
from ifms_daemon.store.recompute import note_span

log = logging.getLogger(__name__)

REASON = "the disk refused writes; the logger may still have these scans"


class Overflow:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._windows_us: tuple[int, int] | None = None
        self._scans_us: tuple[int, int] | None = None
        self.scans = 0

    def note(self, changes: Sequence[Change]) -> None:
        if windows := [change.span_us for change in changes if change.span_us and change.derived]:
            if self._windows_us is None:
                log.error("no room for windows: they will be computed again from the scans")
            start_us, end_us = self._windows_us = _around(self._windows_us, *windows)

            def apply(connection: sqlite3.Connection) -> None:
                note_span(connection, start_us, end_us)

            self._database.write(Change(apply, "overflow", settled=self._start_afresh))
        if scans := [change.span_us for change in changes if change.span_us and change.scans]:
            if self._scans_us is None:
                log.error("no room for scans, even in memory: the oldest are given up, and recorded as a gap")
            self.scans += sum(change.scans for change in changes)
            self._scans_us = _around(self._scans_us, *scans)
            Gaps(self._database).add(Gap(*self._scans_us, REASON))
            self._database.write(Change(lambda _: None, "overflow ends", settled=self._start_afresh))

    def _start_afresh(self) -> None:
        self._windows_us = self._scans_us = None


def _around(*spans: tuple[int, int] | None) -> tuple[int, int]:
    starts, ends = zip(*filter(None, spans), strict=True)
    return min(starts), max(ends)
