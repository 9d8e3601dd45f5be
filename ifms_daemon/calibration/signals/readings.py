"""Scans as the judges see them: in microstrain from no particular zero, so that none is needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.scans import ScanBlock, Status
from ifms_daemon.calibration.signals.statistics import column_medians, known, level
from ifms_daemon.settings.model import Settings

FEWEST_READINGS = 10

_STUCK_READINGS = 30
_NO_EVIDENCE = (Status.OK, Status.NOT_READ, Status.MISSING, Status.NOT_YET_SET)


def plate_gauges(settings: Settings) -> list[str]:
    return [gauge.name for gauge in settings.geometry.gauges]


@dataclass(frozen=True)
class Readings:
    settings: Settings
    block: ScanBlock

    def values(self, gauge: str) -> Floats:
        """In the gauge's own unit."""
        values: Floats = self._gauges.values[self._gauges.channels.index(gauge)]
        return values

    def broken(self, gauge: str) -> Bools:
        """Where the logger tried, and found the circuit open or out of range."""
        return ~np.isin(self._gauges.status[self._gauges.channels.index(gauge)], _NO_EVIDENCE)

    def own(self, gauge: str) -> Floats:
        return self.values(gauge) * self.settings.gauges[gauge].strain_per_unit * 1e6

    @cached_property
    def reference(self) -> Floats | None:
        """R0's own strain; None if there is no R0, or it gave no number."""
        name = self.settings.reference
        return self.own(name) if name and len(known(self.values(name))) else None

    @cached_property
    def after_reference(self) -> Floats:
        """(plate gauges, scans), before gain. If R0 gave nothing, what the gauges share stands in for it."""
        own = np.array([self.own(name) for name in plate_gauges(self.settings)])
        if self.reference is not None:
            return own - self.reference
        if self.settings.reference and np.isfinite(own).any(axis=1).sum() >= 3:
            return own - column_medians(centred(own))
        return own

    def defect(self, gauge: str, tolerated: float = 0) -> str | None:
        """What is plainly wrong with the channel, if more than a `tolerated` share of it is broken."""
        broken, good = int(self.broken(gauge).sum()), known(self.values(gauge))
        if broken > tolerated * (broken + len(good)):
            return f"open or out of range in {broken} of {broken + len(good)} readings"
        # Where the other channels hardly change either, the logger's last digit is just too coarse.
        if len(good) >= _STUCK_READINGS and np.ptp(good) == 0 and self._usual_variety >= 5:
            return "stuck at one value"
        return None

    @cached_property
    def _gauges(self) -> ScanBlock:
        return self.block.with_channels(tuple(self.settings.gauges))

    @cached_property
    def _usual_variety(self) -> float:
        return level(np.array([len(np.unique(known(row))) or np.nan for row in self._gauges.values]))


def centred(rows: Floats) -> Floats:
    levels: Floats = np.array([level(row) for row in rows])
    return rows - levels[:, None]
