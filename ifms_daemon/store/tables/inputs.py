"""What records depend on besides scans: calibrations, ice thickness and the spans of calibration tests."""

import sqlite3
from collections.abc import Iterable
from typing import cast

from drivers.errors import InputError
from drivers.thickness import ThicknessReading, ThicknessSource
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.carry_over import carried_over
from ifms_daemon.store.sqlite.database import period
from ifms_daemon.store.tables.facts import Fact, Facts
from ifms_daemon.store.tables.stored_keys import CALIBRATION, GAUGE_CALIBRATION, to_body, to_fields


class Calibrations(Facts):
    """Append-only: records name their calibration, so a name must keep its meaning."""

    kind = "calibration"
    shapes_records = True

    def add(self, calibration: Calibration) -> None:
        def refuse_a_taken_name(connection: sqlite3.Connection) -> None:
            query = "SELECT 1 FROM facts WHERE kind = ? AND key = ?"
            if connection.execute(query, (self.kind, calibration.name)).fetchone():
                cause = "is the name of a stored calibration, and those are never changed"
                raise InputError(calibration.name, cause, "Give the new one another name.")

        # Asked now for a caller whose write only queues, and again in the transaction against a race.
        with self._database.reading() as connection:
            refuse_a_taken_name(connection)
        gauges = {name: to_body(gauge, GAUGE_CALIBRATION) for name, gauge in calibration.gauges.items()}
        body = {"gauges": gauges, **to_body(calibration, CALIBRATION)}
        self._put([(calibration.valid_from_us, calibration.name, body)], refuse_a_taken_name)

    def all(self) -> list[Calibration]:
        """Return them in the order in which they take over, each with what it carries over."""
        return carried_over([self.of(fact) for fact in self._select("ORDER BY +id")])

    @staticmethod
    def of(fact: Fact) -> Calibration:
        gauges = {
            name: GaugeCalibration(**to_fields(gauge, GAUGE_CALIBRATION))
            for name, gauge in fact.body["gauges"].items()
        }
        return Calibration(fact.key, fact.time_us, gauges, **to_fields(fact.body, CALIBRATION))


class ThicknessTable(Facts):
    kind = "thickness"
    shapes_records = True

    def add(self, readings: Iterable[ThicknessReading]) -> None:
        self._put((reading.time_us, reading.source, reading.thickness_m) for reading in readings)

    def read(self, start_us: int | None = None, end_us: int | None = None) -> list[ThicknessReading]:
        return [self.of(fact) for fact in self._between(start_us, end_us)]

    def last(
        self, source: ThicknessSource, before_us: int | None = None, *, usable: bool = False
    ) -> ThicknessReading | None:
        """Return a source's last reading before a time; with `usable`, its last that has a thickness."""
        where = "AND time_us < ? AND key = ? AND (NOT ? OR body != 'null') ORDER BY time_us DESC LIMIT 1"
        return next(map(self.of, self._select(where, period(None, before_us)[1], source, usable)), None)

    @staticmethod
    def of(fact: Fact) -> ThicknessReading:
        return ThicknessReading(fact.time_us, fact.body, cast(ThicknessSource, fact.key))


class SpansUnderTest(Facts):
    kind = "test_span"
    shapes_records = True

    def put(self, start_us: int, end_us: int) -> None:
        """Store a span, or move the end of the one with this start."""
        self._put([(start_us, "", end_us)])

    def all(self) -> list[tuple[int, int]]:
        return [(fact.time_us, fact.body) for fact in self._select()]
