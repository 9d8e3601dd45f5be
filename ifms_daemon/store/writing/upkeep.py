"""The daemon's work between commits: pruning what was delivered, and reading every row in turn for damage."""

import shutil
import sqlite3
import time
from itertools import cycle
from pathlib import Path

from drivers.times import DAY_US
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.recovery.rows import SHAPES, check_row
from ifms_daemon.store.sqlite.database import EARLIEST_US
from ifms_daemon.store.tables.outbox import Lane, Outbox

PRUNE_STEP_S = 300.0
PATROL_STEP_S = 20.0
PATROL_WORK_S = 0.01
LOW_DISK_KEEP_DAYS = 1.0
_ROWS_A_PRUNE = 2000


class IntegrityScan:
    """Damage is best found while the logger still has the scans."""

    def __init__(self) -> None:
        self._tables = cycle(SHAPES)
        self._table, self._after = next(self._tables), 2 * EARLIEST_US

    def walk(self, connection: sqlite3.Connection, work_s: float) -> None:
        """Goes on for this much processor time, or to the end of a round."""
        until = time.thread_time() + work_s
        while time.thread_time() < until:
            query = f"SELECT * FROM {self._table} WHERE rowid > ? ORDER BY rowid LIMIT 10"
            rows = connection.execute(query, (self._after,)).fetchall()
            for row in rows:
                check_row(self._table, row)
            if rows and rows[-1][0] > self._after:
                self._after = rows[-1][0]
                continue
            self._table, self._after = next(self._tables), 2 * EARLIEST_US
            if self._table == next(iter(SHAPES)):
                return

    def first_look(self, connection: sqlite3.Connection) -> None:
        """All that a start needs, and as much more as a moment allows."""
        for table in SHAPES:
            for row in connection.execute(f"SELECT * FROM {table} ORDER BY rowid DESC LIMIT 20").fetchall():
                check_row(table, row)
        needed = "SELECT * FROM facts WHERE kind NOT IN ('thickness', 'weather', 'alarm') ORDER BY kind"
        for row in connection.execute(needed).fetchall():
            check_row("facts", row)
        self.walk(connection, 0.5)


class Upkeep:
    def __init__(self, settings: Settings, outbox: Outbox, patrol: IntegrityScan) -> None:
        self._settings, self._outbox, self._patrol = settings, outbox, patrol
        self._prune_at = self._patrol_at = time.monotonic() + PATROL_STEP_S

    def step(self, connection: sqlite3.Connection) -> bool:
        now = time.monotonic()
        if now >= self._patrol_at:
            self._patrol_at = now + PATROL_STEP_S
            self._patrol.walk(connection, PATROL_WORK_S)
        if now >= self._prune_at:
            self._prune_at = now + PRUNE_STEP_S
            if prune(connection, self._settings, self._outbox):
                self._prune_at = now
                return True
        return False


def prune(connection: sqlite3.Connection, settings: Settings, outbox: Outbox) -> bool:
    """Deletes some old derived records that every sink in the settings has. Says whether more may wait."""
    keep_days = settings.store.keep_days
    if settings.alarms.is_low_disk(free_bytes(settings.station.data_dir) / 1e6):
        keep_days = min(keep_days, LOW_DISK_KEEP_DAYS)
    sinks = [name for name in ("mqtt", "influxdb") if getattr(settings, name)]
    last = outbox.last_seq(Lane.WINDOWS)
    delivered = min((outbox.cursor(sink, Lane.WINDOWS) for sink in sinks), default=last)
    # Age goes by the station's last live window, since the host's clock may be wrong.
    before_us = outbox.latest[1].time_us - round(keep_days * DAY_US) if outbox.latest else EARLIEST_US
    done = {
        Lane.WINDOWS: min(delivered, last - round(keep_days * 86400 / settings.window.step_s)),
        Lane.POINTS: outbox.cursor("influxdb", Lane.POINTS),
        Lane.MESSAGES: outbox.cursor("mqtt", Lane.MESSAGES),
    }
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
