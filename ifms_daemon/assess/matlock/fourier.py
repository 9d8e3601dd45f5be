"""Cycles of N breakages by Fourier series, found without a starting state and checked afterwards.

If the teeth never lose contact, the system is linear, and the leading tip's position is its mean plus one
sawtooth of height `pitch` for each breakage. So x is the sum of N shifted copies of one response. The
unknowns are the times of the breakages, and the equations say that the force is the same at each.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.assess.matlock.exact import Motion, State, teeth
from ifms_daemon.assess.matlock.model import Matlock

_POINTS = 2**16  # the series has half as many terms; those of x fall as 1/n^3, and those of x' as 1/n^2
_GUESSES = 600
_AGREEMENT = 1e-3


@dataclass(frozen=True, slots=True)
class FourierCycle:
    times: tuple[float, ...]  # of the breakages, over the period; the last is 1 and ends the longest wait
    start: State
    position: Floats  # at even steps over one period
    force_min: float
    force_max: float
    exact_error: float  # how far the exact motion from `start` departs, in a breakage's time, x or x'
    growth: float | None  # of a small disturbance in one period, where the exact motion agrees

    @property
    def violation(self) -> float:
        """How hard a tooth pulls, or how far one outlasts its breaking force."""
        return max(-self.force_min, self.force_max - 1, _AGREEMENT)

    @property
    def admissible(self) -> bool:
        return self.violation == _AGREEMENT


def fourier_cycles(model: Matlock, breakages: int) -> list[FourierCycle]:
    """What a seeded search finds, the most nearly admissible first, less repeats of shorter cycles."""
    series = _Series(model, breakages)
    cycles = [series.cycle(times) for times in _distinct(series.roots())]
    return sorted(cycles, key=lambda cycle: (cycle.violation, cycle.times))


class _Series:
    def __init__(self, model: Matlock, breakages: int) -> None:
        self.model, self.breakages = model, breakages
        self.period = breakages * model.tooth_time
        n = np.arange(1, _POINTS // 2)
        omega = 2 * np.pi * n / self.period
        gain = model.stiffness / (1 + model.stiffness - omega**2 + 2j * model.damping * omega)
        terms = model.pitch * gain * 1j / (np.pi * n) * _POINTS / 2
        self.response = np.fft.irfft(np.r_[0, terms, 0])
        self.response_rate = np.fft.irfft(np.r_[0, terms * 2j * np.pi * n, 0])

    def roots(self) -> Floats:
        """Newton's method from many guesses at once. Each row is one root's times, from 0."""
        waits = np.random.default_rng(0).dirichlet(np.full(self.breakages, 0.7), _GUESSES)
        times = np.cumsum(waits, axis=1) - waits
        for _ in range(60 if self.breakages > 1 else 0):
            misfit, slopes = self._equations(times)
            step = (np.linalg.pinv(slopes) @ misfit[..., None])[..., 0]
            times[:, 1:] -= step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 0.03)
            times = np.sort(times % 1, axis=1)
        misfit, _ = self._equations(times)
        return times[(np.abs(misfit) < 1e-9 * self.model.pitch).all(axis=1)]

    def cycle(self, times: Floats) -> FourierCycle:
        model, k = self.model, self.model.stiffness
        mean_tip = (1 + k) * (1 / k - float(self._bend(times[-1:], times)[0]))
        phases = np.linspace(0, 1, 4001)
        x = k / (1 + k) * mean_tip + _sum_of(self.response, phases, times)
        force = k * (mean_tip / (1 + k) + self._bend(np.r_[phases, times + 1e-9], times))
        start = (float(x[0]), float(_sum_of(self.response_rate, phases[:1], times)[0]) / self.period)
        exact = Motion(model, list(islice(teeth(model, start), self.breakages)))
        error = max(
            float(np.abs(exact.breakage_times / self.period - times).max()),
            float(np.abs(np.subtract(exact.teeth[-1].end, start)).max()),
        )
        growth = _growth(model, start, self.breakages) if error < _AGREEMENT else None
        return FourierCycle(
            tuple(times.tolist()), start, x, float(force.min()), float(force.max()), error, growth
        )

    def _bend(self, phases: Floats, times: Floats) -> Floats:
        """The tooth's bend just before each phase, less its mean."""
        sawteeth: Floats = (0.5 - (times[..., None, :] - phases[..., None]) % 1).sum(axis=-1)
        return self.model.pitch * sawteeth - _sum_of(self.response, phases, times)

    def _equations(self, times: Floats) -> tuple[Floats, Floats]:
        bend = self._bend(times, times)
        rates = self.model.pitch - _look_up(self.response_rate, times[:, :, None] - times[:, None, :])
        slopes = np.eye(self.breakages) * rates.sum(axis=2, keepdims=True) - rates
        return bend[:, 1:] - bend[:, :1], (slopes[:, 1:] - slopes[:, :1])[:, :, 1:]


def _look_up(table: Floats, phases: Floats) -> Floats:
    index, part = np.divmod(phases % 1 * _POINTS, 1)
    below = index.astype(np.int64)
    value: Floats = table[below % _POINTS] * (1 - part) + table[(below + 1) % _POINTS] * part
    return value


def _sum_of(table: Floats, phases: Floats, times: Floats) -> Floats:
    total: Floats = _look_up(table, phases[..., None] - times[..., None, :]).sum(axis=-1)
    return total


def _distinct(roots: Floats) -> list[Floats]:
    """One of each cycle, whichever breakage it was counted from."""
    found: list[Floats] = []
    for waits in np.diff(roots, axis=1, append=1):
        turns = np.array([np.roll(waits, shift) for shift in range(len(waits))])
        repeats_itself = (np.abs(turns[1:] - waits).max(axis=1) < 1e-4).any()
        known = any((np.abs(turns - other).max(axis=1) < 1e-4).any() for other in found)
        if waits.min() > 1e-6 and not repeats_itself and not known:
            found.append(turns[np.argmax(turns[:, -1])])
    return [np.r_[np.cumsum(waits)[:-1], 1.0] for waits in found]


def _growth(model: Matlock, start: State, breakages: int) -> float:
    """The largest eigenvalue, in size, of the exact map over one period. Below 1 the cycle is stable."""

    def after_a_period(state: Floats) -> Floats:
        return np.array(next(islice(teeth(model, (state[0], state[1])), breakages - 1, None)).end)

    nudges = 1e-7 * np.eye(2)
    slopes = [(after_a_period(start + nudge) - after_a_period(start - nudge)) / 2e-7 for nudge in nudges]
    return float(np.abs(np.linalg.eigvals(np.array(slopes))).max())
