"""Spans of time that wait for the daemon: windows to compute again, and scans to fetch again."""

import sqlite3
import uuid
from dataclasses import dataclass

from ifms_daemon.store.sqlite.database import Change
from ifms_daemon.store.tables import facts


@dataclass(frozen=True, slots=True)
class Span:
    start_us: int
    end_us: int
    key: str


class _Spans(facts.Facts):
    """Spans of time in which work waits."""

    @classmethod
    def note(cls, connection: sqlite3.Connection, start_us: int, end_us: int, key: str | None = None) -> None:
        """Add a span within a transaction that is already open."""
        facts.put(connection, cls.kind, start_us, key or uuid.uuid4().hex, str(int(end_us)))

    def add(self, start_us: int, end_us: int) -> None:
        self._database.write(Change(lambda connection: self.note(connection, start_us, end_us)))

    def pending(self) -> list[Span]:
        return [Span(fact.time_us, fact.body, fact.key) for fact in self._select()]

    def done(self, span: Span, until_us: int | None = None) -> None:
        """Remove a span, or only its part before `until_us`."""

        def apply(connection: sqlite3.Connection) -> None:
            connection.execute("DELETE FROM facts WHERE kind = ? AND key = ?", (self.kind, span.key))
            if until_us is not None and until_us < span.end_us:
                self.note(connection, max(until_us, span.start_us), span.end_us, span.key)

        self._database.write(Change(apply, (self.kind, span.key)))


class Recompute(_Spans):
    """Where the stored windows are out of date."""

    kind = "recompute"


class Lost(_Spans):
    """Where the store itself may have lost scans, to a full disk or damage. The logger may have them."""

    kind = "lost"
