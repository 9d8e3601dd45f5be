"""Which gauge's reading sits worst with the others?

The load is taken as a smooth random field of unknown size, and a fault may have any size. Both integrate out
in closed form, so all follows from the chi-squared that is left once a fault has taken its share.
"""

from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.mechanics.influence import Influence

_LOAD_LENGTH_M = 0.1
_MISFIT = 0.02  # of a rib's typical strain
_RARE = 5e-4


def log_evidence(influence: Influence, gauges: tuple[int, ...], strain: Floats, faults: Floats) -> Floats:
    """(faults, scans). Each row of `faults` is the direction in which one fault moves the gauges."""
    left, _, sharpness = _fit(_precision(influence, gauges), strain, faults)
    evidence: Floats = -0.5 * ((len(gauges) - 1) * np.log(left) + np.log(sharpness))
    return evidence


def stand_out(influence: Influence, gauges: tuple[int, ...], strain: Floats, least: float) -> Bools:
    """The readings that lie over `least` from what the others imply, and as few loads would make them."""
    left, size, _ = _fit(_precision(influence, gauges), strain, np.eye(len(gauges)))
    odd: Bools = (left ** ((len(gauges) - 1) / 2) < _RARE) & (abs(size) > least)
    return odd


def _fit(precision: Floats, strain: Floats, faults: Floats) -> tuple[Floats, Floats, Floats]:
    """For each fault: the share of chi-squared that it leaves, its size, and how sharply that is known."""
    weighed = precision @ strain
    sharpness = ((faults @ precision) * faults).sum(axis=1, keepdims=True)
    size = faults @ weighed / sharpness
    return np.maximum(1 - size**2 * sharpness / (strain * weighed).sum(axis=0), 1e-9), size, sharpness


@lru_cache(maxsize=256)
def _precision(influence: Influence, gauges: tuple[int, ...]) -> Floats:
    distance = np.sqrt(3) * abs(influence.x[:, None] - influence.x) / _LOAD_LENGTH_M
    response = influence.strain[list(gauges)]
    covariance = response @ ((1 + distance) * np.exp(-distance)) @ response.T
    covariance /= covariance.diagonal().max()
    return np.linalg.inv(covariance + _MISFIT**2 * np.eye(len(gauges))).astype(np.float64)
