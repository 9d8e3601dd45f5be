"""Reads from any thread, and writes that commit before they return. The daemon queues its own instead."""

import sqlite3
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from ifms_daemon.store.sqlite.connections import open_reader, open_writer
from ifms_daemon.store.sqlite.schema import is_damage

EARLIEST_US = -(2**62)
LATEST_US = 2**62


def period(start_us: int | None, end_us: int | None) -> tuple[int, int]:
    """Fill in a period's open ends."""
    return (EARLIEST_US if start_us is None else int(start_us), LATEST_US if end_us is None else int(end_us))


@dataclass(frozen=True, slots=True)
class Change:
    """One write. All but `apply` matters only while it waits in the daemon's queue."""

    apply: Callable[[sqlite3.Connection], object]
    key: Hashable = None  # a later change with this key takes its place
    size_bytes: int = 0
    derived: bool = False  # it can be computed again, or done without
    patient: bool = False  # it had better share the next scan's commit than have one of its own
    scans: int = 0
    span_us: tuple[int, int] | None = None  # of its scans or its window
    settled: Callable[[], object] | None = None  # called once it is committed or given up


class Database:
    queues_writes = False
    write_error: str | None = None

    def __init__(self, path: Path, *, writable: bool) -> None:
        self.path = path
        self._writable = writable
        self._readers: list[sqlite3.Connection] = []
        self._writer: sqlite3.Connection | None = None
        self._lock = threading.RLock()
        self._gathering = threading.local()

    @property
    def damage(self) -> Exception | None:
        """Damage that has been met and not yet salvaged. Only the daemon keeps track of it."""
        return None

    @property
    def newest_fact_id(self) -> int | None:
        """The highest id among the facts, if a commit has just shown it. Only the daemon keeps track."""
        return None

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Lend a connection to read with. Be brief: an open read keeps SQLite's log from being folded in."""
        with self.explained():
            with self._lock:
                pool = self._readers
                connection = pool.pop() if pool else None
            keep = True
            if connection is None:
                connection, keep = open_reader(self.path)
            try:
                yield connection
            except BaseException:
                keep = False
                raise
            finally:
                with self._lock:
                    if keep and pool is self._readers:
                        pool.append(connection)
                    else:
                        connection.close()

    def rows(self, query: str, *values: object) -> list[Any]:
        with self.reading() as connection:
            return connection.execute(query, values).fetchall()

    def write(self, *changes: Change) -> None:
        if not self._writable:
            raise RuntimeError("the store was opened for reading")
        gathered = getattr(self._gathering, "changes", None)
        if gathered is None:
            self._submit(changes)
        else:
            gathered.extend(changes)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Gather this thread's writes into one transaction."""
        if getattr(self._gathering, "changes", None) is not None:
            yield
            return
        changes: list[Change] = []
        self._gathering.changes = changes
        try:
            yield
        finally:
            self._gathering.changes = None
            self.write(*changes)

    def flush(self) -> bool:
        return True

    def close(self) -> None:
        self._drop_connections()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a failure of the file or the disk into an InputError that says what to do."""
        try:
            yield
        except (sqlite3.DatabaseError, OSError) as error:
            if is_damage(error):
                self._met_damage(error)
                fix = "`ifms run` sets the file aside and saves what can be read; try again after that."
                raise InputError(self.path, f"is damaged ({error})", fix) from None
            if isinstance(error, sqlite3.OperationalError | OSError):
                fix = "Check the data folder's permissions and the disk's free space."
                raise InputError(self.path, f"can't be used ({error})", fix) from None
            raise

    def _met_damage(self, error: Exception) -> None:
        """Do nothing, since only the daemon may repair the file."""

    def _submit(self, changes: Sequence[Change]) -> None:
        with self._lock, self.explained():
            self._writer = self._writer or open_writer(self.path)
            self._writer.execute("BEGIN IMMEDIATE")
            with self._writer:
                for change in changes:
                    change.apply(self._writer)
        for change in changes:
            if change.settled:
                change.settled()

    def _drop_connections(self) -> None:
        with self._lock:
            connections = [*self._readers, *filter(None, [self._writer])]
            self._readers = []
            self._writer = None
        for connection in connections:
            connection.close()
