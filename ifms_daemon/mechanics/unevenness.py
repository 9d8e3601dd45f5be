"""Pressure that is uneven across the width, and what it does to the readings.

A *patchy* load is a profile p(x) times a random log-normal field with mean 1. Its *patchiness* is that
field's coefficient of variation. The field's logarithm has the correlation exp(-d^2 / 2 L^2), with one
length L down the plate and another across it. The ranges here are assumptions: none has been measured.
"""

from functools import lru_cache

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.influence import Influence

PATCHINESS_RANGE = (0.1, 0.7)
LENGTH_ACROSS_RANGE_M = (0.08, 0.2)
LENGTH_DOWN_M = 0.15


def correlation(places: Floats, length: float) -> Floats:
    """Return the correlation of the field's logarithm between each two places on a line."""
    return np.exp(-0.5 * ((places[:, None] - places) / length) ** 2)


def mean_square_patchiness(patchiness: float | None) -> float:
    """Return the field's variance. None stands for a patchiness drawn evenly from the whole range."""
    low, high = PATCHINESS_RANGE if patchiness is None else (patchiness, patchiness)
    return (low**2 + low * high + high**2) / 3


def strip_lines(influence: Influence, strips: int = 6) -> Floats:
    """Return the strain per N/m of line load that lies wholly on one strip, as (gauges, cells, strips).

    The line load is the mean across the width, so the mean over the strips is `influence.strain`.
    """
    edges = np.arange(len(influence.y) + 1) / len(influence.y) * strips
    starts = np.arange(strips)[:, None]
    overlap = np.maximum(np.minimum(edges[1:], starts + 1) - np.maximum(edges[:-1], starts), 0)
    lines: Floats = influence.surface @ overlap.T * influence.width
    return lines


@lru_cache(maxsize=4)
def across_modes(influence: Influence) -> Floats:
    """Return the independent ways in which a field of unit variance departs from its mean across the width.

    They come as (modes, strips), the strongest first, each at one standard deviation.
    """
    centring = np.eye(len(influence.y)) - 1 / len(influence.y)
    variances, modes = np.linalg.eigh(centring @ correlation_across(influence) @ centring)
    strong = np.flatnonzero(variances > 5e-3 * variances[-1])[::-1]
    return np.asarray((modes[:, strong] * np.sqrt(variances[strong])).T)


@lru_cache(maxsize=4)
def correlation_across(influence: Influence) -> Floats:
    """Return the correlation between strips, averaged over the range of lengths."""
    lengths = np.interp((np.arange(6) + 0.5) / 6, (0, 1), LENGTH_ACROSS_RANGE_M)
    return np.asarray(np.mean([correlation(influence.y, length) for length in lengths], axis=0))


@lru_cache(maxsize=4)
def mode_lines(influence: Influence) -> Floats:
    """Return the strain per N/m of line load times each of `across_modes`, as (modes, gauges, cells)."""
    lines = influence.surface @ across_modes(influence).T * influence.width / len(influence.y)
    return np.ascontiguousarray(lines.transpose(2, 0, 1))


def unevenness_covariance(influence: Influence, pressure: Floats, patchiness: float | None) -> Floats:
    """Return the covariance of the strains about those of even ice with the same mean across the width.

    `pressure` is that mean, in each cell. The covariance is right to first order in the field's variance.
    """
    felt = mode_lines(influence) * pressure * influence.cell
    by_mode = felt @ correlation(influence.x, LENGTH_DOWN_M) @ felt.swapaxes(1, 2)
    return np.asarray(mean_square_patchiness(patchiness) * by_mode.sum(axis=0))
