"""QARTOD's flat-line test: a live gauge's noise never gives the same reading for long."""

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import SECOND_US

MEMORY_US = 2400 * SECOND_US


class StuckWatch:
    """Counts each gauge's own readings, so that neither a gap nor another schedule restarts the count."""

    def __init__(self, gauges: int, readings: int) -> None:
        self._lag = readings - 1
        self._values = np.full((gauges, self._lag), np.nan)
        self._times_us = np.zeros((gauges, self._lag), np.int64)

    def stuck(self, values: Floats, time_us: Ints, has_number: Bools) -> Bools:
        found = np.zeros(values.shape, np.bool_)
        for row in np.flatnonzero(has_number.any(axis=1)).tolist():
            read = slice(None) if has_number[row].all() else has_number[row]
            readings = np.concatenate((self._values[row], values[row, read]))
            times_us = np.concatenate((self._times_us[row], time_us[read]))
            self._values[row], self._times_us[row] = readings[-self._lag :], times_us[-self._lag :]
            repeats = readings[1:] == readings[:-1]
            if self._has_long_run(repeats):
                count = np.concatenate(([0], np.cumsum(repeats)))
                equal = count[self._lag :] - count[: -self._lag] == self._lag
                found[row, read] = equal & (times_us[self._lag :] - times_us[: -self._lag] <= MEMORY_US)
        return found

    def _has_long_run(self, repeats: Bools) -> bool:
        return b"\1" * self._lag in repeats.tobytes()
