"""Readings that no other gauge bears out. Such a reading may be a spike, or a narrow load over its gauge."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import MINUTE_US
from ifms_daemon.pipeline.inputs.forward_fill import ForwardFill
from ifms_daemon.pipeline.quality.agreement import stands_alone
from ifms_daemon.pipeline.quality.alignment import Aligned

# No other gauge bears a reading out if they all show less than this share of its leap, or of its size.
_LONE_LEAP = 0.1
_LONE_LOAD = 0.05
_DWARFS = 2
_LEAP_SIGMAS = 6 * 2**0.5
# Of the yield strain. A load that bent one rib so far would have wrecked the plate around it.
_WILD = 2
_SHARED_LATELY_US = MINUTE_US


@dataclass(frozen=True, slots=True)
class LoneReadings:
    leapt: Bools  # it has just leapt, and no other gauge has
    doubted: Bools  # it leapt alone, has stood alone for a while, or is past yield
    wild: Bools  # it leapt or stands alone, far past yield


class SpikeWatch:
    def __init__(self, gauges: int, limit: float, yield_strain: float, memory_us: int) -> None:
        self._limit = limit
        self._yield_strain = yield_strain
        self._memory_us = memory_us
        self._last = np.full(gauges, np.nan)
        self._last_us = 0
        self._last_shared = ForwardFill(_SHARED_LATELY_US)

    def least_leap(self, noise: Floats) -> Floats:
        """Return the least change that counts as a leap, as a column over the gauges."""
        return np.maximum(self._limit, _LEAP_SIGMAS * noise)[:, None]

    def lone_readings(self, strain: Floats, time_us: Ints, noise: Floats, aligned: Aligned) -> LoneReadings:
        """Judge scans in time order. `strain` is as read, and NaN where a gauge isn't usable."""
        before = self._last
        size = abs(strain)
        step = np.empty_like(strain)
        np.subtract(strain[:, 1:], strain[:, :-1], out=step[:, 1:])
        step[:, 0] = strain[:, 0] - before
        step[:, np.diff(time_us, prepend=self._last_us) > self._memory_us] = np.nan
        self._last = strain[:, -1].copy()
        self._last_us = int(time_us[-1])
        leapt = stands_alone(np.abs(step, out=step), self.least_leap(noise), _LONE_LEAP)
        leapt &= ~aligned.mended
        if leapt.any():
            # The way back from a spike is no spike.
            leapt[:, 1:] &= size[:, 1:] > size[:, :-1]
            leapt[:, 0] &= size[:, 0] > abs(before)
        # Below this, noise decides whether the other gauges seem to share in a load.
        least_load = max(self._limit, 2 * median(noise.tolist()) / _LONE_LOAD)
        doubted = stands_alone(size, least_load, _LONE_LOAD) & ~aligned.mended
        # Ice that has just borne on several gauges may well have gathered over one.
        shared = (size > least_load).sum(axis=0, dtype=np.uint8) > 1
        doubted &= np.isnan(self._last_shared.fill(np.zeros(len(shared)), time_us, shared))
        if leapt.any():
            # Where ice changes at every scan, one gauge often moves alone. Then it must dwarf the load.
            doubted |= leapt & (
                ~aligned.after_rough | (step > _DWARFS * np.fmax.reduce(abs(size - step), axis=0))
            )
        past_yield = size > self._yield_strain
        wild = np.zeros(size.shape, np.bool_)
        if past_yield.any():
            far_past = size > _WILD * self._yield_strain
            wild = far_past & (doubted | (past_yield.sum(axis=0) == 1))
        return LoneReadings(leapt, doubted | past_yield, wild)
