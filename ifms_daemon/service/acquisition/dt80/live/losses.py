"""Measure the share of real-time scans that the line loses while others still come."""

from collections import deque
from dataclasses import dataclass

from drivers.dt80.job import Schedule

WINDOW_S = 60.0
WINDOW_PERIODS = 30  # for a slow schedule
_MARGIN_S = 0.1


@dataclass(frozen=True, slots=True)
class LineLosses:
    """What became of the scans of about the last minute."""

    arrived: int
    lost: int
    breaks: int  # stretches that the lost ones lie in
    corrupt_records: int

    @property
    def share(self) -> float:
        return self.lost / max(self.arrived + self.lost, 1)


@dataclass(frozen=True, slots=True)
class _Break:
    ended_s: float
    period_s: float
    scans: int


class LossMeter:
    """Counts lost scans by the steps between stamps. Times are the event loop's."""

    def __init__(self) -> None:
        self._arrivals_s: deque[float] = deque(maxlen=1000)
        self._corrupt_s: deque[float] = deque(maxlen=1000)
        self._breaks: deque[_Break] = deque(maxlen=1000)
        self._unloads_s: deque[tuple[float, float]] = deque(maxlen=1000)
        self._last = ("", 0)
        self._period_s = 1.0  # of the last scan
        self._window_s = WINDOW_S

    def add_scan(self, schedule: Schedule, stamp_us: int, at_s: float) -> None:
        letter, last_us = self._last
        self._last = (schedule.letter, stamp_us)
        period_s = self._period_s = schedule.period_ms / 1000
        self._window_s = max(WINDOW_S, WINDOW_PERIODS * period_s)
        if letter == schedule.letter and (lost := round((stamp_us - last_us) / schedule.period_us) - 1) > 0:
            self._breaks.append(_Break(at_s, period_s, min(lost, round(self._window_s / period_s))))
        self._arrivals_s.append(at_s)

    def add_corrupt(self, at_s: float) -> None:
        self._corrupt_s.append(at_s)

    def add_unload(self, began_s: float, ended_s: float) -> None:
        """Excuse the scans that fell due during a sound unload, which may hold real-time records off."""
        self._unloads_s.append((began_s - _MARGIN_S, ended_s + _MARGIN_S))

    def clear(self) -> None:
        self._breaks.clear()
        self._last = ("", 0)

    def measure(self, now_s: float, *, with_silence: bool = False) -> LineLosses:
        """Count the latest losses, and `with_silence` also the scans that are overdue since the last one."""
        since_s = now_s - self._window_s
        for times_s in (self._arrivals_s, self._corrupt_s):
            while times_s and times_s[0] < since_s:
                times_s.popleft()
        while self._breaks and self._breaks[0].ended_s < since_s:
            self._breaks.popleft()
        while self._unloads_s and self._unloads_s[0][1] < since_s:
            self._unloads_s.popleft()
        lost = [count for each in self._breaks if (count := self._unexcused(each, since_s))]
        if (
            with_silence
            and self._arrivals_s
            and (overdue := int((now_s - self._arrivals_s[-1]) / self._period_s) - 1) > 0
        ):
            lost.append(overdue)
        return LineLosses(len(self._arrivals_s), sum(lost), len(lost), len(self._corrupt_s))

    def _unexcused(self, gap: _Break, since_s: float) -> int:
        dues_s = [gap.ended_s - number * gap.period_s for number in range(1, gap.scans + 1)]
        unloads_s = [each for each in self._unloads_s if each[0] <= dues_s[0] and dues_s[-1] <= each[1]]
        return sum(
            due_s >= since_s and not any(began_s <= due_s <= ended_s for began_s, ended_s in unloads_s)
            for due_s in dues_s
        )
