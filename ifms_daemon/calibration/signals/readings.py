"""Scans as the judges see them: in microstrain from no particular zero, so that none is needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.scans import ScanBlock, Status
from ifms_daemon.calibration.signals.resolution import steps_of
from ifms_daemon.calibration.signals.statistics import column_medians, known, level
from ifms_daemon.settings.model import Settings

FEWEST_READINGS = 10

_STUCK_READINGS = 30
_NO_EVIDENCE = (Status.OK, Status.NOT_READ, Status.MISSING, Status.NOT_YET_SET)


def plate_gauges(settings: Settings) -> list[str]:
    """Return the names of all gauges but the reference."""
    return [gauge.name for gauge in settings.geometry.gauges]


@dataclass(frozen=True)
class Readings:
    """A block of scans, gauge by gauge. Microstrain here is before gain, and NaN where unread."""

    settings: Settings
    block: ScanBlock

    def values(self, gauge: str) -> Floats:
        """Return the readings in the gauge's own unit."""
        values: Floats = self._gauges.values[self._gauges.channels.index(gauge)]
        return values

    def broken(self, gauge: str) -> Bools:
        """Return the scans in which the logger found the circuit open or out of range."""
        return ~np.isin(self._gauges.status[self._gauges.channels.index(gauge)], _NO_EVIDENCE)

    def own(self, gauge: str) -> Floats:
        """Return the readings in microstrain, without R0 taken off."""
        return self.values(gauge) * self.settings.gauges[gauge].strain_per_unit * 1e6

    @cached_property
    def reference(self) -> Floats | None:
        """R0's own strain; None if there is no R0, or it gave no number."""
        name = self.settings.reference
        return self.own(name) if name and len(known(self.values(name))) else None

    @cached_property
    def after_reference(self) -> Floats:
        """Strain less R0's, as (plate gauges, scans). If R0 gave nothing, the gauges' median stands in."""
        own = np.array([self.own(name) for name in plate_gauges(self.settings)])
        if self.reference is not None:
            return own - self.reference
        if self.settings.reference and np.isfinite(own).any(axis=1).sum() >= 3:
            return own - column_medians(centred(own))
        return own

    @cached_property
    def steps(self) -> dict[str, float]:
        """The logger's resolution on each channel, in microstrain; 0 where it is too fine to see."""
        gauges = self.settings.gauges
        steps: dict[str, float] = {}
        for unit in {gauge.unit for gauge in gauges.values()}:
            steps |= steps_of({name: self.values(name) for name in gauges if gauges[name].unit == unit})
        return {name: steps[name] * gauges[name].strain_per_unit * 1e6 for name in gauges}

    def step_after_reference(self, gauge: str) -> float:
        """Return the coarser of the gauge's step and R0's: either can move the strain after R0."""
        return max(self.steps[gauge], self.steps[self.settings.reference or gauge])

    def defect(self, gauge: str, tolerated: float = 0) -> str | None:
        """Say whether the channel is stuck, or broken in more than a `tolerated` share of its readings."""
        broken = int(self.broken(gauge).sum())
        good = known(self.values(gauge))
        if broken > tolerated * (broken + len(good)):
            return f"open or out of range in {broken} of {broken + len(good)} readings"
        # Where the other channels hardly change either, the logger's last digit is just too coarse.
        if len(good) >= _STUCK_READINGS and np.ptp(good) == 0 and self._usual_variety(gauge) >= 5:
            return "stuck at one value"
        return None

    @cached_property
    def _gauges(self) -> ScanBlock:
        return self.block.with_channels(tuple(self.settings.gauges))

    def _usual_variety(self, gauge: str) -> float:
        """Return how many different values the usual channel of this gauge's unit takes."""
        gauges = self.settings.gauges
        alike = [name for name in gauges if gauges[name].unit == gauges[gauge].unit]
        return level(np.array([len(np.unique(known(self.values(name)))) or np.nan for name in alike]))


def centred(rows: Floats) -> Floats:
    """Return each row less its median."""
    levels: Floats = np.array([level(row) for row in rows])
    return rows - levels[:, None]
