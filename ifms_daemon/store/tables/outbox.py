"""What the sinks have yet to deliver: numbered lanes, and each sink's cursor into them.

An entry can be read from the moment it is posted: from memory while it is new or uncommitted, then from disk.
Only the daemon posts, since it gives out the numbers. A cursor is never committed ahead of its entries.
"""

import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from itertools import takewhile
from typing import Any

from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.store.sqlite.database import Change, Database
from ifms_daemon.store.tables import facts
from ifms_daemon.store.tables.packing import pack, pack_window, unpack, unpack_window

SEQ_BITS = 48
RECENT_ENTRIES = 16  # of each lane; a sink that keeps up needs no others


class Lane(IntEnum):
    """A queue of one kind of record. The numbers are stored, so they never change."""

    WINDOWS = 0
    POINTS = 1  # for InfluxDB alone
    MESSAGES = 2  # for MQTT alone
    NOTICES = 3  # alarms, for notifications alone

    def id_of(self, seq: int) -> int:
        """Return the table's id for this lane's entry number `seq`."""
        return (self << SEQ_BITS) + seq

    def ids_after(self, seq: int) -> tuple[int, int]:
        """Return the lowest and the highest id that a later entry of this lane can have."""
        return self.id_of(seq + 1), self.id_of((1 << SEQ_BITS) - 1)


class Origin(IntEnum):
    """How a window came about. The numbers are stored, so they never change."""

    LIVE = 0
    LATE = 1
    CORRECTION = 2  # late, and in the place of one that a sink may have


@dataclass(frozen=True, slots=True)
class Entry:
    """One record in a lane, still packed."""

    seq: int
    time_us: int
    origin: int
    body: bytes | None  # None: a window that is no longer stored

    def content(self, lane: Lane) -> Any:
        if self.body is None:
            return None
        return unpack_window(self.time_us, self.body) if lane is Lane.WINDOWS else unpack(self.body)


