"""The posterior: each prototype's own estimate, weighed by its evidence.

A load's strength is free, so only the strain's direction counts, and strain is taken at unit length. Within a
prototype everything is Gaussian but for an unknown scale of the errors. That makes the evidence Student's,
a negative power of (dof + misfit), whose long tails forgive a load unlike any prototype; and it makes each
estimate a matrix product.

Replay spends much of its time in `Mixture._sums`, whose cost goes as the prototypes times their windows.
"""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.inverse.bayes.prior import ANY_STRENGTH, WAVES, Prior
from ifms_daemon.inverse.bayes.responses import LINE_LOAD, MOMENT, WINDOWS, Responses

_LEAST_DOF = 8
# The highest of several uncertain windows is expected above the highest estimate, by this many deviations.
_HIGHEST_OF_MANY = 0.3
# Prototypes times scans. The arrays for this many stay in the processor's cache.
_NUMBERS_AT_ONCE = 8192


@dataclass(frozen=True, slots=True, eq=False)
class Posterior:
    """The answer for strain of unit length. All NaN, with no evidence, where no prototype pushes."""

    evidence: Floats
    misfit: Floats  # chi-squared: near the number of gauges where the load is like a prototype
    means: Floats  # as (local peak and line load, scans)
    variances: Floats  # of the same two
    peak: Floats
    moment: Floats  # about the top edge
    moment_across: Floats  # about the centre line
    across_known: Floats  # the share of that moment's variance that the gauges explain

    def take(self, scans: Bools) -> "Posterior":
        """Keep the answers for these scans."""
        if scans.all():
            return self
        return Posterior(*(getattr(self, each.name).compress(scans, axis=-1) for each in fields(self)))


