"""The posterior: each prototype's own estimate, weighed by its evidence.

A load's strength is free, so only the strain's direction counts, and strain is taken at unit length. Within a
prototype everything is Gaussian but for an unknown scale of the errors. That makes the evidence Student's,
a negative power of (dof + misfit), whose long tails forgive a load unlike any prototype; and it makes each
estimate a matrix product.
"""

from dataclasses import dataclass, fields

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.inverse.bayes.prior import ANY_STRENGTH, LAYERS, WAVES, Prior
from ifms_daemon.inverse.bayes.responses import LINE_LOAD, MOMENT, WINDOWS, Responses

_LEAST_DOF = 8
# The highest of several uncertain windows is expected above the highest estimate, by this many deviations.
_HIGHEST_OF_MANY = 0.3
_PROFILED = 16
_NUMBERS_AT_ONCE = 16_384


@dataclass(frozen=True, slots=True, eq=False)
class Posterior:
    """The answer for strain of unit length. All NaN, with no evidence, where no prototype pushes."""

    evidence: Floats
    misfit: Floats  # chi-squared: near the number of gauges where the load is like a prototype
    peak: Floats
    local_peak: Floats
    line_load: Floats
    moment: Floats
    local_peak_variance: Floats
    line_load_variance: Floats
    moment_across: Floats  # about the centre line
    across_known: Floats  # the share of that moment's variance that the gauges explain

    def take(self, scans: Bools) -> "Posterior":
        return Posterior(*(getattr(self, each.name)[scans] for each in fields(self)))


