"""The daemon's work between commits: pruning what was delivered, and reading every row in turn for damage."""

import shutil
import sqlite3
import time
from itertools import cycle
from pathlib import Path

from drivers.times import DAY_US, host_time_us
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.recovery.rows import SHAPES, check_row
from ifms_daemon.store.sqlite.database import EARLIEST_US
from ifms_daemon.store.tables.outbox import Lane, Origin, Outbox

PRUNE_STEP_S = 300.0
INTEGRITY_STEP_S = 20.0
INTEGRITY_WORK_S = 0.004
LOW_DISK_KEEP_DAYS = 1.0
_ROWS_A_PRUNE = 2000
_AGREEING_WINDOWS = 1000
_READERS = (
    ("mqtt", Lane.WINDOWS),
    ("mqtt", Lane.MESSAGES),
    ("influxdb", Lane.WINDOWS),
    ("influxdb", Lane.POINTS),
    ("notify", Lane.NOTICES),
)


class IntegrityScan:
    """Reads every row in turn and checks it, so that damage is found while the logger still has the scans."""

    def __init__(self) -> None:
        self._tables = cycle(SHAPES)
        self._next_table()

    def _next_table(self) -> None:
        self._table = next(self._tables)
        self._after = 2 * EARLIEST_US

    def walk(self, connection: sqlite3.Connection, work_s: float) -> None:
        """Check further rows for this much processor time, or to the end of a round."""
        until = time.thread_time() + work_s
        while time.thread_time() < until:
            query = f"SELECT * FROM {self._table} WHERE rowid > ? ORDER BY rowid LIMIT 10"
            rows = connection.execute(query, (self._after,)).fetchall()
            for row in rows:
                check_row(self._table, row)
            if rows and rows[-1][0] > self._after:
                self._after = rows[-1][0]
                continue
            self._next_table()
            if self._table == next(iter(SHAPES)):
                return

    def first_look(self, connection: sqlite3.Connection) -> None:
        """Check the rows that a start needs, and as many more as a moment allows."""
        for table in SHAPES:
            for row in connection.execute(f"SELECT * FROM {table} ORDER BY rowid DESC LIMIT 20").fetchall():
                check_row(table, row)
        needed = "SELECT * FROM facts WHERE kind NOT IN ('thickness', 'weather', 'alarm') ORDER BY kind"
        for row in connection.execute(needed).fetchall():
            check_row("facts", row)
        self.walk(connection, 0.5)


class Upkeep:
    def __init__(self, settings: Settings, outbox: Outbox, integrity: IntegrityScan) -> None:
        self._settings = settings
        self._outbox = outbox
        self._integrity = integrity
        self._prune_at = self._check_at = time.monotonic() + INTEGRITY_STEP_S

    def step(self, connection: sqlite3.Connection) -> bool:
        """Do what is due, and return whether more is waiting."""
        now = time.monotonic()
        if now >= self._check_at:
            self._check_at = now + INTEGRITY_STEP_S
            self._integrity.walk(connection, INTEGRITY_WORK_S)
        if now >= self._prune_at:
            self._prune_at = now + PRUNE_STEP_S
            if prune(connection, self._settings, self._outbox):
                self._prune_at = now
                return True
        return False


def lane_readers(settings: Settings) -> list[tuple[str, Lane]]:
    """List each sink in the settings with each lane of the outbox that it reads."""
    return [(sink, lane) for sink, lane in _READERS if getattr(settings, sink, None)]


def prune(connection: sqlite3.Connection, settings: Settings, outbox: Outbox) -> bool:
    """Delete some old derived records that every sink in the settings has. Return whether more may wait."""
    keep_days = settings.store.keep_days
    if settings.alarms.is_low_disk(free_bytes(settings.station.data_dir) / 1e6):
        keep_days = min(keep_days, LOW_DISK_KEEP_DAYS)
    last = outbox.last_seq(Lane.WINDOWS)
    cursors = [outbox.cursor(sink, lane) for sink, lane in lane_readers(settings) if lane is Lane.WINDOWS]
    delivered = min(cursors, default=last)
    before_us = _present_us(connection, outbox) - round(keep_days * DAY_US)
    done = {lane: outbox.cursor(sink, lane) for sink, lane in _READERS}
    done[Lane.WINDOWS] = min(delivered, last - round(keep_days * 86400 / settings.window.step_s))
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        oldest = f"SELECT time_us FROM windows WHERE time_us < ? ORDER BY 1 LIMIT {_ROWS_A_PRUNE}"
        query = f"DELETE FROM windows WHERE time_us IN ({oldest}) AND seq <= ?"
        deleted = [connection.execute(query, (before_us, delivered)).rowcount]
        for lane, seq in done.items():
            oldest = f"SELECT id FROM outbox WHERE id > ? AND id <= ? ORDER BY 1 LIMIT {_ROWS_A_PRUNE}"
            query = f"DELETE FROM outbox WHERE id IN ({oldest})"
            deleted.append(connection.execute(query, (lane.id_of(0), lane.id_of(seq))).rowcount)
    return max(deleted) > _ROWS_A_PRUNE // 2


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def _present_us(connection: sqlite3.Connection, outbox: Outbox) -> int:
    """Return the time that age is counted from: the last live window's, as the host's clock may be wrong.

    A stamp may be wrong too. One that is ahead of the host counts only after many windows have agreed.
    """
    if outbox.latest is None:
        return EARLIEST_US
    earlier = connection.execute(
        "SELECT time_us FROM outbox WHERE id BETWEEN ? AND ? AND origin = ? "
        "ORDER BY id DESC LIMIT 1 OFFSET ?",
        (*Lane.WINDOWS.ids_after(0), int(Origin.LIVE), _AGREEING_WINDOWS),
    ).fetchone()
    return min(outbox.latest[1].time_us, max([host_time_us(), *(earlier or ())]))
