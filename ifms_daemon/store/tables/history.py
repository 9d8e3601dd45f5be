"""What happened at the station: ice events, gaps, clock corrections, weather, alarms and checklist runs."""

import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from drivers.times import format_time
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.store.sqlite.database import Change, period
from ifms_daemon.store.tables import facts
from ifms_daemon.store.tables.facts import Fact, Facts
from ifms_daemon.store.tables.stored_keys import CLOCK_CORRECTION, EVENT, GAP, to_body, to_fields

AlarmChange = Literal["raised", "acknowledged", "cleared"]


@dataclass(frozen=True, slots=True)
class Gap:
    """Scans that are missing and can't be fetched."""

    start_us: int
    end_us: int
    reason: str


@dataclass(frozen=True, slots=True)
class ClockCorrection:
    time_us: int
    offset_s: float  # the logger's clock less the host's, before the correction
    reason: str = ""


class Events(Facts):
    """Ice events. One that a recompute takes back stays as an empty fact, so that InfluxDB hears of it."""

    kind = "event"

    def put(self, event: IceEvent) -> None:
        self._put([(event.start_us, "", to_body(event, EVENT))])

    def replace(self, start_us: int, end_us: int, events: Iterable[IceEvent]) -> None:
        """Store these events in the place of those that start in the period."""
        bodies = {event.start_us: facts.text_of(to_body(event, EVENT)) for event in events}

        def apply(connection: sqlite3.Connection) -> None:
            where = "WHERE kind = ? AND time_us >= ? AND time_us < ?"
            old = facts.select(connection, where, self.kind, *period(start_us, end_us))
            for time_us, text in ({fact.time_us: "null" for fact in old} | bodies).items():
                facts.put(connection, self.kind, time_us, "", text)

        self._database.write(Change(apply))

    def read(self, start_us: int | None = None, end_us: int | None = None) -> list[IceEvent]:
        return [self.of(fact) for fact in self._between(start_us, end_us) if fact.body]

    def first(self, limit: int, start_us: int | None = None, end_us: int | None = None) -> list[IceEvent]:
        """Return the earliest `limit` events that start in the period."""
        where = "AND time_us >= ? AND time_us < ? AND body != 'null' ORDER BY time_us LIMIT ?"
        return [self.of(fact) for fact in self._select(where, *period(start_us, end_us), limit)]

    def highest(self, start_us: int | None = None, end_us: int | None = None) -> IceEvent | None:
        return max(self.read(start_us, end_us), key=lambda event: event.local_peak_mpa, default=None)

    @staticmethod
    def of(fact: Fact) -> IceEvent:
        return IceEvent(**to_fields(fact.body, EVENT))


class Gaps(Facts):
    kind = "gap"

    def add(self, gap: Gap) -> None:
        self._put([(gap.start_us, "", to_body(gap, GAP))])

    def read(self, start_us: int | None = None, end_us: int | None = None) -> list[Gap]:
        """Return the gaps that reach into the period."""
        gaps = map(self.of, self._between(None, end_us))
        return [gap for gap in gaps if start_us is None or gap.end_us > start_us]

    @staticmethod
    def of(fact: Fact) -> Gap:
        return Gap(fact.time_us, **to_fields(fact.body, GAP))


class ClockCorrections(Facts):
    kind = "clock_correction"

    def add(self, correction: ClockCorrection) -> None:
        self._put([(correction.time_us, "", to_body(correction, CLOCK_CORRECTION))])

    def read(self, start_us: int | None = None, end_us: int | None = None) -> list[ClockCorrection]:
        return [
            ClockCorrection(fact.time_us, **to_fields(fact.body, CLOCK_CORRECTION))
            for fact in self._between(start_us, end_us)
        ]


class WeatherTable(Facts):
    kind = "weather"

    def add(self, time_us: int, readings: Mapping[str, float | None]) -> None:
        self._put([(time_us, "", dict(readings))])

    def read(
        self, start_us: int | None = None, end_us: int | None = None
    ) -> list[tuple[int, dict[str, float | None]]]:
        return [(fact.time_us, fact.body) for fact in self._between(start_us, end_us)]


class AlarmHistory(Facts):
    """Each time that an alarm was raised, acknowledged or cleared."""

    kind = "alarm"

    def add(self, change: AlarmChange, time_us: int, alarm: Alarm) -> None:
        self._put([(time_us, f"{change} {alarm.name} {alarm.subject}", alarm.record())])

    def last(self, limit: int) -> list[dict[str, Any]]:
        """Return the newest entries in the order made, as alarm records with the change's time and state."""
        # By id, since the ice's alarms are timed by the scans and the others by the host.
        return [
            fact.body | {"time": format_time(fact.time_us), "state": fact.key.partition(" ")[0]}
            for fact in reversed(self._select("ORDER BY +id DESC LIMIT ?", limit))
        ]


class ChecklistRuns(Facts):
    kind = "checklist_run"

    def put(self, test: str, start_us: int, run: Mapping[str, Any]) -> None:
        self._put([(start_us, test, dict(run))])

    def runs(self, test: str | None = None) -> list[tuple[str, int, dict[str, Any]]]:
        """Return each run's test, start and body, the oldest first."""
        found = self._select() if test is None else self._select("AND key = ? ORDER BY time_us", test)
        return [(fact.key, fact.time_us, fact.body) for fact in found]
