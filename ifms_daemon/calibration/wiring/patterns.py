"""How likely a pattern of strains is under ice that pushes on the plate.

A *pattern* is a scan's strains divided by their length, so it says where the load lies and not how large it
is. Possible patterns are described by a few hundred *prototypes*. Each is a load of some extent and shape,
and stands for the patchy loads near it: its strains have a mean and a covariance, with Student's tails.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.unevenness import LENGTH_ACROSS_RANGE_M, LENGTH_DOWN_M, correlation, strip_lines

_PROTOTYPES = 900
_STRIPS = 8
_DEGREES_OF_FREEDOM = 6
# A gauge's gain may be off, and the model too, by a share of the gauge's strain and of the whole pattern.
_GAIN_ERRORS = (0.025, 0.08)
_MODEL_ERROR = 0.004
_ANY_SIZE = 0.1
# A prototype that these gauges hardly feel would need more than ice can exert.
_HIGHEST_PA = 15e6


@dataclass(frozen=True, slots=True, eq=False)
class Prototypes:
    """Strain under each prototype, in microstrain per pascal of its highest pressure."""

    mean: Floats  # (prototypes, gauges)
    covariance: Floats  # (prototypes, gauges, gauges)


@lru_cache(maxsize=1)
def prototypes_of(influence: Influence) -> Prototypes:
    """Draw the prototypes for a plate. They are the same in every run."""
    random = np.random.default_rng(0)
    lines = strip_lines(influence, _STRIPS) * (influence.cell * 1e6 / _STRIPS)
    places = (np.arange(_STRIPS) + 0.5) / _STRIPS * influence.width
    across = _modes(correlation(places, float(np.mean(LENGTH_ACROSS_RANGE_M))))
    smooth = _modes(correlation(influence.x, LENGTH_DOWN_M))
    down = np.hstack([smooth, 0.6 * _modes(correlation(influence.x, LENGTH_DOWN_M / 4))])
    means = np.empty((_PROTOTYPES, len(lines)))
    covariances = np.empty((_PROTOTYPES, len(lines), len(lines)))
    for number in range(_PROTOTYPES):
        sideways = np.exp(random.choice([0, 0.4, 1]) * across @ random.normal(size=across.shape[1]))
        pressure = np.outer(_profile(influence, random), sideways)
        felt = lines * (pressure / pressure.max())
        modes = (down.T @ (felt @ across)).reshape(len(lines), -1)
        mean = means[number] = felt.sum(axis=(1, 2))
        gain_error = _GAIN_ERRORS[number % 4 == 0]
        covariances[number] = random.uniform(0.15, 0.6) ** 2 * modes @ modes.T + np.diag(
            (gain_error * mean) ** 2
        )
    return Prototypes(means, covariances)


def _modes(correlations: Floats) -> Floats:
    """Return the main independent modes of a field with these correlations, as columns."""
    variances, modes = np.linalg.eigh(correlations)
    strong = variances > 0.01 * variances[-1]
    return np.asarray(modes[:, strong] * np.sqrt(variances[strong]))


# The quotes keep numpy.random, which takes 2 MB, out of the daemon.
def _profile(influence: Influence, random: "np.random.Generator") -> Floats:
    """Draw the pressure down a band of ice: full contact, or one or two zones on a low background."""
    thickness = influence.height * (0.05 + 0.95 * random.uniform() ** 1.8)
    top = random.uniform(-0.2 * thickness, influence.height - 0.8 * thickness)
    depth = np.clip((influence.x - top) / thickness, 0, 1)
    if zones := int(random.choice(3, p=(0.5, 0.25, 0.25))):
        centres = random.uniform(0.1, 0.9, (zones, 1))
        widths = random.uniform(0.06, 0.25, (zones, 1))
        shape = random.uniform(0.3, 1, zones) @ np.exp(-0.5 * ((depth - centres) / widths) ** 2)
        shape += 0.25 * random.uniform() ** 2
    else:
        dome = (0.02 + np.sin(np.pi * depth)) ** max(random.uniform(-1, 1.2), 0)
        shape = dome * (1 + random.triangular(-1, 0, 1) * (2 * depth - 1))
    return np.asarray(shape * influence.cover(top, top + thickness))


class PatternDensity:
    """The density of patterns under each prototype, for one set of gauges and one ratio of noise to load."""

    def __init__(self, prototypes: Prototypes, gauges: tuple[int, ...], noise: float, shared: float) -> None:
        """`noise` is each gauge's own, and `shared` R0's, both as shares of the strains' length."""
        rows = list(gauges)
        count = len(rows)
        self._length = np.maximum(np.linalg.norm(prototypes.mean[:, rows], axis=1), 1e-30)
        mean = prototypes.mean[:, rows] / self._length[:, None]
        covariance = prototypes.covariance[:, rows][:, :, rows] / self._length[:, None, None] ** 2
        # A pattern has no size, so whatever only scales it is taken out, and one fixed spread is put in.
        along = mean[:, :, None] * mean[:, None]
        sideways = np.eye(count) - along
        covariance += (noise**2 + _MODEL_ERROR**2) * np.eye(count) + shared**2
        covariance = sideways @ covariance @ sideways + _ANY_SIZE**2 * along
        precision = np.linalg.inv(covariance)
        pulled = (precision @ mean[:, :, None])[:, :, 0]
        self._pairs = np.triu_indices(count)
        squares = (precision * (2 - np.eye(count)))[:, *self._pairs]
        self._coefficients = np.column_stack([squares, -2 * pulled, (pulled * mean).sum(axis=1)]).T
        self._log_scale = -0.5 * np.linalg.slogdet(covariance)[1]

    def of(self, strain: Floats) -> tuple[Floats, Floats]:
        """Return the log density of each scan's microstrain, and its chi-squared, as (scans, prototypes)."""
        length = np.linalg.norm(strain, axis=0)
        pattern = strain / length
        terms = np.vstack([pattern[self._pairs[0]] * pattern[self._pairs[1]], pattern, np.ones(len(length))])
        squares = np.maximum(terms.T @ self._coefficients, 0)
        density = np.log1p(squares / _DEGREES_OF_FREEDOM) * (-(_DEGREES_OF_FREEDOM + len(strain)) / 2)
        absurd = np.maximum(np.log(np.median(length) / self._length / _HIGHEST_PA), 0)
        density += self._log_scale - 2 * absurd**2
        density -= len(strain) * np.log(length)[:, None]
        return density, squares
