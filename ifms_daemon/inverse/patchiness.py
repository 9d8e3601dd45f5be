"""Measure how patchy the ice was, from gauges off the centre line.

A *contrast* is a weighted sum of readings that even ice leaves at zero wherever it lies, such as a rib's left
shear less its right. The contrasts' mean square, over what a field of variance 1 would give on the same
loads, is the variance of the ice's own field.
"""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.inverse.error_model import GAIN_ERROR
from ifms_daemon.inverse.reach import loaded
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.unevenness import LENGTH_DOWN_M, correlation, mode_lines, unevenness_covariance

# A field of variance 1 must move a contrast this many times as far as even ice and errors of gain do.
_LEAST_CONTRAST = 8
# A scan counts where such a field would move its contrasts this many times as far as noise does.
_LEAST_SIGNAL = 3
_LEAST_SCANS = 30
_BATCHES = 10
# The patches' size is not measured, and over its assumed range changes the result by this share.
_SIZE_ERROR = 0.15
# Contrasts grow more slowly than the field's variance, as pressure can't be negative. From `trial_loads`.
_SATURATION = 0.5


@dataclass(frozen=True, slots=True)
class MeasuredPatchiness:
    """The root mean square patchiness of some scans, with a 90 % interval."""

    value: float
    low: float
    high: float
    scans: int


def measure_patchiness(influence: Influence, strain: Floats, noise: Floats) -> MeasuredPatchiness | None:
    """Measure it from strain as (gauges, scans in time order), with NaN where a gauge was not read.

    Returns None unless enough scans have load on gauges that tell uneven ice from even.
    """
    variances = np.full(strain.shape[1], np.nan)
    sets, set_of = np.unique(np.isfinite(strain), axis=1, return_inverse=True)
    for number, read in enumerate(sets.T):
        gauges = np.flatnonzero(read)
        scans = np.flatnonzero(set_of.ravel() == number)
        scans = scans[loaded(strain[np.ix_(gauges, scans)], noise[gauges])] if len(gauges) else scans[:0]
        if len(scans):
            variances[scans] = _field_variances(
                influence, gauges, strain[np.ix_(gauges, scans)], noise[gauges]
            )
    variances = variances[np.isfinite(variances)]
    if len(variances) < _LEAST_SCANS:
        return None
    # Neighbouring scans see the same patches, so the scatter is taken between stretches of time.
    batches = np.array([batch.mean() for batch in np.array_split(variances, _BATCHES)])
    mean = float(variances.mean())
    margin = np.hypot(1.83 * batches.std(ddof=1) / np.sqrt(_BATCHES), 2 * _SIZE_ERROR * mean)
    seen = np.clip([mean, mean - margin, mean + margin], 0, 2)
    value, low, high = np.sqrt(np.expm1(seen * (1 + _SATURATION * seen))).tolist()
    return MeasuredPatchiness(value, low, high, len(variances))


def _field_variances(influence: Influence, gauges: Ints, strain: Floats, noise: Floats) -> Floats:
    """Estimate the variance of the field's logarithm from each scan, or NaN where the scan can't tell."""
    lines = influence.strain[gauges] * influence.cell
    down = correlation(influence.x, LENGTH_DOWN_M)
    even = lines @ correlation(influence.x, LENGTH_DOWN_M / 4) @ lines.T
    even += np.diag(GAIN_ERROR**2 * even.diagonal())
    uneven = unevenness_covariance(influence, np.ones_like(influence.x), 1)[np.ix_(gauges, gauges)]
    whiten = np.linalg.inv(np.linalg.cholesky(even))
    ratios, directions = np.linalg.eigh(whiten @ uneven @ whiten.T)
    contrasts = directions[:, ratios > _LEAST_CONTRAST**2].T @ whiten

    fit = correlation(influence.x, LENGTH_DOWN_M / 4) @ lines.T @ np.linalg.inv(even + 0.1 * uneven)
    pressure = np.maximum(fit @ strain, 0).T
    expected = np.zeros(len(pressure))
    for line in (contrasts @ mode_lines(influence)[:, gauges]).reshape(-1, len(influence.x)):
        felt = pressure * line * influence.cell
        expected += (felt @ down * felt).sum(axis=1)
    weights = (contrasts**2).sum(axis=0)
    from_noise = weights @ noise**2
    excess = ((contrasts @ strain) ** 2).sum(axis=0) - from_noise - weights @ (GAIN_ERROR * strain) ** 2
    return np.asarray(excess / np.where(expected > _LEAST_SIGNAL**2 * from_noise, expected, np.nan))
