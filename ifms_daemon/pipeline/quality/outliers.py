"""Which gauge's reading sits worst with the others?

The load is taken as a random field of unknown size, and a fault may have any size. Both integrate out in
closed form, so all follows from the chi-squared that is left once a fault has taken its share.
"""

from functools import lru_cache

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.pipeline.quality.loads import LoadRange

_MISFIT = 0.02  # of a rib's typical strain
_TINY = 1e-60


def log_evidence(loads: LoadRange, gauges: tuple[int, ...], strain: Floats, faults: Floats) -> Floats:
    """Return how well each fault explains each scan, as (faults, scans).

    Each row of `faults` is the direction in which one fault moves the gauges.
    """
    precision = _precision(loads, gauges)
    weighed = precision @ strain
    sharpness = ((faults @ precision) * faults).sum(axis=1, keepdims=True)
    left = _share_left(faults @ weighed, sharpness, (strain * weighed).sum(axis=0))
    evidence: Floats = -0.5 * ((len(gauges) - 1) * np.log(left) + np.log(sharpness))
    return evidence


def stand_out(
    loads: LoadRange,
    gauges: tuple[int, ...],
    strain: Floats,
    least: Floats,
    rarity: float,
    known: Floats | None = None,
) -> Floats:
    """Return how far each scan's oddest reading lies from what the others imply, with 0 for the others.

    It is 0 too unless it lies over `least` from there, so alone that only a `rarity` of loads would do it.
    Any multiple of a scan's `known` strains counts as explained, so that only the rest is judged.
    """
    precision = _precision(loads, gauges)
    weighed = precision @ strain
    sharpness = precision.diagonal()[:, None]
    freedom = len(gauges) - 1
    if known is not None:
        along = precision @ known
        length = np.maximum((known * along).sum(axis=0), _TINY)
        multiple = (known * weighed).sum(axis=0) / length
        strain = strain - multiple * known
        weighed = weighed - multiple * along
        reduced = np.maximum(sharpness - along**2 / length, 1e-6 * sharpness)
        # A gauge that alone decides the multiple has its noise magnified.
        least = least * np.sqrt(sharpness / reduced)
        sharpness = reduced
        freedom -= 1
    left = _share_left(weighed, sharpness, (strain * weighed).sum(axis=0))
    offset = weighed / sharpness
    return np.where(
        (left == left.min(axis=0)) & (left ** (freedom / 2) < rarity) & (abs(offset) > least), offset, 0
    )


def _share_left(weighed: Floats, sharpness: Floats, chi_squared: Floats) -> Floats:
    """Return the share of chi-squared that each fault leaves unexplained."""
    return np.maximum(1 - weighed**2 / sharpness / np.maximum(chi_squared, _TINY), 1e-9)


@lru_cache(maxsize=256)
def _precision(loads: LoadRange, gauges: tuple[int, ...]) -> Floats:
    covariance = _covariance(loads)[np.ix_(gauges, gauges)]
    covariance /= covariance.diagonal().max()
    return np.linalg.inv(covariance + _MISFIT**2 * np.eye(len(gauges))).astype(np.float64)


_covariance = lru_cache(maxsize=4)(LoadRange.covariance)
