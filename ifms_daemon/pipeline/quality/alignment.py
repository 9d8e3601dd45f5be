"""Brings a scan's gauges, which the logger reads in turn, to one time.

Ice builds up over seconds and breaks at once. A scan during which it breaks holds the load before in its
early gauges and the load after in its late ones, which looks like a narrow zone of high pressure.

Only earlier scans can be used, and a true change of the load's shape must be left alone. So each rule needs
a load that was just *smooth*: a scan that continued the trend of the two before it.

- On a ramp, each reading is taken back to the scan's stamp.
- At a break, the early gauges continue the trend and the rest fall short. The rest get the trend's values.
- A pulse shows in the late gauges of one scan and the early gauges of the next. They are put together.
- Just after a smooth load, a scan that lies wholly below it may mix any number of breaks. It is given that
  load's shape, at the size that fits it best.
"""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.groups import groups, pick
from ifms_daemon.pipeline.inputs.reading_order import reading_delays_s
from ifms_daemon.pipeline.inputs.strain import Scales
from ifms_daemon.settings.model import Settings

# Scans further apart say too little of what the load did between them.
_LONGEST_STEP_US = 2_100_000
_SMOOTH_HELD_US = 30 * SECOND_US
MEMORY_US = _SMOOTH_HELD_US + 2 * _LONGEST_STEP_US

# As shares of the load: how far a scan may stray from a trend, the least that counts as bearing it, and
# the least that a break takes off.
_STRAY = 0.12
_BEARING = 0.25
_FALL = 0.4
_SIGMAS = 3
_TINY = 1e-30

_Key = tuple[tuple[int, ...], tuple[str, ...]]  # the usable gauges, and the channels that were read


@dataclass(frozen=True, slots=True)
class Aligned:
    strain: Floats
    after_rough: Bools  # the scan before it was close, and followed no trend
    sudden: Bools  # several gauges changed at once, and the scan could not be brought to one time


@dataclass(slots=True)
class _Series:
    """What is remembered of the scans that hold one set of gauges. Rows are in the order of reading."""

    last: Floats  # two scans
    last_us: Ints
    smooth: Floats  # the latest smooth scan
    smooth_us: int


class Alignment:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._series: dict[_Key, _Series] = {}

    def align(self, strain: Floats, time_us: Ints, read: Bools, usable: Bools, scales: Scales) -> Aligned:
        """`read` has the rows of `gauge_rows`, and says which were in the scan's schedule."""
        aligned = strain
        after_rough, sudden = np.zeros((2, len(time_us)), np.bool_)
        for example, scans in groups(usable, read):
            rows = np.flatnonzero(usable[:, example]).tolist()
            if len(rows) < 2:
                continue
            names = tuple(name for name, was in zip(scales.channels, read[:, example], strict=True) if was)
            delay_of = reading_delays_s(self._settings, names)
            gauges = tuple(sorted(rows, key=lambda row: delay_of[scales.channels[row]]))
            delay_us = np.array([[delay_of[scales.channels[row]] * SECOND_US] for row in gauges])
            noise = np.array(scales.noise.single.total)[list(gauges), None]
            scan = _Scans(
                self._series_of((gauges, names)), pick(strain, gauges, scans), time_us[scans], noise
            )
            changed, values, sudden[scans] = scan.aligned(delay_us)
            after_rough[scans] = scan.after_rough
            if len(changed):
                aligned = aligned.copy() if aligned is strain else aligned
                aligned[np.ix_(np.array(gauges), np.arange(len(time_us))[scans][changed])] = values
        oldest_us = time_us[-1] - MEMORY_US
        self._series = {key: each for key, each in self._series.items() if each.last_us[-1] >= oldest_us}
        return Aligned(aligned, after_rough, sudden)

    def _series_of(self, key: _Key) -> _Series:
        if key not in self._series:
            never_us = -(2**61)
            empty = np.zeros((len(key[0]), 2))
            self._series[key] = _Series(empty, np.full(2, never_us), empty[:, 0], never_us)
        return self._series[key]


