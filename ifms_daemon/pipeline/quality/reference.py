"""R0, the unloaded gauge: whether it can be trusted, and what to subtract for temperature.

R0 follows the temperature of a mass of steel. When it leaps and the other gauges don't, it is at fault.
"""

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import HOUR_US, SECOND_US
from ifms_daemon.pipeline.inputs.noise import AVERAGED_READINGS, ChannelNoise

AVERAGE_US = 20 * SECOND_US

# The most that temperature moves R0 between slow scans: about 10 degrees an hour.
_FASTEST_WARMING = 100e-6 / HOUR_US
_LEAP_SIGMAS = 4.5 * 2**0.5
_LEVEL_SIGMAS = 4
_SAMPLES = np.arange(9)[:, None]
# Sums of whole numbers are exact, so an average doesn't depend on where a block began.
_COUNTS_PER_STRAIN = 1e12


class JumpWatch:
    """Flags R0 from a leap until it returns, or until its new level has filled half of the memory."""

    def __init__(self, limit: float, memory_us: int) -> None:
        self._limit = limit
        self._memory_us = memory_us
        self._time_us = np.empty(0, np.int64)
        self._level = np.empty(0)
        self._leaps = np.empty(0)
        self._last_scan: Floats | None = None

    def jumped(self, apparent: Floats, time_us: Ints, noise: ChannelNoise) -> Bools:
        """Find the scans in which R0 is away from its level. It is `apparent`'s last row; NaN is unread."""
        found = np.zeros(len(time_us), np.bool_)
        read = ~np.isnan(apparent[-1])
        if not read.all():
            apparent = apparent[:, read]
            time_us = time_us[read]
        if not len(time_us):
            return found
        known = len(self._time_us)
        leaps = np.concatenate((self._leaps, self._lone_leaps(apparent, time_us, noise)))
        times_us = np.concatenate((self._time_us, time_us))
        level = np.concatenate((self._level, apparent[-1]))
        kept = slice(int(np.searchsorted(times_us, time_us[-1] - self._memory_us)), None)
        self._time_us = times_us[kept]
        self._level = level[kept]
        self._leaps = leaps[kept]
        self._last_scan = apparent[:, -1].copy()
        if leaps.any():
            now = np.arange(known, len(times_us))
            oldest = np.searchsorted(times_us, times_us[now] - self._memory_us)
            past = oldest + (now - oldest) * _SAMPLES // len(_SAMPLES)
            limit = max(self._limit, _LEVEL_SIGMAS * noise.reference)
            # The sum of the leaps leaves the temperature out; the level allows for a slow return.
            away = [
                abs(series[now] - np.median(series[past], axis=0)) > limit
                for series in (np.cumsum(leaps), level)
            ]
            found[read] = away[0] & away[1]
        return found

    def _lone_leaps(self, apparent: Floats, time_us: Ints, noise: ChannelNoise) -> Floats:
        """Return R0's change since its last reading where that is a leap that most gauges don't follow."""
        before = np.full(len(apparent), np.nan) if self._last_scan is None else self._last_scan
        leaps = np.zeros(len(time_us))
        steps = np.diff(apparent[-1], prepend=before[-1])
        limit = max(self._limit, _LEAP_SIGMAS * noise.reference)
        scans = np.flatnonzero(abs(steps) > limit)
        if len(scans):
            gap_us = np.diff(time_us, prepend=self._time_us[-1] if len(self._time_us) else 0)[scans]
            scans = scans[
                (gap_us <= self._memory_us) & (abs(steps[scans]) > limit + _FASTEST_WARMING * gap_us)
            ]
            earlier = np.where(scans > 0, apparent[:-1, scans - 1], before[:-1, None])
            others = apparent[:-1, scans] - earlier
            follow = (abs(others - steps[scans]) < abs(steps[scans]) / 2).sum(axis=0)
            lone = scans[2 * follow <= (~np.isnan(others)).sum(axis=0)]
            leaps[lone] = steps[lone]
        return leaps


class ReferenceAverage:
    """The mean of R0's good readings over the last seconds."""

    def __init__(self) -> None:
        self._time_us = np.empty(0, np.int64)
        self._counts = np.empty(0, np.int64)

    def averaged(self, reference: Floats, time_us: Ints, good: Bools, noise: float) -> tuple[Floats, Bools]:
        """Return R0 with its mean in place of its reading, and where that is so.

        The reading stands where there are too few for a mean, or where the temperature has outrun the mean.
        """
        known = len(self._time_us)
        times_us = np.concatenate((self._time_us, time_us[good]))
        counts = np.concatenate(
            (self._counts, np.rint(reference[good] * _COUNTS_PER_STRAIN).astype(np.int64))
        )
        kept = slice(int(np.searchsorted(times_us, time_us[-1] - AVERAGE_US)), None)
        self._time_us = times_us[kept]
        self._counts = counts[kept]
        sums = np.concatenate(([0], np.cumsum(counts)))
        first = np.searchsorted(times_us, times_us[known:] - AVERAGE_US)
        stop = np.arange(known, len(times_us)) + 1
        mean = reference.copy()
        mean[good] = (sums[stop] - sums[first]) / (stop - first) / _COUNTS_PER_STRAIN
        used = good & (abs(mean - reference) < _LEVEL_SIGMAS * noise)
        used[good] &= stop - first >= AVERAGED_READINGS
        return np.where(used, mean, reference), used
