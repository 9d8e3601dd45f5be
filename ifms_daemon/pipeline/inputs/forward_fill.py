"""A channel's last good value, carried over the scans that lack one."""

import numpy as np

from drivers.arrays import Bools, Floats, Ints


class ForwardFill:
    def __init__(self, max_age_us: int) -> None:
        self._max_age_us = max_age_us
        self._value, self._time_us = np.nan, 0

    def fill(self, values: Floats, time_us: Ints, good: Bools) -> Floats:
        """NaN where the last good value is too old."""
        if good.all():
            self._value, self._time_us = values[-1], time_us[-1]
            return values
        known = np.concatenate(([self._value], values[good]))
        known_us = np.concatenate(([self._time_us], time_us[good]))
        self._value, self._time_us = known[-1], known_us[-1]
        latest = np.cumsum(good)
        return np.where(time_us - known_us[latest] <= self._max_age_us, known[latest], np.nan)
