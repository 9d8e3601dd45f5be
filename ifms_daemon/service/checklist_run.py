"""A test under way, and the span of time whose scans it marks as `test`.

Marked scans raise no ice alarm, so marking is a lease: the stored span always has an end, never more than a
time-out away. Whatever becomes of the technician, the terminal or the daemon, the alarms come back.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from drivers.arrays import Floats
from drivers.scans import ScanBlock
from ifms_daemon.calibration.checklist import CHECKLIST, Procedure
from ifms_daemon.calibration.evidence import Event, Evidence
from ifms_daemon.calibration.readings import FEWEST_READINGS, Readings, plate_gauges
from ifms_daemon.calibration.statistics import column_medians
from ifms_daemon.calibration.verdict import figure
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store


@dataclass
class OpenRun:
    """Plain values, kept in the store across restarts. Times are those of the scans."""

    test: str
    who: str
    start_us: int
    until_us: int  # when it ends by itself
    ready_us: int | None = None  # the preparation is done, and scans count from here
    events: list[tuple[int, int, str]] = field(default_factory=list)
    event_since_us: int | None = None
    notes: list[tuple[int, str]] = field(default_factory=list)
    clock_offset_s: float | None = None
    calm_level: list[float | None] | None = None  # of the plate's gauges, in microstrain after R0
    loaded_us: int | None = None  # B3, B4: the last scan that was not calm
    span_us: tuple[int, int] | None = None

    @property
    def procedure(self) -> Procedure:
        return CHECKLIST[self.test]

    @property
    def unattended(self) -> bool:
        return self.procedure.kind == "baseline" and self.ready_us is not None

    def note_clock(self, offset_s: float | None) -> None:
        if offset_s is not None and abs(offset_s) >= abs(self.clock_offset_s or 0):
            self.clock_offset_s = offset_s

    def evidence(self, end_us: int, inspection_good: bool | None) -> Evidence:
        events = tuple(Event(*event) for event in self.events)
        return Evidence(
            events, self.clock_offset_s, inspection_good, (self.ready_us or self.start_us, end_us)
        )


class Marking:
    def __init__(self, store: Store, on_change: Callable[[], None]) -> None:
        self._store, self._on_change = store, on_change
        self.ends_us: dict[int, int] = {}  # by start; the store has them only a moment later

    def mark(self, run: OpenRun, now_us: int, until_us: int) -> None:
        if run.span_us and not run.span_us[0] <= now_us <= run.span_us[1]:
            self.unmark(run, now_us)
        run.span_us = (run.span_us[0] if run.span_us else now_us, until_us)
        self._put(*run.span_us)

    def unmark(self, run: OpenRun, now_us: int) -> None:
        if run.span_us:
            start_us, end_us = run.span_us
            run.span_us = None
            self._put(start_us, max(start_us, min(end_us, now_us)))

    def _put(self, start_us: int, end_us: int) -> None:
        self.ends_us[start_us] = end_us
        self._store.test_spans.put(start_us, end_us)
        self._on_change()


class LiveReadings:
    """Each gauge's newest reading, and how far it is from the run's calm level."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._names = settings, plate_gauges(settings)
        self._first: list[Floats] = []
        self._newest: tuple[Readings, Floats] | None = None

    def moved(self, run: OpenRun, block: ScanBlock) -> Floats:
        """(gauges, scans) in microstrain. The first scans after the preparation give the level."""
        readings, reference = Readings(self._settings, block), self._settings.reference
        strain = np.array([readings.own(name) for name in self._names])
        strain -= readings.own(reference) if reference else 0
        if run.ready_us is None:
            self._first, level = [], np.full(len(strain), np.nan)
        elif run.calm_level is None:
            self._first += list(strain.T)
            level = column_medians(np.array(self._first))
            if len(self._first) >= FEWEST_READINGS:
                run.calm_level, self._first = [figure(each) for each in level], []
        else:
            level = np.array(run.calm_level, np.float64)
        moved: Floats = strain - level[:, None]
        self._newest = readings, moved[:, -1]
        return moved

    def newest(self) -> dict[str, dict[str, float | bool | None]]:
        if self._newest is None:
            return {}
        readings, moved = self._newest[0], dict(zip(self._names, self._newest[1], strict=True))
        return {
            name: {
                "reading": figure(readings.values(name)[-1], 5),
                "open": bool(readings.broken(name)[-1]),
                "microstrain": figure(moved.get(name, np.nan), 1),
            }
            for name in self._settings.gauges
        }