class Mixture:
    """The prototypes, prepared for one set of gauges and one ratio of strain to noise."""

    def __init__(
        self, prior: Prior, responses: Responses, noise: Floats, gains: Floats, caution: float
    ) -> None:
        """Prepare from the covariances of the errors on strain of unit length and of the gauges' gains.

        A load that the gauges hardly feel needs a high pressure. Its weight goes as pressure^-caution.
        """
        strain = responses.strain
        count, gauges, _ = strain.shape
        pattern = strain[:, :, :1] / ANY_STRENGTH
        covariance = strain @ strain.swapaxes(1, 2) + responses.unevenness[:, :-1, :-1]
        covariance += noise + pattern * gains * pattern.swapaxes(1, 2)
        whiten = _inverse_of_lower(np.linalg.cholesky(covariance).astype(np.float64))
        seen = whiten @ strain
        explained = responses.figures @ seen.swapaxes(1, 2)
        rows = explained @ whiten
        left = np.maximum(_squared_length(responses.figures) - _squared_length(explained), 0)
        local_variance = _local_peak_variance(responses, left)

        # These take a scan to every prototype's windows, and last to its line load.
        self._estimates = np.vstack((*rows[:, WINDOWS].swapaxes(0, 1), rows[:, LINE_LOAD]))
        self._lift = _HIGHEST_OF_MANY * np.sqrt(local_variance)[:, None]

        weight = prior.weight.ravel() * responses.local_peak**-caution
        weight *= whiten.diagonal(axis1=1, axis2=2).prod(axis=1) / weight.sum()
        # With the weight folded in, the evidence is one quadratic form to a whole power.
        self._power = 4 * -(-(_LEAST_DOF + gauges - 1) // 8)
        self._dof = 2 * self._power - gauges + 1
        fold = weight ** (-1 / self._power)
        self._pairs = first, second = _pairs_of(gauges)
        precision = (whiten.swapaxes(1, 2) @ whiten)[:, first, second]
        self._form = fold[:, None] * np.where(first == second, precision + self._dof, 2 * precision)

        # Each row of these three gives one sum over the prototypes.
        self._ones = ones = np.ones(count)
        variances = np.array([local_variance, left[:, LINE_LOAD]]) / (2 * self._power - 2)
        self._by_misfit = np.vstack((ones, variances)) / fold
        self._by_local_peak = np.array([ones, responses.peak / responses.local_peak])
        self._by_weight = np.vstack((ones, *_across(responses, whiten), rows[:, MOMENT].T))

        self._prior = prior
        self._wave_pressures = responses.wave_pressures
        self._whiten = whiten
        self._seen_waves = seen[:, :, : len(WAVES)].copy()

    def posterior(self, strain: Floats) -> Posterior:
        """Weigh the prototypes for each scan, whose strain must have unit length."""
        step = _NUMBERS_AT_ONCE // len(self._form)
        parts = [self._sums(strain[:, start : start + step]) for start in range(0, strain.shape[1], step)]
        sums = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        evidence = sums[0]
        means = sums[1:] / np.where(evidence > 0, evidence, np.nan)
        # The variance within the prototypes, and that between them.
        variances = np.maximum(means[5:7] + means[2:4] - means[:2] ** 2, 0)
        return Posterior(evidence, means[4] - self._dof, means[:2], variances, *means[7:])

    def profiles(self, strain: Floats, depths: Floats) -> tuple[Floats, Floats]:
        """Return the pressure's mean and deviation, each as (depths, scans)."""
        rows, variance, on_ice = _profile_rows(self, tuple(depths.tolist()))
        mean, square = np.empty((2, len(depths), strain.shape[1]))
        step = 8 * _NUMBERS_AT_ONCE // len(rows) + 1
        for start in range(0, strain.shape[1], step):
            scans = slice(start, start + step)
            line_load = self._estimates[-len(self._form) :] @ strain[:, scans]
            weight, _ = self._evidence(strain[:, scans], line_load)
            weight /= np.maximum(weight.sum(axis=0), np.finfo(float).tiny)
            pressure = np.maximum(rows @ strain[:, scans], 0).reshape(len(depths), *weight.shape)
            weighted = pressure * weight
            mean[:, scans] = (on_ice @ weighted)[:, 0]
            square[:, scans] = (on_ice @ (weighted * pressure))[:, 0] + variance @ weight
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def profile_rows(self, depths: Floats) -> tuple[Floats, Floats, Floats]:
        """Prepare each prototype's pressure at these depths.

        Returns the matrix that gives it from strain, the variance that is left, and the chance of ice there.
        """
        waves, on_ice = self._prior.waves_at(depths)
        modes = waves * self._wave_pressures[:, None]
        explained = modes @ self._seen_waves.swapaxes(1, 2)
        rows = (explained @ self._whiten).swapaxes(0, 1).reshape(-1, self._whiten.shape[1])
        variance = on_ice * (_squared_length(modes) - _squared_length(explained))
        return rows, variance.T.copy(), on_ice.T[:, None].copy()

    def _evidence(self, strain: Floats, line_load: Floats) -> tuple[Floats, Floats]:
        """Return the evidence and the folded misfit, as (prototypes, scans). One that pulls has none."""
        first, second = self._pairs
        products = strain[first]
        products *= strain[second]
        form = self._form @ products
        fourth = (line_load > 0) / form
        fourth *= fourth
        fourth *= fourth
        evidence = fourth * fourth
        for _ in range(self._power // 4 - 2):
            evidence *= fourth
        return evidence, form

    def _sums(self, strain: Floats) -> Floats:
        """Sum the prototypes' estimates, weighted by their evidence, in the order that `posterior` reads."""
        estimates = (self._estimates @ strain).reshape(-1, len(self._form), strain.shape[1])
        line_load = estimates[-1]
        local_peak = np.maximum.reduce(estimates[:-1])
        local_peak += self._lift
        weight, form = self._evidence(strain, line_load)

        # One array is used for every product in turn, which keeps it in the processor's cache.
        misfit_and_variances = self._by_misfit @ np.multiply(form, weight, out=form)
        local_sum, peak = self._by_local_peak @ np.multiply(weight, local_peak, out=form)
        local_squares = self._ones @ np.multiply(form, local_peak, out=form)
        line_sum = self._ones @ np.multiply(weight, line_load, out=form)
        line_squares = self._ones @ np.multiply(form, line_load, out=form)
        plain = self._by_weight @ weight
        across, down = np.add.reduce(plain[2:].reshape(2, *strain.shape) * strain, axis=1)
        figures = local_sum, line_sum, local_squares, line_squares
        return np.array([plain[0], *figures, *misfit_and_variances, peak, down, across, plain[1]])


# The daemon asks for the same depths in every window.
@lru_cache(maxsize=4)
def _profile_rows(mixture: Mixture, depths: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    return mixture.profile_rows(np.array(depths))


_pairs_of = lru_cache(maxsize=8)(np.triu_indices)


def _local_peak_variance(responses: Responses, variance: Floats) -> Floats:
    """Return the variance of each prototype's local peak, from the variance that is left in its figures."""
    # On an even load the windows are equal, and the last bit of the model must not choose between them.
    means = responses.figures[:, WINDOWS, 0]
    top = (means >= means.max(axis=1, keepdims=True) * (1 - 1e-9)).argmax(axis=1)
    windows = variance[:, WINDOWS]
    return np.asarray((windows[np.arange(len(top)), top] + windows.mean(axis=1)) / 2)


def _across(responses: Responses, whiten: Floats) -> tuple[Floats, Floats]:
    """Return how much of the moment about the centre line is explained, and its weights on the strain."""
    seen = whiten @ responses.unevenness[:, :-1, -1:]
    whole = np.maximum(responses.unevenness[:, -1, -1], np.finfo(float).tiny)
    return _squared_length(seen[..., 0]) / whole, (seen.swapaxes(1, 2) @ whiten)[:, 0].T


def _squared_length(vectors: Floats) -> Floats:
    squares: Floats = np.einsum("...i,...i->...", vectors, vectors)
    return squares


def _inverse_of_lower(lower: Floats) -> Floats:
    """Invert many small triangular matrices at once, row by row: several times as fast as `np.linalg.inv`."""
    inverse = np.zeros_like(lower)
    identity = np.eye(lower.shape[1])
    for row in range(len(identity)):
        known = (lower[:, row, None, :row] @ inverse[:, :row])[:, 0]
        inverse[:, row] = (identity[row] - known) / lower[:, row, row, None]
    return inverse
