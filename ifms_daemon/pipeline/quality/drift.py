"""A drifting gauge: one whose error is too small to see in a scan, but never goes away.

Each minute's mean is judged like a scan, without most of its noise. A gauge has

- *drifted* if no load explains the mean, and that gauge is at fault;
- an *odd* mean if it stands out from the others' as under few loads;
- *moved* if it alone has changed since an earlier minute, or alone keeps an offset while the load rises and
  falls. Ice that presses harder on one rib strains its neighbours too, so this finds a drift under load long
  before it looks impossible. Where no neighbour is read, the change must also have grown evenly with time.
"""

from dataclasses import dataclass, fields

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import MINUTE_US
from ifms_daemon.pipeline.inputs.groups import groups, pick
from ifms_daemon.pipeline.inputs.noise import ChannelNoise
from ifms_daemon.pipeline.quality.agreement import Tolerance, find_conflicts, stands_alone
from ifms_daemon.pipeline.quality.feasibility import cross_checked
from ifms_daemon.pipeline.quality.loads import LoadRange
from ifms_daemon.pipeline.quality.minute_means import MinuteMeans, MinuteSums
from ifms_daemon.pipeline.quality.outliers import stand_out

# In fortieths of a rule's memory, which are minutes unless scans are slow: how long a finding holds, how far
# back the minutes lie that a new one is compared with, and how much older than that they may be.
_PARTS = 40
_HELD = 10
_LOOK_BACK = (2, 4, 8, 16)
_SLACK = 3

# How rarely sound ice may look like a finding. Many changes are tried each minute, so one alone must be very
# rare; less is asked of one that has also grown evenly, or under a load of one shape.
_ODD = 5e-4
_LONE_CHANGE = 1e-6
_CORROBORATED = 0.02

_HEAVIER = 1.2
# A load keeps one shape if it varies this much more than noise does, and strays by this share of that.
_VARIES = 50
_STRAYS = 0.005
_GRADED = 0.25

_FLOOR = 4e-6
_SIGMAS = 5
_ZERO_READINGS = 60  # about the fewest that a zero is taken from
# A minute is judged by the noise of a mean of this many scans, whichever is the next fewer than its own.
_COUNTS = (1, 4, 16, 48)


def drift_memory_us(rule_memory_us: int) -> int:
    """Return how long before a scan the scans lie that its verdict may rest on."""
    # A finding holds, and rests on the minute before it, on the earlier ones, and on their own changes.
    parts = _HELD + _SLACK + 2 * (_LOOK_BACK[-1] + _SLACK)
    return parts * _part_minutes(rule_memory_us) * MINUTE_US + 2 * MINUTE_US


