"""The daemon's writes: queued at once, and committed in batches by one thread that alone waits for the disk.

A change stays in the queue until its commit has succeeded. While the disk refuses, the queue is held to
`MAX_WAITING_BYTES` by giving up derived records first and the oldest scans last, never in silence.
"""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.store.recovery.repair import Repair
from ifms_daemon.store.recovery.salvage import finish_salvage
from ifms_daemon.store.sqlite.connections import open_writer
from ifms_daemon.store.sqlite.database import Change, Database
from ifms_daemon.store.sqlite.file_watch import FileWatch
from ifms_daemon.store.sqlite.lock import FolderLock
from ifms_daemon.store.sqlite.schema import DamageError, check_header, is_damage

log = logging.getLogger(__name__)

COMMIT_DELAY_S = 0.7
PATIENT_DELAY_S = 1.5
IDLE_S = 5.0
RETRY_S = 2.0
RECENT_COMMIT_S = 1.5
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
        self._committed_s = -math.inf
        self._flushes_asked = 0
        self._flushes_answered = 0
        self._closing = False
        self._folder_lock = FolderLock(path.parent)
        self._repair = Repair(path)
        self._stand_in: sqlite3.Connection | None = None
        self._thread: threading.Thread | None = None

    @property
    def damage(self) -> Exception | None:
        """Damage that has been met and not yet salvaged."""
        return self._repair.damage

    @property
    def newest_fact_id(self) -> int | None:
        is_recent = time.monotonic() - self._committed_s < RECENT_COMMIT_S
        return self._repair.last_fact_id if is_recent else None

    def open(self, inspect: Callable[[sqlite3.Connection], object], read: Callable[[], object]) -> bool:
        """Lock the folder, and create, upgrade or salvage the file. Return whether the file can be read.

        `inspect` looks for any damage, and `read` reads what the daemon can't start without. A disk that
        refuses is tried again later. Raises InputError only for a file or folder that is someone else's.
        """
        for attempt in range(3):
            try:
                if not attempt:
                    self._folder_lock.take()
                    self._check_header()
                connection = self._connection()
                if not attempt:
                    inspect(connection)
                self._read_or_raise(read)
            except (sqlite3.DatabaseError, OSError) as error:
                self._failed(error)
                if self._repair.is_lengthy:
                    self._retry_after = 0.0  # left to the thread, so that live values needn't wait
                    break
            else:
                self.write_error = None
                self._retry_after = 0.0
                return True
        with suppress(sqlite3.DatabaseError, OSError):
            if self.path.is_file() and self.path.stat().st_size:
                self._read_or_raise(read)
                return True
        self._drop_connections()
        return False

    def read_from(self, stand_in: sqlite3.Connection) -> None:
        """Answer reads from this connection until a commit has reached the file."""
        self._stand_in = stand_in

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            if self._stand_in is not None:
                with self.explained():
                    yield self._stand_in
                return
        with super().reading() as connection:
            yield connection

    def start(self, chore: Chore, gave_up: Callable[[Sequence[Change]], None]) -> None:
        """Start the thread that commits. `gave_up` hears of changes that there was no room for."""
        self._thread = threading.Thread(target=self._run, args=(chore, gave_up), name="store", daemon=True)
        self._thread.start()

    def flush(self) -> bool:
        """Commit now and wait for it, unless a long salvage comes first. Return whether the disk took it."""
        if self._repair.is_lengthy:
            return False
        with self._wake:
            self._flushes_asked = ticket = self._flushes_asked + 1
            self._wake.notify_all()
            self._wake.wait_for(lambda: self._flushes_answered >= ticket or self._thread is None)
            return self.write_error is None

    def close(self) -> None:
        """Commit what waits, and give up the file and the folder."""
        with self._wake:
            self._closing = True
            thread = self._thread
            self._wake.notify_all()
        if thread:
            thread.join()
        if scans := sum(change.scans for change in self._waiting.values()):
            log.error("%d scans never reached the disk, and must be fetched from the logger again", scans)
            self._waiting.clear()
        self._leave_stand_in()
        super().close()
        self._folder_lock.release()

    def _check_header(self) -> None:
        if self.path.is_file():
            check_header(self.path)

    def _read_or_raise(self, read: Callable[[], object]) -> None:
        """Raise what lies behind a reader's InputError, so that it is handled as the writer's errors are."""
        try:
            read()
        except InputError as error:
            raise error.__context__ or DamageError(error.cause) from None

    def _leave_stand_in(self) -> None:
        with self._lock:
            if self._stand_in is not None:
                self._stand_in.close()
                self._stand_in = None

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
                    self._flushes_answered = ticket
                    self._wake.notify_all()
                busy = not closing and self._do(chore)
        finally:
            with self._wake:
                if not closing:
                    self.write_error = "the store's thread has ended"
                self._thread = None
                self._wake.notify_all()

    def _next_batch(self, idle_s: float) -> tuple[dict[Hashable, Change], int, bool]:
        """Wait until a commit is due. Return its changes, the flush that it answers, and whether to close.

        An empty batch means that it is time for a chore.
        """
        idle_until = time.monotonic() + idle_s
        with self._wake:
            while not (self._closing or self._flushes_asked > self._flushes_answered):
                now = time.monotonic()
                due = max(self._due, self._retry_after)
                if now >= due:
                    break
                if now >= idle_until:
                    return {}, self._flushes_answered, False
                self._wake.wait(min(idle_until, due) - now)
            self._due = math.inf
            return dict(self._waiting), self._flushes_asked, self._closing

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
        except (sqlite3.DatabaseError, OSError, InputError) as error:
            if again and is_damage(error):
                self._repair.damage = error
                return self._commit(batch, again=False)
            self._failed(error)
            return False
        if self.write_error:
            log.warning("The store can be written again")
        self.write_error = None
        self._leave_stand_in()
        self._committed_s = time.monotonic()
        self._settle(batch)
        return True

    def _do(self, chore: Chore) -> bool:
        """Do a step of upkeep, and return whether more is waiting."""
        if self._stand_in is not None:
            return False
        try:
            return chore(self._connection())
        except (sqlite3.DatabaseError, OSError, InputError) as error:
            if is_damage(error):
                self._repair.damage = error
            return False

    def _connection(self) -> sqlite3.Connection:
        """Return the writer's connection, after a salvage if one is due."""
        self._folder_lock.take()
        if self._repair.is_due and not self._closing:
            self._repair.run(self._writer, self._drop_connections, stop=lambda: self._closing)
        if self._stand_in is not None and self._repair.damage:
            raise DamageError(str(self._repair.damage))
        if self._writer is None:
            finish_salvage(self.path)
            self._writer = open_writer(self.path, wait_s=1)
            self._repair.watch = FileWatch(self.path)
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
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            self._drop_connections()  # one that was opened read-only would stay so

    def _shed(self) -> list[Change]:
        """Give up changes until the queue fits its memory, and return them."""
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
        """Take committed or abandoned changes off the queue, and tell those who wait for them."""
        with self._wake:
            for key, change in batch.items():
                if self._waiting.get(key) is change:
                    del self._waiting[key]
        for change in batch.values():
            if change.settled:
                change.settled()


def _apply(change: Change, connection: sqlite3.Connection) -> None:
    """Apply one change. A faulty one is left out, or it would hold up the scans behind it for good."""
    try:
        change.apply(connection)
    except Exception as error:
        if isinstance(error, sqlite3.OperationalError) or is_damage(error):
            raise
        log.exception("A write to the store was left out")