class Mixture:
    """The prototypes, prepared for one set of gauges and one ratio of strain to noise."""

    def __init__(
        self, prior: Prior, responses: Responses, noise: Floats, gains: Floats, caution: float
    ) -> None:
        """Prepare from the covariances of the errors on strain of unit length and of the gauges' gains.

        A load that the gauges hardly feel needs a high pressure. Its weight goes as pressure^-caution.
        """
        strain = responses.strain
        count = len(strain)
        pattern = strain[:, :, :1] / ANY_STRENGTH
        covariance = strain @ strain.swapaxes(1, 2) + responses.unevenness[:, :-1, :-1]
        covariance += noise + pattern * gains * pattern.swapaxes(1, 2)
        self._whiten = _inverse_of_lower(np.linalg.cholesky(covariance).astype(np.float64))
        self._seen = self._whiten @ strain
        explained = responses.figures @ self._seen.swapaxes(1, 2)
        rows = explained @ self._whiten
        self._line_load = rows[:, LINE_LOAD].copy()
        self._moment = rows[:, MOMENT].copy()
        seen_across = self._whiten @ responses.unevenness[:, :-1, -1:]
        self._moment_across = (seen_across.swapaxes(1, 2) @ self._whiten)[:, 0]
        all_across = np.maximum(responses.unevenness[:, -1, -1], np.finfo(float).tiny)
        self._by_weight = np.array([np.ones(count), _squared_length(seen_across[..., 0]) / all_across])
        self._windows = rows[:, WINDOWS].swapaxes(0, 1).copy()

        variance = _squared_length(responses.figures) - _squared_length(explained)
        # On an even load the windows are equal, and the last bit of the model must not choose between them.
        means = responses.figures[:, WINDOWS, 0]
        top = (means >= means.max(axis=1, keepdims=True) * (1 - 1e-9)).argmax(axis=1)
        highest = variance[:, WINDOWS][np.arange(count), top]
        local_variance = np.maximum(highest + variance[:, WINDOWS].mean(axis=1), 0) / 2
        self._lift = _HIGHEST_OF_MANY * np.sqrt(local_variance)[:, None]
        self._peak_ratio = responses.peak / responses.local_peak

        weight = prior.weight.ravel() * responses.local_peak**-caution
        weight *= self._whiten.diagonal(axis1=1, axis2=2).prod(axis=1) / weight.sum()
        # With the weight folded in, the evidence is one quadratic form to a whole power.
        self._power = 4 * -(-(_LEAST_DOF + len(noise) - 1) // 8)
        self._dof = 2 * self._power - len(noise) + 1
        fold = weight ** (-1 / self._power)
        self._pairs = first, second = np.triu_indices(len(noise))
        precision = (self._whiten.swapaxes(1, 2) @ self._whiten)[:, first, second]
        self._form = fold[:, None] * np.where(first == second, precision + self._dof, 2 * precision)
        variances = np.array([local_variance, np.maximum(variance[:, LINE_LOAD], 0)]) / (2 * self._power - 2)
        self._by_misfit = np.vstack((np.ones(count), variances)) / fold
        self._prior = prior
        self._pressure = responses.pressure
        self._roughness = responses.roughness

    def posterior(self, strain: Floats) -> Posterior:
        """Weigh the prototypes for each scan, whose strain must have unit length."""
        step = max(1, _NUMBERS_AT_ONCE // len(self._form))
        parts = [self._sums(strain[:, start : start + step]) for start in range(0, strain.shape[1], step)]
        sums = np.concatenate(parts, axis=1)
        means = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
        misfit, local_within, line_within, local, local_square, line, line_square, peak, moment = means[:-2]
        variances = local_within + local_square - local**2, line_within + line_square - line**2
        return Posterior(
            sums[0], misfit - self._dof, peak, local, line, moment, *np.maximum(variances, 0), *means[-2:]
        )

    def profiles(self, strain: Floats, depths: Floats) -> tuple[Floats, Floats]:
        """Return the pressure's mean and deviation as (depths, scans), from the likeliest prototypes."""
        step = _NUMBERS_AT_ONCE // (_PROFILED * len(depths)) + 1
        parts = [self._profiles(strain[:, at : at + step], depths) for at in range(0, strain.shape[1], step)]
        mean, deviation = np.concatenate(parts, axis=2)
        return mean, deviation

    def _weights(self, strain: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the evidence, the folded misfit and the line load, each as (prototypes, scans)."""
        form = self._form @ (strain[self._pairs[0]] * strain[self._pairs[1]])
        line_load = self._line_load @ strain
        weight = 1 / form
        weight *= line_load > 0
        weight *= weight
        weight *= weight
        evidence = weight * weight
        for _ in range(self._power // 4 - 2):
            evidence *= weight
        return evidence, form, line_load

    def _sums(self, strain: Floats) -> Floats:
        """Sum the prototypes' estimates, weighted by their evidence, in the order that `posterior` reads."""
        weight, form, line_load = self._weights(strain)
        local = self._windows[0] @ strain
        mean = np.empty_like(weight)
        for window in self._windows[1:]:
            np.maximum(local, np.matmul(window, strain, out=mean), out=local)
        local += self._lift
        weighted_local = weight * local
        weighted_line = weight * line_load
        each = np.ones(len(weight))
        total, across_known = self._by_weight @ weight
        return np.array(
            [
                total,
                *self._by_misfit @ (weight * form),
                each @ weighted_local,
                each @ (weighted_local * local),
                each @ weighted_line,
                each @ (weighted_line * line_load),
                self._peak_ratio @ weighted_local,
                (self._moment.T @ weight * strain).sum(axis=0),
                (self._moment_across.T @ weight * strain).sum(axis=0),
                across_known,
            ]
        )

    def _profiles(self, strain: Floats, depths: Floats) -> Floats:
        prior = self._prior
        weight = self._weights(strain)[0].T
        chosen = np.argpartition(-weight, _PROFILED, axis=1)[:, :_PROFILED]
        weight = np.take_along_axis(weight, chosen, axis=1)[..., None]
        extent, own = np.divmod(chosen, prior.weight.shape[1])
        down = depths - prior.top[extent, None]
        thickness = prior.thickness[extent, None]
        layers = np.clip(down / thickness * LAYERS - 0.5, 0, LAYERS - 1.001)
        layer = layers.astype(np.int64)
        onward = (layers % 1)[..., None]
        on_ice = np.clip(0.5 + np.minimum(down, thickness - down) / (3.5 * prior.edge_moves[0, 0]), 0, 1)
        above, below = (
            WAVES.T[each] * prior.shape[extent[..., None], own[..., None], each, None]
            for each in (layer, layer + 1)
        )
        scale = self._roughness[extent, own] * self._pressure[chosen, None]
        modes = (above + onward * (below - above)) * scale[:, :, None]
        explained = modes @ self._seen[chosen, :, : len(WAVES)].swapaxes(2, 3)
        pressure = np.maximum(explained @ (self._whiten[chosen] @ strain.T[:, None, :, None]), 0)[..., 0]
        square = pressure**2 + _squared_length(modes) - _squared_length(explained)
        share = weight * on_ice / np.maximum(weight.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        mean = (share * pressure).sum(axis=1).T
        return np.array([mean, np.sqrt(np.maximum((share * square).sum(axis=1).T - mean**2, 0))])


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