class _Scans:
    """New scans of one series, each beside the two before it and the latest smooth one."""

    def __init__(self, series: _Series, strain: Floats, time_us: Ints, noise: Floats) -> None:
        joined = np.hstack((series.last, strain))
        joined_us = np.concatenate((series.last_us, time_us))
        self._now = joined[:, 2:]
        self._last = joined[:, 1:-1]
        self._before = joined[:, :-2]
        self._margin = _SIGMAS * noise
        steps_us = np.diff(joined_us)
        self._step_us = steps_us[1:]
        close = (steps_us > 0) & (steps_us <= _LONGEST_STEP_US)
        self._even_pace = close[1:] & close[:-1] & (abs(np.diff(steps_us)) <= self._step_us // 4)

        change = np.diff(joined)
        variance = float((noise**2).sum())
        # A second difference has six times a reading's variance.
        allowed = _STRAY**2 * _squares(self._now) + 6 * _SIGMAS * variance
        self._smooth = self._even_pace & (_squares(np.diff(change)) <= allowed)
        self._moved = _squares(change[:, 1:]) > 2 * _SIGMAS**2 * variance

        latest = np.maximum.accumulate(np.where(self._smooth, np.arange(len(time_us)), -1))
        self._latest_smooth = latest
        self._earlier_smooth = series.smooth
        self._smooth_age_us = time_us - np.where(latest < 0, series.smooth_us, time_us[latest])
        was_smooth = np.concatenate(([series.smooth_us == series.last_us[-1]], self._smooth[:-1]))
        self.after_rough = self._even_pace & ~was_smooth
        series.last = joined[:, -2:].copy()
        series.last_us = joined_us[-2:].copy()
        if latest[-1] >= 0:
            series.smooth = self._now[:, latest[-1]].copy()
            series.smooth_us = int(time_us[latest[-1]])

    def aligned(self, delay_us: Floats) -> tuple[Ints, Floats, Bools]:
        """Return the scans that change, their new strains, and for every scan whether it is sudden."""
        sudden = np.zeros(len(self._smooth), np.bool_)
        ramps = np.flatnonzero(self._smooth & self._moved)
        rough = np.flatnonzero(~self._smooth & self._moved & (self._step_us <= _LONGEST_STEP_US))
        changed = [ramps]
        values = [self._at_stamp(self._now[:, ramps], ramps, delay_us) if len(ramps) else self._now[:, :0]]
        for mend in (self._break, self._pulse, self._break_after_one_scan, self._below_smooth_load):
            if len(rough):
                applies, mended = mend(rough, delay_us)
                changed.append(rough[applies])
                values.append(mended[:, applies])
                rough = rough[~applies]
        if len(rough):
            change = abs(self._now[:, rough] - self._last[:, rough])
            several = (change > _BEARING * change.max(axis=0) + 2 * self._margin).sum(axis=0) > 1
            sudden[rough] = several & (self._smooth_age_us[rough] <= _SMOOTH_HELD_US)
        return np.concatenate(changed), np.hstack(values), sudden

    def _at_stamp(self, now: Floats, scans: Ints, delay_us: Floats) -> Floats:
        """Take readings back along their slope: the lesser of the last two, so that a peak is not cut."""
        newer = now - self._last[:, scans]
        older = self._last[:, scans] - self._before[:, scans]
        slope = np.clip(newer, np.minimum(older, 0), np.maximum(older, 0))
        # A scan ends before the next begins, whatever the settings say of the logger's speed.
        back = now - slope * delay_us / np.maximum(self._step_us[scans], delay_us[-1])
        # A load that grows in one shape shows whether the gauges were read at once after all, as in a log
        # from another make of logger: they then have that shape as they are.
        steps = _best_multiple(slope, now)
        noise = (1 + steps**2) * float((self._margin**2).sum()) / _SIGMAS
        at_once = (
            _squares(back - slope * _best_multiple(slope, back)) > 4 * _squares(now - slope * steps) + noise
        )
        return np.where(at_once, now, back)

    def _break(self, scans: Ints, delay_us: Floats) -> tuple[Bools, Floats]:
        now = self._now[:, scans]
        trend = 2 * self._last[:, scans] - self._before[:, scans]
        size = abs(trend).max(axis=0)
        tolerance = _STRAY / 2 * (size + abs(trend)) + 2 * self._margin
        shortfall = (trend - now) * np.sign(trend)
        late = np.logical_or.accumulate(abs(shortfall) > tolerance)
        bearing = abs(trend) > _BEARING * size + self._margin
        fallen = (shortfall > np.where(bearing, tolerance, -tolerance)) & (shortfall < abs(trend) + tolerance)
        applies = (
            self._even_pace[scans]
            & (self._smooth_age_us[scans] == self._step_us[scans])
            & (bearing & ~late).any(axis=0)
            & (bearing & late).any(axis=0)
            & (fallen | ~late).all(axis=0)
        )
        share = _best_multiple(trend * ~late, now)
        # The last early gauge may have been read as the break began, so the trend is not scaled up.
        whole = np.where(late, trend * np.minimum(share, 1), now)
        return applies, self._at_stamp(whole, scans, delay_us)

    def _break_after_one_scan(self, scans: Ints, _delay_us: Floats) -> tuple[Bools, Floats]:
        """Slow scans show no trend. Then two early gauges must keep the last scan's shape."""
        now = self._now[:, scans]
        last = self._last[:, scans]
        size = abs(last).max(axis=0)
        bearing = abs(last) > _BEARING * size + self._margin
        # For each gauge, how much the load has grown by the gauges before it.
        growth = np.cumsum(now * last, axis=0) / (np.cumsum(last**2, axis=0) + _TINY)
        expected = last[1:] * growth[:-1]
        short = (expected - now[1:]) * np.sign(expected) > _FALL * abs(expected) + self._margin[1:] * (
            1 + growth[:-1]
        )
        late = np.zeros(now.shape, np.bool_)
        late[1:] = np.logical_or.accumulate(
            short & (np.cumsum(bearing, axis=0)[:-1] >= 2) & (abs(last[1:]) > _STRAY * size)
        )
        growth = _best_multiple(last * ~late, now)
        grown = last * growth
        tolerance = _STRAY / 2 * (size * growth + abs(grown)) + self._margin * (1 + growth)
        kept_shape = abs(now - grown) <= tolerance
        fallen = abs(now) <= (1 - _FALL) * abs(grown) + tolerance * ~bearing
        applies = (
            (growth >= 1 - _STRAY)
            & (late.sum(axis=0) > 1)
            & (bearing & late).any(axis=0)
            & np.where(late, fallen, kept_shape).all(axis=0)
        )
        return applies, np.where(late, grown, now)

    def _pulse(self, scans: Ints, delay_us: Floats) -> tuple[Bools, Floats]:
        now = self._now[:, scans]
        last = self._last[:, scans]
        rise_now = abs(now - self._before[:, scans])
        rise_last = abs(last - self._before[:, scans])
        size = np.maximum(rise_now, rise_last).max(axis=0)
        tolerance = _STRAY * size + 2 * self._margin
        late = np.logical_or.accumulate(rise_last > tolerance)
        whole = np.where(late, last, now)
        applies = (
            self._even_pace[scans]
            & (self._smooth_age_us[scans] <= _LONGEST_STEP_US)
            # The two parts must have been read about as close together as the gauges of one scan.
            & (self._step_us[scans] <= 2 * delay_us[-1])
            & late[-1]
            & ((rise_now > tolerance) & ~late).any(axis=0)
            & ((rise_now <= tolerance) | ~late).all(axis=0)
            & (_squares(whole) > np.maximum(_squares(now), _squares(last)))
        )
        return applies, whole

    def _below_smooth_load(self, scans: Ints, _delay_us: Floats) -> tuple[Bools, Floats]:
        now = self._now[:, scans]
        latest = self._latest_smooth[scans]
        smooth = np.where(latest < 0, self._earlier_smooth[:, None], self._now[:, latest])
        tolerance = _STRAY / 2 * (abs(smooth).max(axis=0) + 2 * abs(smooth)) + 2 * self._margin
        shortfall = (smooth - now) * np.sign(smooth)
        fell = shortfall > tolerance
        bearing = abs(smooth) > _BEARING * abs(smooth).max(axis=0) + self._margin
        last_bearing = bearing & (np.cumsum(bearing, axis=0) == bearing.sum(axis=0))
        applies = (
            (self._smooth_age_us[scans] <= _LONGEST_STEP_US)
            & ((shortfall > -tolerance) & (shortfall < abs(smooth) + tolerance)).all(axis=0)
            # One gauge that dips between others that don't is a fault, for other rules to find.
            & ((fell.sum(axis=0) > 1) | (fell & last_bearing).any(axis=0))
        )
        return applies, smooth * _best_multiple(smooth, now)


def _squares(strain: Floats) -> Floats:
    """Return each scan's sum of squares."""
    squares: Floats = np.einsum("ij,ij->j", strain, strain)
    return squares


def _best_multiple(shape: Floats, strain: Floats) -> Floats:
    """Return, for each scan, the multiple of its shape that lies nearest to its strain."""
    multiple: Floats = (shape * strain).sum(axis=0) / (_squares(shape) + _TINY)
    return multiple
