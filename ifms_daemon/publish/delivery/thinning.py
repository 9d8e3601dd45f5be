"""Fewer windows over a metered link, with every maximum kept.

Calm windows are held back until their period ends or a loaded one comes. Then those with the highest local
peak and the highest line load go out, unchanged and in order. Each quality is ranked apart, so that neither a
test nor a doubted window hides a good one, and trouble still shows.
"""

import math
import time
from collections.abc import Iterable

from drivers.times import SECOND_US
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.store.tables.outbox import Entry, Origin

_FIGURES = ("local_peak_mpa", "line_load_kn_m")
_GRACE_S = 5.0


def is_calm(window: Window, below_mpa: float) -> bool:
    return _figure(window, "local_peak_mpa") < below_mpa


class Thinning:
    def __init__(self, step_s: float, below_mpa: float) -> None:
        self._step_s = step_s
        self._below_mpa = below_mpa
        self._held: dict[tuple[object, str], tuple[int, Window]] = {}
        self._period = 0
        self._due_at = math.inf

    @property
    def first_held(self) -> int | None:
        """The outbox's number of the oldest window that is held back."""
        return min((seq for seq, _ in self._held.values()), default=None)

    @property
    def due(self) -> bool:
        """Whether held windows must go out now, as no later one came to end their period."""
        return time.monotonic() >= self._due_at

    def select(self, found: Iterable[tuple[Entry, Window]]) -> list[tuple[int, Window]]:
        """Take in the next windows, and return those to send now, each with its number."""
        out = []
        for entry, window in found:
            period = window.time_us // round(self._step_s * SECOND_US)
            if entry.origin == Origin.CORRECTION or not is_calm(window, self._below_mpa):
                out += [*self._release(), (entry.seq, window)]
                continue
            if period != self._period:
                out += self._release()
            self._period = period
            self._hold(entry.seq, window)
        return out + self._release() if self.due else out

    def _hold(self, seq: int, window: Window) -> None:
        self._due_at = min(self._due_at, time.monotonic() + self._step_s + _GRACE_S)
        for figure in _FIGURES:
            key = (window.fields["quality"], figure)
            if key not in self._held or _figure(window, figure) >= _figure(self._held[key][1], figure):
                self._held[key] = (seq, window)

    def _release(self) -> list[tuple[int, Window]]:
        by_seq = dict(self._held.values())
        self._held = {}
        self._due_at = math.inf
        return sorted(by_seq.items())


def _figure(window: Window, name: str) -> float:
    number = window.number(name)
    return number if number is not None and math.isfinite(number) else -math.inf
