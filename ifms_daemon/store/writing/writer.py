"""The daemon's writes: queued at once, and committed in batches by one thread that alone waits for the disk.

A change stays in the queue until its commit has succeeded. While the disk refuses, the queue is held to
`MAX_WAITING_BYTES` by giving up derived records first and the oldest scans last, never in silence.
"""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.store.recovery.repair import Repair
from ifms_daemon.store.recovery.salvage import finish_salvage
from ifms_daemon.store.sqlite.connections import open_writer
from ifms_daemon.store.sqlite.database import Change, Database
from ifms_daemon.store.sqlite.file_watch import FileWatch
from ifms_daemon.store.sqlite.schema import is_damage

log = logging.getLogger(__name__)

COMMIT_DELAY_S = 0.7
PATIENT_DELAY_S = 1.5
IDLE_S = 5.0
RETRY_S = 2.0
MAX_WAITING_BYTES = 16_000_000
_OVERHEAD_BYTES = 700  # of the Python objects around a change

# Work between commits. It says whether more is waiting.
Chore = Callable[[sqlite3.Connection], bool]


class QueuedDatabase(Database):
    queues_writes = True

    def __init__(self, path: Path) -> None:
        super().__init__(path, writable=True)
        self._waiting: dict[Hashable, Change] = {}
        self._wake = threading.Condition()
        self._due = math.inf  # when the next commit is, by the monotonic clock
        self._retry_after = 0.0
        self._asked = self._answered = 0  # flushes
        self._closing = False
        self._repair = Repair(path)
        self._thread: threading.Thread | None = None

    def open(self, inspect: Callable[[sqlite3.Connection], object], read: Callable[[], object]) -> None:
        """Creates, upgrades or salvages the file. A disk that refuses is tried again later.

        `inspect` looks for any damage, and `read` reads what the daemon can't start without.
        """
        for attempt in range(3):
            try:
                connection = self._connection()
                if not attempt:
                    inspect(connection)
                read()
                self.write_error, self._retry_after = None, 0.0
                return
            except (sqlite3.DatabaseError, OSError) as error:
                self._failed(error)
            except InputError:
                if not self._repair.damage:
                    raise
                self._failed(self._repair.damage)
        if self._repair.frugal:
            fix = "Make room on the disk, or move the file to another one."
            raise InputError(self.path, "is damaged, and no new store can be made beside it", fix)

    def start(self, chore: Chore, gave_up: Callable[[Sequence[Change]], None]) -> None:
        self._thread = threading.Thread(target=self._run, args=(chore, gave_up), name="store", daemon=True)
        self._thread.start()

    def flush(self) -> bool:
        with self._wake:
            self._asked = ticket = self._asked + 1
            self._wake.notify_all()
            self._wake.wait_for(lambda: self._answered >= ticket or self._thread is None)
            return self.write_error is None

    def close(self) -> None:
        with self._wake:
            self._closing, thread = True, self._thread
            self._wake.notify_all()
        if thread:
            thread.join()
        if scans := sum(change.scans for change in self._waiting.values()):
            log.error("%d scans never reached the disk, and must be fetched from the logger again", scans)
            self._waiting.clear()
        super().close()

    def _submit(self, changes: Sequence[Change]) -> None:
        with self._wake:
            due = time.monotonic() + (PATIENT_DELAY_S if all(c.patient for c in changes) else COMMIT_DELAY_S)
            if changes and due < self._due:
                self._due = due
                self._wake.notify_all()
            for change in changes:
                key = object() if change.key is None else change.key
                self._waiting.pop(key, None)
                self._waiting[key] = change

    def _met_damage(self, error: Exception) -> None:
        self._repair.damage = error

    def _run(self, chore: Chore, gave_up: Callable[[Sequence[Change]], None]) -> None:
        closing = busy = False
        try:
            while not closing:
                batch, ticket, closing = self._next_batch(0.02 if busy else IDLE_S)
                if not self._commit(batch):
                    gave_up(self._shed())
                with self._wake:
                    self._answered = ticket
                    self._wake.notify_all()
                busy = not closing and self._do(chore)
        finally:
            with self._wake:
                if not closing:
                    self.write_error = "the store's thread has ended"
                self._thread = None
                self._wake.notify_all()

    def _next_batch(self, idle_s: float) -> tuple[dict[Hashable, Change], int, bool]:
        """An empty batch means that it is time for a chore."""
        idle_until = time.monotonic() + idle_s
        with self._wake:
            while not (self._closing or self._asked > self._answered):
                now = time.monotonic()
                due = max(self._due, self._retry_after)
                if now >= due:
                    break
                if now >= idle_until:
                    return {}, self._answered, False
                self._wake.wait(min(idle_until, due) - now)
            self._due = math.inf
            return dict(self._waiting), self._asked, self._closing

    def _commit(self, batch: dict[Hashable, Change], *, again: bool = True) -> bool:
        if not batch:
            return True
        try:
            connection = self._connection()
            connection.execute("BEGIN IMMEDIATE")
            with connection:
                for change in batch.values():
                    _apply(change, connection)
                self._repair.last_fact_id = connection.execute("SELECT max(id) FROM facts").fetchone()[0] or 0
        except (sqlite3.DatabaseError, OSError) as error:
            if again and is_damage(error):
                self._repair.damage = error
                return self._commit(batch, again=False)
            self._failed(error)
            return False
        if self.write_error:
            log.warning("the store can be written again")
        self.write_error = None
        self._settle(batch)
        return True

    def _do(self, chore: Chore) -> bool:
        try:
            return chore(self._connection())
        except (sqlite3.DatabaseError, OSError) as error:
            if is_damage(error):
                self._repair.damage = error
            return False

    def _connection(self) -> sqlite3.Connection:
        if self._repair.is_due and not self._closing:
            self._repair.run(self._writer, self._drop_connections, stop=lambda: self._closing)
        if self._writer is None:
            finish_salvage(self.path)
            self._writer, self._repair.watch = open_writer(self.path, wait_s=1), FileWatch(self.path)
        self._repair.watch.check()
        return self._writer

    def _failed(self, error: Exception) -> None:
        with self._wake:
            self._due = self._retry_after = time.monotonic() + RETRY_S
        if is_damage(error):
            self._repair.note_unusable(error)
        elif self.write_error is None:
            log.error("%s can't be written (%s): holding new data in memory", self.path, error)
        self.write_error = str(error)

    def _shed(self) -> list[Change]:
        with self._wake:
            waiting = list(self._waiting.items())
        excess = sum(change.size_bytes + _OVERHEAD_BYTES for _, change in waiting) - MAX_WAITING_BYTES
        shed = {}
        for key, change in [e for e in waiting if e[1].derived] + [e for e in waiting if e[1].scans]:
            if excess <= 0:
                break
            shed[key] = change
            excess -= change.size_bytes + _OVERHEAD_BYTES
        self._settle(shed)
        return list(shed.values())

    def _settle(self, batch: dict[Hashable, Change]) -> None:
        with self._wake:
            for key, change in batch.items():
                if self._waiting.get(key) is change:
                    del self._waiting[key]
        for change in batch.values():
            if change.settled:
                change.settled()


def _apply(change: Change, connection: sqlite3.Connection) -> None:
    """A faulty change must not hold up the scans behind it for good."""
    try:
        change.apply(connection)
    except Exception as error:
        if isinstance(error, sqlite3.OperationalError) or is_damage(error):
            raise
        log.exception("a write to the store was left out")