def _part_minutes(rule_memory_us: int) -> int:
    return -(-rule_memory_us // (_PARTS * MINUTE_US))


@dataclass(frozen=True, slots=True)
class Drift:
    """The findings that hold at each scan, as (gauges, scans)."""

    level: Floats  # the mean with which a gauge last drifted; NaN where it hasn't
    moved: Bools
    odd: Bools


@dataclass(frozen=True, slots=True)
class _Verdicts:
    """Finished minutes. The last axis of every array runs over them."""

    minute: Ints
    mean: Floats
    change: Floats  # the sign of the change that a gauge alone has made, or 0
    changed_anew: Bools  # and it was not the way back from an earlier one
    drifted: Bools
    moved: Bools
    odd: Bools
    cleared: Bools

    def joined(self, later: "_Verdicts", oldest: int) -> "_Verdicts":
        """Append later minutes, and drop those before the oldest."""
        kept = self.minute >= oldest
        names = [each.name for each in fields(self)]
        return _Verdicts(
            *(
                np.concatenate((getattr(self, name)[..., kept], getattr(later, name)), axis=-1)
                for name in names
            )
        )


class DriftWatch:
    """A finding holds for ten minutes, unless a minute without load or the gauge's way back clears it."""

    def __init__(self, loads: LoadRange, least: float, share: float, memory_us: int) -> None:
        self._loads = loads
        self._least = least
        self._share = share
        self._gauges = len(loads.influence.strain)
        self._part = _part_minutes(memory_us)
        self._sums = MinuteSums()
        numbers = np.empty((self._gauges, 0))
        flags = numbers.astype(np.bool_)
        self._past = _Verdicts(np.empty(0, np.int64), numbers, numbers, flags, flags, flags, flags, flags)
        self._last_finding: int | None = None

    def watch(
        self, strain: Floats, time_us: Ints, counted: Bools, temperature: Floats, noise: ChannelNoise
    ) -> Drift | None:
        """Judge scans by the minutes that ended before them. Returns None if no finding holds.

        `strain` is NaN where a gauge isn't usable, and only the `counted` scans enter a mean.
        """
        minute = time_us // MINUTE_US
        if ended := self._sums.add(strain, minute, counted):
            new = self._judge(ended, temperature, noise)
            self._past = self._past.joined(new, int(ended.minute[0]) - _PARTS * self._part)
            if (found := (new.drifted | new.moved | new.odd).any(axis=0)).any():
                self._last_finding = int(new.minute[found][-1])
        if self._last_finding is None or minute[0] - self._last_finding > _HELD * self._part:
            return None
        past = self._past
        drift = Drift(np.full(strain.shape, np.nan), *np.zeros((2, *strain.shape), np.bool_))
        for gauge, cleared in enumerate(past.cleared):
            holds, latest = self._holds(past.drifted[gauge], cleared, minute)
            drift.level[gauge, holds] = past.mean[gauge, latest[holds]]
            drift.moved[gauge] = self._holds(past.moved[gauge], cleared, minute)[0]
            drift.odd[gauge] = self._holds(past.odd[gauge], np.ones_like(cleared), minute)[0]
        return drift

    def _holds(self, found: Bools, cleared: Bools, minute: Ints) -> tuple[Bools, Ints]:
        """For each scan: whether the last minute to decide made a finding that still holds, and which."""
        if not found.any():
            return np.zeros(len(minute), np.bool_), minute
        decided = np.flatnonzero(found | cleared)
        place = np.searchsorted(self._past.minute[decided], minute) - 1
        latest = decided[place]
        recent = minute - self._past.minute[latest] <= _HELD * self._part
        return (place >= 0) & found[latest] & recent, latest

    def _judge(self, new: MinuteMeans, temperature: Floats, noise: ChannelNoise) -> _Verdicts:
        tolerances = [self._tolerance(noise, count) for count in _COUNTS]
        tolerance_of = np.searchsorted(_COUNTS, new.count, side="right") - 1
        floors = np.array([np.hypot(each.own, each.shared) for each in tolerances]).T
        least = np.maximum(floors.take(tolerance_of, axis=1), self._least)
        read = ~np.isnan(new.mean)
        quiet = ~(abs(new.mean) > least).any(axis=0)
        judged = read & ~quiet

        change, changed_anew, returned = self._changes(new, judged, least, _of_one_shape(new, judged, noise))
        # Changing ice seems to move one gauge now and then, but seldom the same one twice running.
        earlier, follows = self._earlier(new.minute, 1)
        moved = changed_anew & np.hstack((self._past.changed_anew, changed_anew))[:, earlier] & follows

        drifted = np.zeros(read.shape, np.bool_)
        compensated = np.ones(len(new.minute), np.bool_)
        found = find_conflicts(
            self._loads, new.mean, judged, compensated, temperature, tolerances, tolerance_of
        )
        alone = stands_alone(abs(new.mean[:, found.scans]), least[:, found.scans], 0.25)
        drifted[:, found.scans] = found.culprits(changed_anew[:, found.scans], alone)
        odd = self._stand_out(new.mean, judged, least, _ODD) != 0
        return _Verdicts(
            new.minute, new.mean, change, changed_anew, drifted, moved, odd, read & quiet | returned
        )

    def _changes(
        self, new: MinuteMeans, judged: Bools, least: Floats, one_shape: Bools
    ) -> tuple[Floats, Bools, Bools]:
        """Return the sign of each gauge's lone change, whether it is a new one, and whether a way back."""
        checked = cross_checked(self._loads, judged)
        means = np.hstack((self._past.mean, new.mean))

        def lone_change(before: Floats, both: Bools, least: Floats, rarity: float) -> Floats:
            """Judge the plain difference, and then what is left once the load's size is allowed for."""
            plain = self._stand_out(new.mean - before, both, least, rarity)
            return np.where(plain.any(axis=0), plain, self._stand_out(new.mean, both, least, rarity, before))

        looks = []
        half_way = np.zeros(judged.shape)
        doubled = np.zeros(judged.shape, np.bool_)
        for parts in _LOOK_BACK:
            earlier, near = self._earlier(new.minute, parts * self._part)
            before = means.take(earlier, axis=1)
            both = judged & near & ~np.isnan(before)
            # Scaled up to a heavier load, an earlier offset would pass for a change the other way.
            both &= np.nansum(before**2, axis=0) * _HEAVIER**2 > np.nansum(new.mean**2, axis=0)
            offset = lone_change(before, both, least / 5, _CORROBORATED)
            doubled_before = doubled
            doubled = abs(half_way - offset / 2) < abs(offset) / 8
            counts = doubled & doubled_before
            if (checked & (abs(offset) > least)).any():
                counts |= checked & (lone_change(before, both, least, _LONE_CHANGE) != 0)
            looks.append((earlier, np.sign(offset) * (counts & (abs(offset) > least))))
            half_way = offset
        lasting = np.sign(
            self._stand_out(new.mean, judged, least, _LONE_CHANGE, new.swing) * checked
            + self._stand_out(new.mean, judged & one_shape, least, _CORROBORATED, new.swing) * ~checked
        )
        change = np.sign(sum(sign for _, sign in looks) + lasting)
        changes = np.hstack((self._past.change, change))
        returned = np.any([sign * changes[:, earlier] < 0 for earlier, sign in looks], axis=0) & (
            lasting == 0
        )
        return change, (change != 0) & ~returned, returned

    def _earlier(self, minute: Ints, lag: int) -> tuple[Ints, Bools]:
        """Return the place, among the past and these minutes, of the one `lag` before each, and if it is."""
        minutes = np.concatenate((self._past.minute, minute))
        place = np.searchsorted(minutes, minute - lag, side="right") - 1
        return place, (place >= 0) & (minute - minutes[place] <= lag + _SLACK * self._part)

    def _stand_out(
        self, means: Floats, judged: Bools, least: Floats, rarity: float, known: Floats | None = None
    ) -> Floats:
        offsets = np.zeros(means.shape)
        enough = np.flatnonzero(judged.sum(axis=0) > (1 if known is None else 3))
        for example, own in groups(judged.take(enough, axis=1)):
            gauges = tuple(np.flatnonzero(judged[:, enough[example]]).tolist())
            minutes = enough[own]
            mean, floor = (pick(each, gauges, minutes) for each in (means, least))
            shape = None if known is None else pick(known, gauges, minutes)
            offsets[np.ix_(np.array(gauges), minutes)] = stand_out(
                self._loads, gauges, mean, floor, rarity, shape
            )
        return offsets

    def _tolerance(self, noise: ChannelNoise, count: int) -> Tolerance:
        """Return the tolerance for a mean of this many scans. Its zero's error and coarse rounding remain."""
        shrunk = _SIGMAS * (1 / count + 1 / _ZERO_READINGS) ** 0.5
        rounding = noise.step * noise.coarse
        own = np.hypot(shrunk * np.array(noise.single.own), np.hypot(rounding[: self._gauges], _FLOOR))
        shared = float(np.hypot(shrunk * noise.single.shared, rounding[self._gauges :].sum()))
        return Tolerance(own, shared, self._share)


def _of_one_shape(minutes: MinuteMeans, judged: Bools, noise: ChannelNoise) -> Bools:
    """Find the minutes in which the load rose and fell, and all but kept its shape."""
    variance = np.square(noise.single.total) @ judged
    varied = (minutes.count >= _COUNTS[2]) & (minutes.in_shape > _VARIES * variance)
    # Any two loads lie on one line, whatever their shapes.
    varied &= minutes.gradation > _GRADED
    kept: Bools = varied & (minutes.out_of_shape < _STRAYS * minutes.in_shape + 2 * variance)
    return kept
