"""Sort a followed file's scans into live and late ones, and notice the gaps between them."""

from collections import deque
from dataclasses import replace
from statistics import median

import numpy as np

from drivers.scans import Mark, ScanBlock
from drivers.times import DAY_US, SECOND_US

_FEWEST_STEPS = 3
_SHORTEST_GAP_US = 5 * SECOND_US


class Arrivals:
    def __init__(self, newest_us: int | None, longest_period_s: float) -> None:
        self.newest_us = newest_us
        self.gaps: list[tuple[int, int]] = []  # suspected: an older file may yet fill them
        self._least_gap_us = max(_SHORTEST_GAP_US, round(3 * longest_period_s * SECOND_US))
        self._steps_us: deque[int] = deque(maxlen=15)
        self._wild_run = 0

    def reaches_back(self, scans: ScanBlock) -> bool:
        """Tell whether any of these scans is from before the record's end, and so may be stored already."""
        return self.newest_us is not None and bool((scans.time_us <= self.newest_us).any())

    def sort(self, scans: ScanBlock, host_us: int, *, appended: bool) -> tuple[ScanBlock, ScanBlock]:
        """Return the scans that continue the record, and those that fill in its past.

        Rows that were appended continue it whatever their times: the logger's clock may have been set back.
        """
        scans = self._with_wild_stamps_marked(scans, host_us).in_time_order()
        old = (scans.marks & Mark.CLOCK_WILD) > 0
        if not appended and self.newest_us is not None:
            old |= scans.time_us <= self.newest_us
        new = scans.take(~old)
        if len(new):
            self._note_steps(new.time_us.tolist())
        return new, scans.take(old)

    def _with_wild_stamps_marked(self, scans: ScanBlock, host_us: int) -> ScanBlock:
        """Mark scans that are a day ahead of both the host and the record, unless all that follow agree."""
        if self.newest_us is None:
            return scans
        ahead = scans.time_us > max(host_us, self.newest_us) + DAY_US
        marks = scans.marks.copy()
        for index, is_ahead in enumerate(ahead.tolist()):
            self._wild_run = self._wild_run + 1 if is_ahead else 0
            if 0 < self._wild_run <= _FEWEST_STEPS:
                marks[index] |= np.uint8(Mark.CLOCK_WILD)
        return replace(scans, marks=marks)

    def _note_steps(self, times_us: list[int]) -> None:
        for time_us in times_us:
            if self.newest_us is not None and (step_us := time_us - self.newest_us) > 0:
                # The file's own rate counts, since the settings don't program its logger.
                is_long = step_us > self._least_gap_us and len(self._steps_us) >= _FEWEST_STEPS
                if is_long and step_us > 2.5 * median(self._steps_us):
                    self.gaps.append((self.newest_us, time_us))
                self._steps_us.append(step_us)
            self.newest_us = time_us
