"""What the terminal shows during a run, and what tells a baseline that the plate is loaded."""

import numpy as np

from drivers.arrays import Floats
from drivers.scans import ScanBlock
from ifms_daemon.calibration.procedure.verdict import figure
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings, plate_gauges
from ifms_daemon.calibration.signals.statistics import column_medians
from ifms_daemon.service.checklist.run import OpenRun
from ifms_daemon.settings.model import Settings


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
