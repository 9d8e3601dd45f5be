"""How well loaded scans agree with each way in which the channels might be wired to the gauges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.calibration.wiring.patterns import PatternDensity, Prototypes

_FITTING_STEPS = 12
_NOISES_MICROSTRAIN = (1, 2, 4, 8, 16)


@dataclass(frozen=True, slots=True)
class Wiring:
    """For each of the plate's gauges, then for R0: the number of the channel that reads it, and the sign."""

    channels: tuple[int, ...]
    signs: tuple[int, ...]

    def swapped(self, first: int, second: int) -> "Wiring":
        """Exchange two gauges' channels. A channel that is reversed stays so."""
        order = list(range(len(self.channels)))
        order[first], order[second] = second, first
        return Wiring(tuple(self.channels[each] for each in order), tuple(self.signs[each] for each in order))

    def reversed(self, gauge: int) -> "Wiring":
        return Wiring(self.channels, tuple(-s if each == gauge else s for each, s in enumerate(self.signs)))

    def neighbours(self, has_reference: bool) -> Iterator[tuple[tuple[int, ...], "Wiring"]]:
        """Yield each wiring that is one reversal or one swap away, with the gauges concerned."""
        reference = len(self.channels) - 1
        for gauge in range(reference):
            yield (gauge,), self.reversed(gauge)
        for pair in combinations(range(reference + has_reference), 2):
            if (other := self.swapped(*pair)).signs[reference] > 0:
                yield pair, other

    def differences(self, other: "Wiring") -> list[int]:
        """Return the gauges that the other wiring reads differently."""
        ours = zip(self.channels, self.signs, strict=True)
        theirs = zip(other.channels, other.signs, strict=True)
        return [gauge for gauge, (one, two) in enumerate(zip(ours, theirs, strict=True)) if one != two]

    def strain(self, apparent: Floats, gains: Floats) -> Floats:
        """Return the gauges' strains from the channels', which are given before gain and with R0's last."""
        *loaded, reference = self.channels
        factors = gains[loaded] * self.signs[:-1]
        return np.asarray((apparent[loaded] - apparent[reference]) * factors[:, None])


@dataclass(frozen=True, slots=True)
class Agreement:
    """How one wiring fits the scans."""

    log_density: Floats  # of each scan; NaN where the wiring leaves too few gauges
    misfit: float  # the usual scan's chi-squared per gauge, against the prototype that suits it best

    def over(self, other: "Agreement") -> float:
        """Return by how much this wiring is the likelier, as the mean log ratio of a scan."""
        ratios = self.log_density - other.log_density
        return float(ratios[np.isfinite(ratios)].mean()) if np.isfinite(ratios).any() else 0.0


class Scorer:
    """Scores wirings against groups of scans. The scans of a group have the same channels and a like size."""

    def __init__(
        self,
        prototypes: Prototypes,
        groups: Sequence[Floats],
        gains: Floats,
        noise: float,
        has_reference: bool,
    ) -> None:
        """`groups` are as `Wiring.strain` takes them, and `noise` is each channel's own, in microstrain."""
        self.groups = groups
        self.gains = gains
        self.noise = noise
        self.has_reference = has_reference
        self._prototypes = prototypes
        self._stated_noise = noise
        self._density = lru_cache(maxsize=2 * len(groups) + 2)(self._new_density)

    def fit_noise(self, wiring: Wiring, zeros: Floats) -> Agreement:
        """Take the noise that suits this wiring best, since the stated one may be only assumed."""
        tried = {}
        for noise in sorted({max(self._stated_noise, each) for each in _NOISES_MICROSTRAIN}):
            self.noise = noise
            tried[noise] = self.agreement(wiring, zeros)
        self.noise = max(tried, key=lambda noise: np.nansum(tried[noise].log_density))
        return tried[self.noise]

    def agreement(self, wiring: Wiring, zeros: Floats, without: int | None = None) -> Agreement:
        """Fit the scans under this wiring and these zeros, leaving out one channel if asked."""
        densities = []
        misfits = []
        usable = []
        for group in self.groups:
            strain = wiring.strain(group - zeros[:, None], self.gains)
            read = np.flatnonzero(np.isfinite(strain[:, 0])).tolist()
            gauges = [gauge for gauge in read if wiring.channels[gauge] != without]
            length = np.linalg.norm(strain[gauges], axis=0)
            usable.append(np.full(len(length), len(gauges) >= 2 and length.min() > 0))
            if usable[-1][0]:
                # Sizes are rounded to a power of two, so that like wirings share one density.
                size = 2.0 ** round(np.log2(np.median(length)))
                density, squares = self._density(tuple(gauges), self.noise, size).of(strain[gauges])
                densities.append(density)
                misfits.append(squares[np.arange(len(length)), density.argmax(axis=1)] / len(gauges))
        found = np.full(sum(map(len, usable)), np.nan)
        if not densities:
            return Agreement(found, np.inf)
        found[np.concatenate(usable)] = _mixed(np.vstack(densities))
        return Agreement(found, float(np.median(np.concatenate(misfits))))

    def _new_density(self, gauges: tuple[int, ...], noise: float, size: float) -> PatternDensity:
        return PatternDensity(self._prototypes, gauges, noise / size, self.has_reference * noise / size)


def _mixed(log_densities: Floats) -> Floats:
    """Return each scan's log density under the mixture of prototypes that suits all the scans best.

    Ice keeps to one band and shape for long. With fixed weights, an unusual shape would count against the
    true wiring in every scan anew. The weights are fitted by expectation maximisation.
    """
    highest = log_densities.max(axis=1)
    densities = np.exp(np.maximum(log_densities - highest[:, None], -60), dtype=np.float32)
    weights = np.full(densities.shape[1], 1 / densities.shape[1], np.float32)
    for _ in range(_FITTING_STEPS):
        weights = np.maximum(weights * ((1 / (densities @ weights)) @ densities) / len(densities), 1e-9)
    return np.asarray(highest + np.log(densities @ weights))
