"""QARTOD's flat-line test: a live gauge does not give the same reading for long.

That holds where noise keeps the reading changing. A logger with coarse steps may show a sound gauge as flat
for hours, so there a flat gauge is stuck only if it bears the ice and has missed a change of the load.
"""

import math

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.times import MINUTE_US, SECOND_US
from ifms_daemon.pipeline.inputs.noise import ChannelNoise

HELD_US = 10 * MINUTE_US  # a coarse gauge stays stuck this long after it missed a change, unless it moves

# Where scans are slow, fewer equal readings will do once they span this long.
_LONG_RUN_US = 100 * SECOND_US
_FEWEST_READINGS = 12
_BY_CHANCE = 1e-8
# In steps: the change of load that a gauge must not miss, and the strain that shows it to bear the ice.
_LOAD_CHANGE = 10
_BEARING = 5


class StuckWatch:
    """Counts each gauge's own readings, so that neither a gap nor another schedule restarts the count."""

    def __init__(self, rows: int, readings: int, memory_us: int, *, has_reference: bool) -> None:
        self._has_reference = has_reference
        self._histories = [_History(readings, memory_us) for _ in range(rows)]

    def stuck(
        self,
        values: Floats,
        apparent: Floats,
        time_us: Ints,
        usable: Bools,
        noise: ChannelNoise,
        under_ice: Bools,
    ) -> Bools:
        """Find the stuck readings. Every array has the rows of `gauge_rows`."""
        found = np.zeros(values.shape, np.bool_)
        strain = apparent
        load = np.zeros(len(time_us))
        if noise.coarse.any():
            strain = apparent - apparent[-1] if self._has_reference else apparent
            load = np.fmax.reduce(abs(strain), axis=0)
        for row in np.flatnonzero(usable.any(axis=1)).tolist():
            read = slice(None) if usable[row].all() else usable[row]
            history = self._histories[row]
            step = float(noise.step[row])
            fewest = _FEWEST_READINGS if noise.coarse[row] else _unlikely_run(float(noise.scatter[row]), step)
            flat = history.flat(values[row, read], time_us[read], load[read], fewest)
            if flat is not None and noise.coarse[row]:
                bearing = under_ice[row, read] | (abs(strain[row, read]) > _BEARING * step)
                flat = history.missed_a_change(flat, bearing, _LOAD_CHANGE * step)
            if flat is not None:
                found[row, read] = flat
            history.forget()
        return found


def _unlikely_run(scatter: float, step: float) -> int:
    """Return how many equal readings in a row noise all but never gives."""
    if not step:
        return _FEWEST_READINGS
    repeat = math.erf(step / math.sqrt(8 * (scatter**2 - step**2 / 12)))
    return max(_FEWEST_READINGS, 1 + math.ceil(math.log(_BY_CHANCE) / math.log(repeat)))


class _History:
    """One gauge's last readings, with the load at each."""

    def __init__(self, readings: int, memory_us: int) -> None:
        self._readings = readings
        self._memory_us = memory_us
        self._values = np.empty(0)
        self._time_us = np.empty(0, np.int64)
        self._load = np.empty(0)
        self._run_start = np.empty(0, np.int64)  # for each new reading, the first of the equal ones before it
        self._missed: tuple[int, float] = (0, np.nan)  # when it last missed a change, and its reading then

    def flat(self, values: Floats, time_us: Ints, load: Floats, fewest: int) -> Bools | None:
        """Take new readings, and find those that end a long run of equal ones. None if there is none."""
        known = len(self._values)
        values = self._values = np.concatenate((self._values, values))
        time_us = self._time_us = np.concatenate((self._time_us, time_us))
        self._load = np.concatenate((self._load, load))
        repeats = values[1:] == values[:-1]
        if b"\1" * (min(fewest, self._readings) - 1) not in repeats.tobytes():
            self._missed = (0, np.nan)
            return None
        place = np.arange(len(values))
        start = np.maximum.accumulate(np.where(np.concatenate(([False], repeats)), 0, place))[known:]
        self._run_start = start
        now = place[known:]
        start = np.maximum(start, np.searchsorted(time_us, time_us[now] - self._memory_us))
        slow = (now - start + 1 >= fewest) & (time_us[now] - time_us[start] >= _LONG_RUN_US)
        flat: Bools = (now - start + 1 >= self._readings) | slow
        return flat

    def missed_a_change(self, flat: Bools, bearing: Bools, change: float) -> Bools:
        """Of the new readings that are `flat`, keep those whose run has lately sat out a change of load."""
        now = np.arange(len(self._values))[-len(flat) :]
        time_us = self._time_us[now]
        start = np.maximum(self._run_start, now - self._readings + 1)
        start = np.maximum(start, np.searchsorted(self._time_us, time_us - self._memory_us))
        missed = flat & bearing & (abs(self._load[now] - self._load[start]) > change)
        # Another gauge's spike is no change of load, so the change must show in many of the scans.
        samples = start[missed] + (now - start)[missed] * np.arange(10)[:, None] // 9
        levels = np.sort(self._load[samples], axis=0)
        missed[missed] = levels[-3] - levels[2] > np.maximum(change, levels[-3]) / 2
        latest = np.maximum.accumulate(np.where(missed, now, -1))
        missed_us = np.where(latest >= self._run_start, self._time_us[latest], 0)
        before_us, reading = self._missed
        missed_us[(latest < 0) & (self._run_start <= max(now[0] - 1, 0)) & (self._values[now] == reading)] = (
            before_us
        )
        self._missed = (int(missed_us[-1]), float(self._values[-1]))
        stuck: Bools = flat & (missed_us > 0) & (time_us - missed_us <= HELD_US)
        return stuck

    def forget(self) -> None:
        """Keep only as many readings as make a run."""
        self._values = self._values[-self._readings :].copy()
        self._time_us = self._time_us[-self._readings :].copy()
        self._load = self._load[-self._readings :].copy()