class Outbox:
    """Takes records from the daemon, and hands them to each sink in order. Any thread may use it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._in_memory: dict[Lane, dict[int, Entry]] = {lane: {} for lane in Lane}
        self._recent: dict[Lane, deque[tuple[Entry, Any]]] = {
            lane: deque(maxlen=RECENT_ENTRIES) for lane in Lane
        }
        self._notes = facts.Notes(database, "cursor", patient=True)
        self.retained: dict[str, Any] = {}
        self.listeners: list[Callable[[], None]] = []  # called after each post, in the poster's thread
        with database.reading() as connection:
            self._cursors: dict[str, int] = {
                fact.key: fact.body for fact in facts.select(connection, "WHERE kind = 'cursor'")
            }
            self._last = {lane: self._last_given(connection, lane) for lane in Lane}
            self.latest = self._last_live(connection)  # the last live window, and its number
        self._last_on_disk = dict(self._last)

    def post_windows(self, windows: Sequence[tuple[Window, Origin]]) -> None:
        """Queue these windows, and store each in the place of any with its time."""
        packed = [(window, origin, pack_window(window)) for window, origin in windows]
        with self._lock:
            changes = []
            for window, origin, body in packed:
                entry = self._enter(Lane.WINDOWS, window.time_us, origin, body, window)
                counts = window.fields["quality"] != "test"
                figures = [window.number(f) if counts else None for f in ("local_peak_mpa", "line_load_kn_m")]
                changes.append(
                    Change(
                        partial(_store_window, entry, figures),
                        size_bytes=len(body) + 500,
                        derived=True,
                        span_us=(window.time_us, window.time_us + 1),
                        settled=partial(self._settle, Lane.WINDOWS, entry.seq),
                    )
                )
                if origin is Origin.LIVE:
                    self.latest = (entry.seq, window)
                elif self.latest and self.latest[1].time_us == window.time_us:
                    # On a quiet line, nothing else would replace the outdated figures.
                    self.latest = (self.latest[0], window)
            self._database.write(*changes)
        self._wake_listeners()

    def post(self, lane: Lane, time_us: int, document: object, *, expendable: bool = False) -> None:
        """Queue a document. An expendable one may be given up while the disk is full."""
        body = pack(document)
        with self._lock:
            entry = self._enter(lane, time_us, Origin.LIVE, body, document)
            row = (lane.id_of(entry.seq), entry.time_us, body)
            change = Change(
                lambda connection: connection.execute(
                    "INSERT OR REPLACE INTO outbox VALUES (?, ?, 0, ?)", row
                ),
                size_bytes=len(body),
                derived=expendable,
                patient=expendable,
                settled=partial(self._settle, lane, entry.seq),
            )
            self._database.write(change)
        self._wake_listeners()

    def retain(self, name: str, document: Any) -> None:
        """Keep a state of which only the newest matters, in memory alone."""
        self.retained[name] = document
        self._wake_listeners()

    def last_seq(self, lane: Lane) -> int:
        return self._last[lane]

    def needs_disk(self, lane: Lane, after: int) -> bool:
        """Say whether reading on from this number would touch the disk."""
        return after < min(self._last_on_disk[lane], self._last[lane] - len(self._recent[lane]))

    def read(self, lane: Lane, after: int, limit: int) -> list[tuple[Entry, Any]]:
        """Return up to `limit` entries after the number `after`, each with its content."""
        # Memory first: what leaves it before the disk is read is then on the disk.
        with self._lock:
            if self._last[lane] - after <= len(self._recent[lane]):
                return [each for each in self._recent[lane] if each[0].seq > after][:limit]
            needs_disk = self.needs_disk(lane, after)
            newer = list(takewhile(lambda entry: entry.seq > after, reversed(self._in_memory[lane].values())))
            last = self._last[lane]
        found = {entry.seq: entry for entry in newer[-limit:]}
        if needs_disk:
            query = """SELECT id, outbox.time_us, origin, coalesce(outbox.body, windows.body) FROM outbox
                LEFT JOIN windows USING (time_us) WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?"""
            for id_, time_us, origin, body in self._database.rows(query, *lane.ids_after(after), limit):
                seq = id_ - lane.id_of(0)
                found.setdefault(seq, Entry(seq, time_us, origin, body))
        # Numbers that were given up with a full disk must still be passed.
        entries = [found[seq] for seq in sorted(found)[:limit]]
        if not entries and last > after:
            entries = [Entry(last, 0, Origin.LATE, None)]
        with self._database.explained():
            return [(entry, entry.content(lane)) for entry in entries]

    def cursor(self, sink: str, lane: Lane | None) -> int:
        """Return the number of the last entry that the sink has; with no lane, the id of its last fact."""
        return self._cursors.get(_cursor_name(sink, lane), 0)

    def advance(self, sink: str, lane: Lane | None, seq: int) -> None:
        """Move the sink's cursor forward to `seq`."""
        if seq > self.cursor(sink, lane):
            self._cursors[_cursor_name(sink, lane)] = seq
            self._notes.set(_cursor_name(sink, lane), seq)

    def _enter(self, lane: Lane, time_us: int, origin: Origin, body: bytes, content: object) -> Entry:
        if not self._database.queues_writes:
            raise RuntimeError("only the daemon's store takes windows and messages")
        self._last[lane] += 1
        entry = self._in_memory[lane][self._last[lane]] = Entry(self._last[lane], int(time_us), origin, body)
        self._recent[lane].append((entry, content))
        return entry

    def _settle(self, lane: Lane, seq: int) -> None:
        """Drop an entry from memory, now that it is committed or given up."""
        with self._lock:
            del self._in_memory[lane][seq]
            self._last_on_disk[lane] = max(self._last_on_disk[lane], seq)

    def _wake_listeners(self) -> None:
        for listener in tuple(self.listeners):
            listener()

    def _last_given(self, connection: sqlite3.Connection, lane: Lane) -> int:
        """Return the highest number used so far. Its entry may have been pruned, but no cursor is."""
        query = "SELECT max(id) FROM outbox WHERE id BETWEEN ? AND ?"
        top = connection.execute(query, lane.ids_after(0)).fetchone()[0] or lane.id_of(0)
        cursors = [seq for name, seq in self._cursors.items() if name.endswith(_cursor_name("", lane))]
        return int(max([top - lane.id_of(0), *cursors]))

    @staticmethod
    def _last_live(connection: sqlite3.Connection) -> tuple[int, Window] | None:
        found = connection.execute(
            """SELECT id, time_us, (SELECT body FROM windows WHERE windows.time_us = outbox.time_us)
            FROM outbox WHERE id BETWEEN ? AND ? AND origin = 0 ORDER BY id DESC LIMIT 1""",
            Lane.WINDOWS.ids_after(0),
        ).fetchone()
        return (found[0], unpack_window(*found[1:])) if found and found[2] else None


def _cursor_name(sink: str, lane: Lane | None) -> str:
    return f"{sink}:{'facts' if lane is None else lane.name.lower()}"


def _store_window(entry: Entry, figures: Sequence[float | None], connection: sqlite3.Connection) -> None:
    row = (entry.time_us, entry.seq, *figures, entry.body)
    connection.execute("INSERT OR REPLACE INTO windows VALUES (?, ?, ?, ?, ?)", row)
    connection.execute(
        "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, NULL)", (entry.seq, entry.time_us, int(entry.origin))
    )
