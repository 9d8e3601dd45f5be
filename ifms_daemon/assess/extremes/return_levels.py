"""Return levels from independent peaks over a threshold, by the generalised Pareto distribution."""

from dataclasses import dataclass

import numpy as np
import scipy

from drivers.arrays import Floats

FEWEST_PEAKS = 20

# The distribution describes a tail, so of many peaks only the highest quarter is fitted.
_ALL_UP_TO = 100
# Below -0.5 the likelihood misbehaves, and from 1 the peaks would have no mean.
_SHAPES = (-0.5, 1.0)
_DROP_FOR_90 = 1.6449**2 / 2  # of the log-likelihood
_GRID = 161


@dataclass(frozen=True, slots=True)
class ReturnLevel:
    """The level that is passed once in so many winters on average, with its 90 % interval."""

    winters: float
    level: float
    low: float
    high: float


@dataclass(frozen=True, slots=True, eq=False)
class Tail:
    """The distribution fitted to the peaks over a threshold."""

    threshold: float
    peaks: int
    rate: float  # peaks a winter
    shape: float
    scale: float
    p_value: float  # Kolmogorov and Smirnov's: lenient, since the fit has seen the peaks
    _plausible: tuple[Floats, Floats]  # the shapes and scales that the likelihood ratio doesn't reject

    def return_level(self, winters: float) -> ReturnLevel | None:
        """Return the level with its profile-likelihood interval, or None if it is below the threshold."""
        chance = 1 / (self.rate * winters)
        if chance >= 1:
            return None
        level = scipy.stats.genpareto.isf(chance, self.shape, self.threshold, self.scale)
        others = scipy.stats.genpareto.isf(chance, self._plausible[0], self.threshold, self._plausible[1])
        return ReturnLevel(winters, float(level), float(others.min()), float(others.max()))


def fit_tail(peaks: Floats, threshold: float, winters: float) -> Tail | None:
    """Fit the highest peaks by maximum likelihood. Return None if too few different ones pass."""
    peaks = np.sort(peaks[peaks > threshold])[::-1]
    fitted = max(_ALL_UP_TO, len(peaks) // 4)
    if len(peaks) > fitted:
        threshold = float(peaks[fitted])
        peaks = peaks[:fitted]
    if len(np.unique(peaks)) < FEWEST_PEAKS:
        return None
    excess = peaks - threshold
    shapes = np.linspace(*_SHAPES, _GRID)
    logs = np.log(excess.mean()) + np.linspace(-4, 2, _GRID)
    # The first grid finds the plausible region, and the second resolves it.
    for _ in range(2):
        likelihood = np.array([_log_likelihood(excess, shape, np.exp(logs)) for shape in shapes])
        best = np.unravel_index(likelihood.argmax(), likelihood.shape)
        shape = float(shapes[best[0]])
        scale = float(np.exp(logs[best[1]]))
        rows, columns = np.nonzero(likelihood >= likelihood.max() - _DROP_FOR_90)
        plausible = shapes[rows], np.exp(logs[columns])
        shapes = _around(shapes, rows)
        logs = _around(logs, columns)
    p_value = scipy.stats.kstest(excess, scipy.stats.genpareto(shape, scale=scale).cdf).pvalue
    return Tail(threshold, len(peaks), len(peaks) / winters, shape, scale, float(p_value), plausible)


def exceedance(peaks: Floats, winters: float) -> tuple[Floats, Floats]:
    """Return the peaks from the highest down, and how often a winter each was reached."""
    return np.sort(peaks)[::-1], np.arange(1.0, len(peaks) + 1) / winters


def _log_likelihood(excess: Floats, shape: float, scales: Floats) -> Floats:
    shape = shape if abs(shape) > 1e-9 else 1e-9
    reach = np.maximum(1 + shape * excess / scales[:, None], 1e-300)
    total: Floats = -len(excess) * np.log(scales) - (1 + 1 / shape) * np.log(reach).sum(axis=1)
    return total


def _around(grid: Floats, kept: np.ndarray) -> Floats:
    return np.linspace(grid[max(kept.min() - 2, 0)], grid[min(kept.max() + 2, _GRID - 1)], _GRID)
