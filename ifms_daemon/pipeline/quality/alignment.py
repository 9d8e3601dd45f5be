"""Brings a scan's gauges, which the logger reads in turn, to one time. `recent_scans` has the rules."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.groups import groups, pick
from ifms_daemon.pipeline.inputs.reading_order import reading_delays_s
from ifms_daemon.pipeline.inputs.strain import Scales
from ifms_daemon.pipeline.quality.recent_scans import HISTORY_SCANS, MEMORY_US, RecentScans
from ifms_daemon.settings.model import Settings

_ORDERS_KEPT = 64


@dataclass(frozen=True, slots=True)
class Aligned:
    strain: Floats
    mended: Bools  # the ice broke or struck during the scan
    after_rough: Bools  # the scan before it was close, and followed no trend
    sudden: Bools  # several gauges changed at once, against the trend
    blur: Floats  # the share by which the load may have changed while the gauges were read


class Alignment:
    """A scan is judged by the earlier ones that hold all its gauges, so calm scans serve a storm's first."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._orders: dict[tuple[bytes, bytes, tuple[str, ...]], tuple[tuple[int, ...], Floats]] = {}
        # Before the first scans stand some that are too old to count.
        self._never = (
            np.zeros((len(settings.geometry.gauges), HISTORY_SCANS)),
            np.full(HISTORY_SCANS, -(2**61)),
        )
        self._strain, self._time_us = self._never

    def align(self, strain: Floats, time_us: Ints, read: Bools, usable: Bools, scales: Scales) -> Aligned:
        """Take scans in time order. `read` has the rows of `gauge_rows`, and says which each scan holds."""
        known = len(self._time_us)
        all_strain = np.hstack((self._strain, strain if usable.all() else np.where(usable, strain, np.nan)))
        all_us = np.concatenate((self._time_us, time_us))
        lacking = np.isnan(all_strain)
        aligned = strain
        mended, after_rough, sudden = np.zeros((3, len(time_us)), np.bool_)
        blur = np.zeros(len(time_us))
        for example, scans in groups(usable, read):
            gauges, delay_us = self._order(usable[:, example], read[:, example], scales.channels)
            if len(gauges) < 2:
                continue
            own = np.zeros(len(all_us), np.bool_)
            own[known:][scans] = True
            series = _with_history(own, np.asarray(~lacking[list(gauges)].any(axis=0)))
            judged = own[series]
            noise = np.array(scales.noise.single.total)[list(gauges), None]
            found = RecentScans(
                pick(all_strain, gauges, series), all_us[series], judged, delay_us, noise
            ).corrections()
            mended[scans] = found.mended[judged]
            after_rough[scans] = found.after_rough[judged]
            sudden[scans] = found.sudden[judged]
            blur[scans] = found.blur[judged]
            for changed, values in found.changes:
                aligned = aligned.copy() if aligned is strain else aligned
                places = series[changed] - known
                for gauge, row in zip(gauges, values, strict=True):
                    aligned[gauge][places] = row
        kept = max(int(np.searchsorted(all_us, time_us[-1] - MEMORY_US)), HISTORY_SCANS)
        self._strain = np.hstack((self._never[0], all_strain[:, kept:]))
        self._time_us = np.concatenate((self._never[1], all_us[kept:]))
        return Aligned(aligned, mended, after_rough, sudden, blur)

    def _order(self, usable: Bools, read: Bools, channels: tuple[str, ...]) -> tuple[tuple[int, ...], Floats]:
        """Return the usable gauges in the order of reading, and a column of their delays."""
        key = usable.tobytes(), read.tobytes(), channels
        if key not in self._orders:
            if len(self._orders) >= _ORDERS_KEPT:
                self._orders.clear()
            delay_s = reading_delays_s(self._settings, [channels[row] for row in np.flatnonzero(read)])
            gauges = sorted(np.flatnonzero(usable).tolist(), key=lambda row: delay_s[channels[row]])
            self._orders[key] = (
                tuple(gauges),
                np.array([[delay_s[channels[row]] * SECOND_US] for row in gauges]),
            )
        return self._orders[key]


def _with_history(own: Bools, complete: Bools) -> Ints:
    """Return the places of these scans, and of the last few before each that hold all the same gauges."""
    places = np.flatnonzero(complete)
    if len(places) == len(own) and own[(first := int(own.argmax())) :].all():
        return places[max(first - HISTORY_SCANS, 0) :]
    own_so_far = np.cumsum(own[places])
    own_soon = np.concatenate((own_so_far[HISTORY_SCANS:], np.full(HISTORY_SCANS, own_so_far[-1])))
    needed: Ints = places[own[places] | (own_soon > own_so_far)]
    return needed
