"""R0 follows the temperature of a mass of steel. When it leaps and the other gauges don't, it is at fault."""

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import SECOND_US

MEMORY_US = 2400 * SECOND_US
# Over a longer gap between two scans, a change is no leap.
ADJACENT_US = 10 * SECOND_US
_SAMPLES = np.arange(9)[:, None]


class JumpWatch:
    """Flags R0 from a leap until it returns, or until its new level has filled half of the memory."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._time_us = np.empty(0, np.int64)
        self._level = np.empty(0)
        self._leaps = np.empty(0)

    def jumped(self, apparent: Floats, before: Floats, time_us: Ints) -> Bools:
        """`apparent` has R0 in its last row, and `before` is the scan ahead of it. NaN is no reading."""
        read = ~np.isnan(apparent[-1])
        known = len(self._time_us)
        times_us = np.concatenate((self._time_us, time_us[read]))
        level = np.concatenate((self._level, apparent[-1, read]))
        leaps = np.concatenate((self._leaps, self._lone_leaps(apparent, before, time_us)[read]))
        kept = slice(int(np.searchsorted(times_us, time_us[-1] - MEMORY_US)), None)
        self._time_us, self._level, self._leaps = times_us[kept], level[kept], leaps[kept]
        found = np.zeros(len(time_us), np.bool_)
        if leaps.any():
            now = np.arange(known, len(times_us))
            oldest = np.searchsorted(times_us, times_us[now] - MEMORY_US)
            past = oldest + (now - oldest) * _SAMPLES // len(_SAMPLES)
            # The sum of the leaps leaves the temperature out; the level allows for a slow return.
            away = [
                abs(series[now] - np.median(series[past], axis=0)) > self._limit
                for series in (np.cumsum(leaps), level)
            ]
            found[read] = away[0] & away[1]
        return found

    def _lone_leaps(self, apparent: Floats, before: Floats, time_us: Ints) -> Floats:
        leaps = np.zeros(len(time_us))
        steps = np.diff(apparent[-1], prepend=before[-1])
        steps[1:][np.diff(time_us) > ADJACENT_US] = 0
        scans = np.flatnonzero(abs(steps) > self._limit)
        if len(scans):
            earlier = np.where(scans > 0, apparent[:-1, scans - 1], before[:-1, None])
            others = apparent[:-1, scans] - earlier
            follow = (abs(others - steps[scans]) < abs(steps[scans]) / 2).sum(axis=0)
            lone = scans[2 * follow <= (~np.isnan(others)).sum(axis=0)]
            leaps[lone] = steps[lone]
        return leaps
