"""The table of small things. A fact is JSON with a checksum, named by its kind, a time and a key.

A changed fact takes a new id, so ids tell the order made, and a sink can follow them. Only notes that no one
follows, such as cursors, are rewritten in place.
"""

import json
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ifms_daemon.store.sqlite.database import Change, Database, period
from ifms_daemon.store.sqlite.schema import DamageError

# numpy's numbers are as welcome as Python's.
_ENCODER = json.JSONEncoder(separators=(",", ":"), default=lambda value: value.tolist())


class Fact(NamedTuple):
    id: int
    kind: str
    time_us: int
    key: str
    body: Any


def text_of(body: object) -> str:
    """Return a value as compact JSON."""
    return _ENCODER.encode(body)


def fact_of(row: Sequence[Any]) -> Fact:
    """Turn a row into a fact. Raises DamageError if it fails its checksum."""
    id_, kind, time_us, key, text, crc = row
    if not isinstance(text, str) or crc != _crc(kind, time_us, key, text):
        raise DamageError("a stored fact fails its checksum")
    return Fact(id_, kind, time_us, key, json.loads(text))


def put(connection: sqlite3.Connection, kind: str, time_us: int, key: str, text: str) -> bool:
    """Store a fact in the place of any with its kind, time and key. Return whether anything changed."""
    values = (kind, int(time_us), key, text, _crc(kind, int(time_us), key, text))
    same = "SELECT 1 FROM facts WHERE kind = ? AND time_us = ? AND key = ? AND body = ? AND crc = ?"
    if connection.execute(same, values).fetchone():
        return False
    connection.execute("INSERT OR REPLACE INTO facts VALUES (NULL, ?, ?, ?, ?, ?)", values)
    return True


def put_note(connection: sqlite3.Connection, kind: str, key: str, text: str) -> None:
    """Store a note, which keeps its id when it changes."""
    update = "UPDATE facts SET body = ?, crc = ? WHERE kind = ? AND time_us = 0 AND key = ?"
    if not connection.execute(update, (text, _crc(kind, 0, key, text), kind, key)).rowcount:
        put(connection, kind, 0, key, text)


def select(connection: sqlite3.Connection, where: str, *values: object) -> list[Fact]:
    return [fact_of(row) for row in connection.execute(f"SELECT * FROM facts {where}", values).fetchall()]


def _crc(kind: object, time_us: object, key: object, text: str) -> int:
    return zlib.crc32(f"{kind}\n{time_us}\n{key}\n{text}".encode(errors="replace"))


class Facts:
    """The facts of one kind. Each part of the station's history gives them a type."""

    kind: str
    shapes_records = False  # whether windows depend on them

    def __init__(self, database: Database) -> None:
        self._database = database

    def _put(
        self,
        facts: Iterable[tuple[int, str, object]],
        first: Callable[[sqlite3.Connection], None] = lambda _: None,
    ) -> None:
        """Store facts, each as its time, key and body. `first` runs before them in their transaction."""
        rows = [(time_us, key, text_of(body)) for time_us, key, body in facts]

        def apply(connection: sqlite3.Connection) -> None:
            first(connection)
            changed = [put(connection, self.kind, *row) for row in rows]
            if self.shapes_records and any(changed):
                newest = connection.execute("SELECT max(id) FROM facts").fetchone()[0]
                put_note(connection, "version", "conditions", str(newest))

        if rows:
            self._database.write(Change(apply, (self.kind, *rows[0][:2]) if len(rows) == 1 else None))

    def _select(self, where: str = "ORDER BY time_us, key", *values: object) -> list[Fact]:
        with self._database.reading() as connection:
            return select(connection, f"WHERE kind = ? {where}", self.kind, *values)

    def _between(self, start_us: int | None, end_us: int | None) -> list[Fact]:
        return self._select(
            "AND time_us >= ? AND time_us < ? ORDER BY time_us, key", *period(start_us, end_us)
        )


class NewFacts:
    """Tells a part that polls the store when a look is worth while, without touching the disk."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._seen_id: int | None = None

    def may_have_come(self) -> bool:
        """Tell whether any process may have added or changed a fact since the last call."""
        before = self._seen_id
        self._seen_id = self._database.newest_fact_id
        return self._seen_id is None or self._seen_id != before


class Notes:
    """JSON values by name. One that is still waiting for its commit is read back all the same."""

    def __init__(self, database: Database, kind: str, *, patient: bool = False) -> None:
        self._database = database
        self._kind = kind
        self._patient = patient
        self._waiting: dict[str, str] = {}
        self._lock = threading.Lock()

    def set(self, name: str, value: object) -> None:
        text = text_of(value)

        def settled() -> None:
            with self._lock:
                if self._waiting.get(name) == text:
                    del self._waiting[name]

        if self._database.queues_writes:
            with self._lock:
                self._waiting[name] = text
        apply = partial(put_note, kind=self._kind, key=name, text=text)
        self._database.write(Change(apply, (self._kind, name), patient=self._patient, settled=settled))

    def get(self, name: str, default: Any = None) -> Any:
        if (text := self._waiting.get(name)) is not None:
            return json.loads(text)
        with self._database.reading() as connection:
            found = select(connection, "WHERE kind = ? AND time_us = 0 AND key = ?", self._kind, name)
        return found[0].body if found else default
