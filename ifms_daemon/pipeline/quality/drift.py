"""A drifting gauge: one whose misfit is too small to see in a scan, but never goes away.

The mean of possible strains is possible too, so each minute's mean is judged like a scan, without its noise.
Under load a drift may long look like a sharp load on one rib. Then the gauge is only doubted, and is kept.
"""

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import MINUTE_US
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.groups import groups, pick
from ifms_daemon.pipeline.quality.agreement import Tolerance, find_conflicts, stands_alone
from ifms_daemon.pipeline.quality.outliers import stand_out

_MINUTES_HELD = 10
MEMORY_US = (_MINUTES_HELD + 1) * MINUTE_US

_LEAST_SCANS = 20
_FLOOR = 4e-6


class DriftWatch:
    """A gauge stays named until a minute without load clears it, or for ten minutes."""

    def __init__(self, influence: Influence, least: float, share: float) -> None:
        gauges = len(influence.strain)
        self._influence, self._least = influence, least
        self._tolerance = Tolerance(np.full(gauges, _FLOOR), share)
        self._minute: int | None = None
        self._sum, self._count = np.zeros(gauges), 0
        # For each gauge that is named: the minute that showed it, and its mean strain then.
        self._named: dict[int, tuple[int, float]] = {}
        self._odd: tuple[Ints, Bools] = np.empty(0, np.int64), np.empty((gauges, 0), np.bool_)

    def watch(
        self, strain: Floats, time_us: Ints, counted: Bools, temperature: Floats
    ) -> tuple[dict[int, Floats], Bools | None]:
        """Each drifting gauge's level when it was last found out, NaN where it isn't named; and the doubted.

        `strain` is NaN where a gauge isn't usable, and only the `counted` scans enter a mean.
        """
        minute = time_us // MINUTE_US
        starts = np.flatnonzero(np.diff(minute, prepend=minute[0] - 1))
        minutes = minute[starts]
        sums = np.add.reduceat(strain if counted.all() else np.where(counted, strain, 0), starts, axis=1)
        counts = np.add.reduceat(counted, starts, dtype=np.int64)
        if self._minute == minutes[0]:
            sums[:, 0] += self._sum
            counts[0] += self._count
        elif self._minute is not None:
            minutes = np.concatenate(([self._minute], minutes))
            sums, counts = np.column_stack((self._sum, sums)), np.concatenate(([self._count], counts))
        self._minute, self._sum, self._count = int(minutes[-1]), sums[:, -1], int(counts[-1])
        ended = np.flatnonzero(counts[:-1] >= _LEAST_SCANS)
        if not len(ended) and not self._named and not len(self._odd[0]):
            return {}, None
        means = sums[:, ended] / counts[ended]
        levels = self._follow(minute, minutes[ended], means, *self._judge(means, temperature))
        return levels, self._doubt(minute, minutes[ended], means)

    def _doubt(self, minute: Ints, ended: Ints, means: Floats) -> Bools | None:
        """A gauge that stood out in one minute is doubted through the next."""
        odd = np.zeros(means.shape, np.bool_)
        read = ~np.isnan(means) & (abs(means) > self._least).any(axis=0)
        for example, group in groups(read):
            if gauges := tuple(np.flatnonzero(read[:, example]).tolist()):
                part = odd[:, group]
                part[list(gauges)] = stand_out(
                    self._influence, gauges, pick(means, gauges, group), self._least
                )
                odd[:, group] = part
        found = odd.any(axis=0)
        during, odd = np.append(self._odd[0], ended[found] + 1), np.hstack((self._odd[1], odd[:, found]))
        self._odd = during[during >= minute[-1]], odd[:, during >= minute[-1]]
        if not len(during):
            return None
        place = np.minimum(np.searchsorted(during, minute), len(during) - 1)
        doubted: Bools = odd[:, place] & (during[place] == minute)
        return doubted

    def _judge(self, means: Floats, temperature: Floats) -> tuple[Bools, Bools]:
        """For each gauge and minute: whether it drifted, and whether it was cleared."""
        read = ~np.isnan(means)
        quiet = ~(abs(means) > self._least).any(axis=0)
        drifted = np.zeros(means.shape, np.bool_)
        everywhere = np.ones(means.shape[1], np.bool_)
        found = find_conflicts(
            self._influence, means, read & ~quiet, everywhere, temperature, self._tolerance
        )
        drifted[:, found.scans] = found.culprits(stands_alone(abs(means[:, found.scans]), self._least, 0.25))
        return drifted, read & quiet

    def _follow(
        self, minute: Ints, ended: Ints, means: Floats, drifted: Bools, cleared: Bools
    ) -> dict[int, Floats]:
        levels = {}
        for gauge in {*self._named, *np.flatnonzero(drifted.any(axis=1)).tolist()}:
            last_minute, last_level = self._named.pop(gauge, (0, np.nan))
            decided = drifted[gauge] | cleared[gauge]
            when = np.concatenate(([last_minute], ended[decided]))
            level = np.concatenate(([last_level], np.where(drifted[gauge], means[gauge], np.nan)[decided]))
            latest = np.searchsorted(when[1:], minute)
            levels[gauge] = np.where(minute - when[latest] <= _MINUTES_HELD, level[latest], np.nan)
            if not np.isnan(levels[gauge][-1]):
                self._named[gauge] = int(when[-1]), float(level[-1])
        return levels
