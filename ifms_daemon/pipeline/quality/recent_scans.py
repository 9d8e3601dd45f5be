"""Judges each scan by the few before it, to undo what reading its gauges in turn has done to it.

Ice builds up over seconds and breaks at once. A scan during which it breaks holds the load before in its
early gauges and the load after in its late ones, which looks like a narrow zone of high pressure.

Only earlier scans can be used, and a true change of the load's shape must be left alone. So each rule needs
a load that has just followed a trend, or kept its shape. The first rule that fits applies:

1. At a break, the early gauges go on as before and the rest fall short. The rest are raised to match.
2. A pulse shows in the late gauges of one scan and the early gauges of the next. They are put together.
3. A scan that is out of shape, with no gauge above its recent highest, may mix any number of breaks. It is
   given the recent shape, at the size that fits it best.
4. On a ramp, each reading is taken back to the scan's stamp.

Rows are gauges in the order of reading, so "early" and "late" run down the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Bools, Floats, Ints
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.runs import Runs

# Scans further apart say too little of what the load did between them.
_LONGEST_STEP_US = 2_100_000
_RECENT_SCANS = 12
_RECENT_US = 13 * SECOND_US
# A load has kept its shape after this many steps. Few gauges keep theirs by chance more often.
_STEPS_OF_FEW, _STEPS_OF_MANY = 4, 2
_MANY_GAUGES = 6
HISTORY_SCANS = _RECENT_SCANS + _STEPS_OF_FEW + 1
MEMORY_US = _RECENT_US + (_STEPS_OF_FEW + 2) * _LONGEST_STEP_US

# As shares of the load: how far a scan may stray from a trend, and half that from a shape; the least that
# counts as bearing the load; and the least that a plain break takes off.
_STRAY = 0.12
_BEARING = 0.25
_FALL = 0.4
_SIGMAS = 3
_TINY = 1e-30


@dataclass(frozen=True, slots=True)
class Corrections:
    """`alignment.Aligned` says what the last four mean."""

    changes: list[tuple[Ints, Floats]]  # some scans, and their new strains
    mended: Bools
    after_rough: Bools
    sudden: Bools
    blur: Floats


class RecentScans:
    """Scans in time order, of which the `judged` ones each follow at least HISTORY_SCANS others."""

    def __init__(self, strain: Floats, time_us: Ints, judged: Bools, delay_us: Floats, noise: Floats) -> None:
        self._strain = strain
        self._time_us = time_us
        self._judged = judged
        self._delay_us = delay_us
        self._margin = _SIGMAS * noise
        self._variance = float((noise**2).sum())

        self._step_us = time_us - _shifted(time_us)
        self._close = (self._step_us > 0) & (self._step_us <= _LONGEST_STEP_US)
        same_step = abs(self._step_us - _shifted(self._step_us)) <= self._step_us // 4
        self._even_pace = self._close & _shifted(self._close) & same_step
        self._steps = change = np.zeros(strain.shape)
        np.subtract(strain[:, 1:], strain[:, :-1], out=change[:, 1:])
        self._size = _squares(strain)
        self._change = _squares(change)
        # A second difference has six times a reading's variance.
        allowed = _STRAY**2 * self._size + 6 * _SIGMAS * self._variance
        second_difference = self._change + _shifted(self._change)
        second_difference[1:] -= 2 * _products(change[:, 1:], change[:, :-1])
        self._smooth = self._even_pace & (second_difference <= allowed)

    def corrections(self) -> Corrections:
        """Apply the rules to the judged scans."""
        mended, sudden = np.zeros((2, len(self._size)), np.bool_)
        blur = np.zeros(len(self._size))
        moved = self._judged & self._close & (self._change > 2 * _SIGMAS * self._variance)
        changes = []
        if moved.any():
            self._find_kept_shapes()
            for rule, applies, mends in self._rules():
                if len(scans := np.flatnonzero(moved & applies & ~mended)):
                    changes.append(rule(scans))
                    mended[changes[-1][0]] = mends
            moved &= self._was_orderly
            scans = np.flatnonzero(moved & ~self._smooth)
            change = abs(self._steps.take(scans, axis=1))
            sudden[scans] = (change > _STRAY * change.max(axis=0) + 2 * self._margin).sum(axis=0) > 1
            blur = np.where(moved, self._blur(), 0)
        after_rough = self._even_pace & ~_shifted(self._smooth)
        return Corrections([each for each in changes if len(each[0])], mended, after_rough, sudden, blur)

    def _rules(self) -> list[tuple[Callable[[Ints], tuple[Ints, Floats]], Bools, bool]]:
        """List each rule, the scans that it may apply to, and whether it mends a sudden change."""
        rough = ~self._smooth
        # A pulse's two parts must have been read about as close together as the gauges of one scan.
        adjoining = self._step_us <= 2 * self._delay_us[-1]
        out_of_shape = ~self._same_shape | (len(self._strain) < _MANY_GAUGES)
        in_shape = self._same_shape & _shifted(self._same_shape) & self._kept_shape
        return [
            (self._break_of_trend, self._even_pace & _shifted(self._smooth) & rough, True),
            (self._pulse, adjoining & self._even_pace & self._was_orderly & rough, True),
            (self._break_of_shape, rough & ~self._same_shape, True),
            (self._below_highest, self._kept_shape & out_of_shape, True),
            (self._ramp, self._smooth | in_shape & self._even_pace, False),
        ]

    def _blur(self) -> Floats:
        """Return the share by which the load may have changed between the stamp and the bearing gauges."""
        size = self._size + _TINY
        delay_us = np.einsum("i,ij,ij->j", self._delay_us[:, 0], self._strain, self._strain) / size
        # The change since the last scan may have come in a third of the time.
        blur: Floats = 3 * np.sqrt(self._change / size) * delay_us / np.maximum(self._step_us, 1)
        return blur

    def _find_kept_shapes(self) -> None:
        """Find the scans that have the last one's shape, and those with a run of such among their recent."""
        size = self._size
        last_size = _shifted(size)
        product = (size + last_size - self._change) / 2
        # What the larger of the two leaves unexplained of the smaller.
        left = (size * last_size - product**2) / (np.maximum(size, last_size) + _TINY)
        allowed = (_STRAY / 2) ** 2 * np.minimum(size, last_size) + _SIGMAS * self._variance
        kept = self._same_shape = self._close & (left <= allowed)
        for _ in range((_STEPS_OF_MANY if len(self._strain) >= _MANY_GAUGES else _STEPS_OF_FEW) - 1):
            kept = self._same_shape & _shifted(kept)
        self._kept_shape = self._was_recent(kept)
        self._was_orderly = self._kept_shape | self._was_recent(self._smooth)

    def _was_recent(self, found: Bools) -> Bools:
        place = np.arange(len(found))
        latest = _shifted(np.maximum.accumulate(found * place))
        recent: Bools = (place - latest <= _RECENT_SCANS) & (
            self._time_us - self._time_us[latest] <= _RECENT_US
        )
        return recent

    def _break_of_trend(self, scans: Ints) -> tuple[Ints, Floats]:
        now = self._of(scans)
        trend = 2 * self._of(scans - 1) - self._of(scans - 2)
        tolerance = self._tolerance(trend)
        shortfall = (trend - now) * np.sign(trend)
        late = np.logical_or.accumulate(abs(shortfall) > tolerance)
        bearing = self._bearing(trend)
        fallen = (shortfall > np.where(bearing, tolerance, -tolerance)) & (shortfall < abs(trend) + tolerance)
        fits = (bearing & ~late).any(axis=0) & (bearing & late).any(axis=0) & (fallen | ~late).all(axis=0)
        # The trend is never scaled up, so that no reading is made higher than the load can have been.
        whole = np.where(late, trend * np.minimum(_best_multiple(trend * ~late, now), 1), now)
        return scans[fits], self._at_stamp(whole.compress(fits, axis=1), scans[fits])

    def _break_of_shape(self, scans: Ints) -> tuple[Ints, Floats]:
        """Slow scans show no trend. Then two early gauges must keep the last scan's shape."""
        now = self._of(scans)
        last = self._of(scans - 1)
        bearing = self._bearing(last)
        # For each gauge but the first, how much the load has grown by the gauges before it.
        growth = (np.cumsum(now * last, axis=0) / (np.cumsum(last**2, axis=0) + _TINY))[:-1]
        expected = abs(last[1:]) * growth
        short = now[1:] * np.sign(last[1:]) < (1 - _FALL) * expected - self._margin[1:] * (1 + growth)
        notable = abs(last[1:]) > _STRAY * abs(last).max(axis=0)
        late = np.zeros(now.shape, np.bool_)
        late[1:] = np.logical_or.accumulate(short & notable & (np.cumsum(bearing, axis=0)[:-1] >= 2))
        growth = _best_multiple(last * ~late, now)
        grown = last * growth
        tolerance = self._tolerance(grown) + self._margin * np.maximum(growth - 1, 0)
        fallen = abs(now) <= (1 - _FALL) * abs(grown) + tolerance * ~bearing
        fits = (
            (growth >= 1 - _STRAY)
            & ((late.sum(axis=0) > 1) | self._kept_shape[scans] & (bearing & late).any(axis=0))
            & np.where(late, fallen, abs(now - grown) <= tolerance).all(axis=0)
        )
        return scans[fits], self._at_stamp(np.where(late, grown, now).compress(fits, axis=1), scans[fits])

    def _pulse(self, scans: Ints) -> tuple[Ints, Floats]:
        now, last, before = (self._of(scans - back) for back in range(3))
        rise_now = abs(now - before)
        rise_last = abs(last - before)
        tolerance = _STRAY * np.maximum(rise_now, rise_last).max(axis=0) + 2 * self._margin
        late = np.logical_or.accumulate(rise_last > tolerance)
        whole = np.where(late, last, now)
        fits = (
            late[-1]
            & ((rise_now > tolerance) & ~late).any(axis=0)
            & ((rise_now <= tolerance) | ~late).all(axis=0)
            & (_squares(whole) > np.maximum(self._size[scans], self._size[scans - 1]))
        )
        return scans[fits], whole.compress(fits, axis=1)

    def _below_highest(self, scans: Ints) -> tuple[Ints, Floats]:
        now = self._of(scans)
        # No break raises a reading, so each gauge's highest has the load's true shape.
        upper, lower = self._recent_extremes(scans)
        highest = np.where(upper >= -lower, upper, lower)
        tolerance = self._tolerance(highest) + _STRAY / 2 * abs(highest)
        shortfall = (highest - now) * np.sign(highest)
        bearing = self._bearing(highest)
        fell = shortfall > tolerance
        last_bearing = bearing & (np.cumsum(bearing, axis=0) == bearing.sum(axis=0))
        share = np.where(bearing, 1 - shortfall / (abs(highest) + _TINY), np.nan)
        least, most = np.fmin.reduce(share, axis=0), np.fmax.reduce(share, axis=0)
        # Breaks that come as often as the scans make them look alike, but far out of shape.
        orderly = self._smooth[scans] | self._same_shape[scans]
        fits = (
            (least < np.where(orderly, _FALL, 1 - 2 * _STRAY) * most)
            & ((shortfall > -tolerance) & (shortfall < abs(highest) + tolerance)).all(axis=0)
            # One gauge that dips between others that don't is a fault, for other rules to find.
            & ((fell.sum(axis=0) > 1) | (fell & last_bearing).any(axis=0))
        )
        return scans[fits], (highest * _best_multiple(highest, now)).compress(fits, axis=1)

    def _ramp(self, scans: Ints) -> tuple[Ints, Floats]:
        return scans, self._at_stamp(self._of(scans), scans, self._steps.take(scans, axis=1))

    def _at_stamp(self, now: Floats, scans: Ints, step: Floats | None = None) -> Floats:
        """Take readings back along their slope: the lesser of the last two, so that a peak is not cut."""
        if not len(scans):
            return now
        step = now - self._of(scans - 1) if step is None else step
        older = self._steps.take(scans - 1, axis=1)
        # The middle one of the two steps and zero.
        slope = np.maximum(step, older)
        np.minimum(slope, 0, out=slope)
        np.maximum(slope, np.minimum(step, older, out=older), out=slope)
        # A scan ends before the next begins, whatever the settings say of the logger's speed.
        rate = self._even_pace[scans] / np.maximum(self._step_us[scans], self._delay_us[-1])
        shift = np.multiply(slope, self._delay_us, out=older)
        # A load that grows in one shape shows whether the gauges were read at once after all, as by another
        # make of logger: they then have that shape as they are.
        length = _squares(slope) + _TINY
        along = _products(slope, now)
        size = _squares(now)
        off_as_read = size - along**2 / length
        size_back = size - rate * (2 * _products(shift, now) - rate * _squares(shift))
        off_taken_back = size_back - (along - rate * _products(slope, shift)) ** 2 / length
        noise = (1 + (along / length) ** 2) * _SIGMAS * self._variance
        shift *= rate * (off_taken_back <= 4 * off_as_read + noise)
        return np.subtract(now, shift, out=shift)

    def _of(self, scans: Ints) -> Floats:
        """Return these scans' strains. Unlike an index, `take` keeps each gauge's readings side by side."""
        return self._strain.take(scans, axis=1)

    def _recent_extremes(self, scans: Ints) -> tuple[Floats, Floats]:
        """Return each gauge's highest and lowest reading in the recent scans before each."""
        time_us = self._time_us[scans]
        first = np.maximum(np.searchsorted(self._time_us, time_us - _RECENT_US), scans - _RECENT_SCANS)
        recent = Runs(first, scans)
        return recent.reduce(np.maximum, self._strain), recent.reduce(np.minimum, self._strain)

    def _bearing(self, strain: Floats) -> Bools:
        bearing: Bools = abs(strain) > _BEARING * abs(strain).max(axis=0) + self._margin
        return bearing

    def _tolerance(self, expected: Floats) -> Floats:
        """Return how far each reading may lie from what is expected of it."""
        tolerance: Floats = _STRAY / 2 * (abs(expected).max(axis=0) + abs(expected)) + 2 * self._margin
        return tolerance


def _shifted(values: NDArray[Any]) -> NDArray[Any]:
    """Return each scan's value from the scan before. The first keeps its own."""
    return np.concatenate((values[..., :1], values[..., :-1]), axis=-1)


def _squares(strain: Floats) -> Floats:
    """Return each scan's sum of squares."""
    return _products(strain, strain)


def _products(one: Floats, other: Floats) -> Floats:
    """Return each scan's sum of products."""
    products: Floats = np.einsum("ij,ij->j", one, other)
    return products


def _best_multiple(shape: Floats, strain: Floats) -> Floats:
    """Return, for each scan, the multiple of its shape that lies nearest to its strain."""
    return _products(shape, strain) / (_squares(shape) + _TINY)
