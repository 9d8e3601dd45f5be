"""What the terminal shows during a run, and what tells a baseline that the plate is loaded."""

from collections import Counter

import numpy as np

from drivers.arrays import Floats
from drivers.scans import ScanBlock
from ifms_daemon.calibration.procedure.verdict import figure
from ifms_daemon.calibration.signals.noise import noise_of
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings, plate_gauges
from ifms_daemon.calibration.signals.statistics import known, level
from ifms_daemon.service.checklist.open_run import OpenRun
from ifms_daemon.settings.model import Settings

# Enough for a few turns, where the gauges are read in groups.
_MOST_CALM_SCANS = 200
# Days of noise stay within this, even if the first few scans understated it.
_NOISE_SIGMAS = 8


class LiveReadings:
    """Each gauge's newest reading, and how far it is from the run's calm level."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._names = plate_gauges(settings)
        self._first: list[ScanBlock] = []
        self._newest: dict[str, dict[str, float | bool | None]] = {}
        self.counts: Counter[str] = Counter()  # of each gauge's readings, since a step last cleared them

    def moved(self, run: OpenRun, block: ScanBlock) -> Floats:
        """Return the microstrain from the calm level, as (gauges, scans).

        The first scans after the preparation give the run that level, and its limit for a load.
        """
        readings = Readings(self._settings, block)
        if run.ready_us is None:
            self._first = []
            levels = np.full(len(self._names), np.nan)
        elif run.calm_level is None:
            levels = self._measure_calm(run, block)
        else:
            levels = np.array(run.calm_level, np.float64)
        moved: Floats = self._after_reference(readings) - levels[:, None]
        by_name = dict(zip(self._names, moved, strict=True))
        for name in self._settings.gauges:
            tried = np.flatnonzero(np.isfinite(readings.values(name)) | readings.broken(name))
            self.counts[name] += len(tried)
            if len(tried):
                self._newest[name] = {
                    "reading": figure(readings.values(name)[tried[-1]], 5),
                    "open": bool(readings.broken(name)[tried[-1]]),
                    "microstrain": figure(by_name[name][tried[-1]], 1) if name in by_name else None,
                }
        return moved

    def newest(self) -> dict[str, dict[str, float | bool | None]]:
        """Return each gauge's newest reading, or nothing before the first scan."""
        unread = {"reading": None, "open": False, "microstrain": None}
        return {name: self._newest.get(name, dict(unread)) for name in self._settings.gauges if self._newest}

    def forget(self) -> None:
        """Drop what the last run left."""
        self._first = []
        self._newest = {}

    def _measure_calm(self, run: OpenRun, block: ScanBlock) -> Floats:
        self._first = [ScanBlock.join([*self._first, block]).take(slice(_MOST_CALM_SCANS))]
        readings = Readings(self._settings, self._first[0])
        strain = self._after_reference(readings)
        levels = np.array([level(row) for row in strain])
        counts = [len(known(row)) for row in strain]
        # A baseline reads its gauges together, so one that is missing from the first scans won't come.
        enough = (max if run.unattended else min)(counts) >= FEWEST_READINGS
        if enough or len(readings.block) == _MOST_CALM_SCANS:
            noises = [each for name, each in noise_of(readings).items() if name in self._names]
            usual = level(
                np.array(
                    [_NOISE_SIGMAS * each.noise_microstrain + 2 * each.step_microstrain for each in noises]
                )
            )
            least = self._settings.checklist.load_microstrain
            # Ice that was already moving must not pass for noise of any size.
            run.load_limit = round(float(np.clip(np.nan_to_num(usual), least, _NOISE_SIGMAS * least)))
            run.calm_level = [figure(each) for each in levels]
            self._first = []
        return levels

    def _after_reference(self, readings: Readings) -> Floats:
        """Return NaN where R0 gave nothing, since a stand-in's level would differ from scan to scan."""
        reference = self._settings.reference
        own = np.array([readings.own(name) for name in self._names])
        return own - readings.own(reference) if reference else own
