"""Tell the gaps in a run of scans from the spacing at which they were logged.

A log may be far slower than the settings say. So a step is a gap only if it is long both against the slowest
schedule and against the steps on either side of it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.arrays import Bools, Ints
from drivers.times import SECOND_US
from ifms_daemon.settings.model import Settings

GAP_IN_PERIODS = 2.5
_SIDE = 3  # steps on each side, whose median is that side's spacing


@dataclass(frozen=True, slots=True)
class ScanSteps:
    """The steps from each of some scans to the next."""

    start_us: Ints
    length_us: Ints
    is_gap: Bools
    counts: Bools  # as given for the scan that it starts from


class Spacing:
    """Takes scans in time order, in pieces of any size. The last few steps wait for those after them."""

    def __init__(self, settings: Settings) -> None:
        self.period_us = round(SECOND_US / min(schedule.rate_hz for schedule in settings.schedules))
        self._time_us: Ints = np.empty(0, np.int64)
        self._counts: Bools = np.empty(0, np.bool_)
        self._before_us: Ints = np.zeros(_SIDE, np.int64)

    def push(self, time_us: Ints, counts: Bools | None = None) -> ScanSteps:
        """Return the steps that can be judged by now."""
        self._time_us = np.concatenate((self._time_us, time_us))
        self._counts = np.concatenate(
            (self._counts, np.ones(len(time_us), np.bool_) if counts is None else counts)
        )
        steps = self._judged(max(len(self._time_us) - 1 - _SIDE, 0))
        self._before_us = np.concatenate((self._before_us, steps.length_us[-_SIDE:]))[-_SIDE:]
        self._time_us = self._time_us[len(steps.start_us) :]
        self._counts = self._counts[len(steps.start_us) :]
        return steps

    def waiting(self) -> ScanSteps:
        """Judge the last steps as if no scan followed."""
        return self._judged(max(len(self._time_us) - 1, 0))

    def _judged(self, count: int) -> ScanSteps:
        lengths_us = np.diff(self._time_us)
        is_gap = lengths_us[:count] > GAP_IN_PERIODS * self.period_us
        if len(long := np.flatnonzero(is_gap)):
            padded_us = np.concatenate((self._before_us, lengths_us, np.zeros(_SIDE, np.int64)))
            sides_us = sliding_window_view(padded_us, _SIDE)
            spacing_us = np.maximum(
                np.median(sides_us[long], axis=1), np.median(sides_us[long + _SIDE + 1], axis=1)
            )
            is_gap[long] = lengths_us[long] > GAP_IN_PERIODS * spacing_us
        return ScanSteps(self._time_us[:count], lengths_us[:count], is_gap, self._counts[:count])
