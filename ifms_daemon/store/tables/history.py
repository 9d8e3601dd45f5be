"""What happened at the station: ice events, gaps, clock corrections, weather and checklist runs."""

import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.store.sqlite.database import Change, period
from ifms_daemon.store.tables import facts
from ifms_daemon.store.tables.facts import Fact, Facts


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
    """One that a recompute takes back stays as an empty fact, so that InfluxDB hears of it."""

    kind = "event"

    def put(self, event: IceEvent) -> None:
        self._put([(event.start_us, "", asdict(event))])

    def replace(self, start_us: int, end_us: int, events: Iterable[IceEvent]) -> None:
        """Takes the place of those that start in the period."""
        bodies = {event.start_us: facts.text_of(asdict(event)) for event in events}

        def apply(connection: sqlite3.Connection) -> None:
            where = "WHERE kind = ? AND time_us >= ? AND time_us < ?"
            old = facts.select(connection, where, self.kind, *period(start_us, end_us))
            for time_us, text in ({fact.time_us: "null" for fact in old} | bodies).items():
                facts.put(connection, self.kind, time_us, "", text)

        self._database.write(Change(apply))

    def read(self, start_us: int | None = None, end_us: int | None = None) -> list[IceEvent]:
        return [IceEvent(**fact.body) for fact in self._between(start_us, end_us) if fact.body]

    def highest(self, start_us: int | None = None, end_us: int | None = None) -> IceEvent | None:
        return max(self.read(start_us, end_us), key=lambda event: event.local_peak_mpa, default=None)


class Gaps(Facts):
    kind = "gap"

    def add(self, gap: Gap) -> None:
        self._put([(gap.start_us, "", {"end_us": gap.end_us, "reason": gap.reason})])

    def read(self, start_us: int | None = None, end_us: int | None = None) -> list[Gap]:
        """Those that reach into the period."""
        gaps = map(self.of, self._between(None, end_us))
        return [gap for gap in gaps if start_us is None or gap.end_us > start_us]

    @staticmethod
    def of(fact: Fact) -> Gap:
        return Gap(fact.time_us, **fact.body)


class ClockCorrections(Facts):
    kind = "clock_correction"

    def add(self, correction: ClockCorrection) -> None:
        self._put([(correction.time_us, "", {"offset_s": correction.offset_s, "reason": correction.reason})])

    def read(self, start_us: int | None = None, end_us: int | None = None) -> list[ClockCorrection]:
        return [ClockCorrection(fact.time_us, **fact.body) for fact in self._between(start_us, end_us)]


class WeatherTable(Facts):
    kind = "weather"

    def add(self, time_us: int, readings: Mapping[str, float | None]) -> None:
        self._put([(time_us, "", dict(readings))])

    def read(
        self, start_us: int | None = None, end_us: int | None = None
    ) -> list[tuple[int, dict[str, float | None]]]:
        return [(fact.time_us, fact.body) for fact in self._between(start_us, end_us)]


class ChecklistRuns(Facts):
    kind = "checklist_run"

    def put(self, test: str, start_us: int, run: Mapping[str, Any]) -> None:
        self._put([(start_us, test, dict(run))])

    def runs(self, test: str | None = None) -> list[tuple[str, int, dict[str, Any]]]:
        """Oldest first."""
        found = self._select() if test is None else self._select("AND key = ? ORDER BY time_us", test)
        return [(fact.key, fact.time_us, fact.body) for fact in found]
