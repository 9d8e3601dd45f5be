"""The force on a cone in time: a triangular pulse in the first third of each period, then nothing."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats

FORCE_SCATTER = 0.4
PERIOD_SCATTER = 0.5  # the lecture calls the period random and gives no figure; the variance doesn't need one


@dataclass(frozen=True, slots=True)
class PulseTrain:
    starts: Floats
    periods: Floats
    amplitudes: Floats

    @classmethod
    def random(
        cls,
        force: float,
        period: float,
        duration: float,
        seed: int = 0,
        force_scatter: float = FORCE_SCATTER,
        period_scatter: float = PERIOD_SCATTER,
    ) -> "PulseTrain":
        """Whole pulses that fill `duration`. A scatter is a standard deviation over the mean."""
        generator = np.random.default_rng(seed)
        periods = np.empty(0)
        while periods.sum() <= duration:
            periods = np.r_[periods, _draw(generator, period, period_scatter, int(duration / period) + 8)]
        starts = np.cumsum(periods) - periods
        count = max(1, int(np.searchsorted(starts, duration)))
        return cls(starts[:count], periods[:count], _draw(generator, force, force_scatter, count))

    @property
    def duration(self) -> float:
        return float(self.starts[-1] + self.periods[-1])

    @property
    def mean(self) -> float:
        return float(np.average(self.amplitudes, weights=self.periods)) / 6

    @property
    def variance(self) -> float:
        return float(np.average(self.amplitudes**2, weights=self.periods)) / 9 - self.mean**2

    def corners(self) -> tuple[Floats, Floats]:
        """The times and forces between which the history is straight."""
        times = self.starts[:, None] + self.periods[:, None] * np.array([0, 1 / 6, 1 / 3])
        forces = self.amplitudes[:, None] * np.array([0.0, 1, 0])
        return np.append(times, self.duration), np.append(forces, 0)

    def at(self, times: Floats) -> Floats:
        pulse = np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)
        sixths = 6 * (times - self.starts[pulse]) / self.periods[pulse]
        force: Floats = self.amplitudes[pulse] * np.maximum(0, 1 - np.abs(sixths - 1))
        return force


def _draw(generator: np.random.Generator, mean: float, scatter: float, count: int) -> Floats:
    """Gamma variates: they have this mean and scatter exactly, and unlike normal ones are never negative."""
    return generator.gamma(scatter**-2, mean * scatter**2, count) if scatter else np.full(count, mean)
