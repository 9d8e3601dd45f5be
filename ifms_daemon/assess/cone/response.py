"""The deck's acceleration, for a structure with one mode, and the risk over many ice cases."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.assess.cone.spectrum import Cone, force_spectrum


@dataclass(frozen=True, slots=True)
class Mode:
    """Scaled to move by 1 at the waterline."""

    mass: float
    frequency: float
    damping: float
    deck_ratio: float = 1.0  # how far the deck moves

    def acceleration_spectrum(self, frequency: Floats, force: float, period: float) -> Floats:
        r = frequency / self.frequency
        gain = (self.deck_ratio / self.mass * r**2) ** 2 / ((1 - r**2) ** 2 + (2 * self.damping * r) ** 2)
        return gain * force_spectrum(frequency, force, period)

    def acceleration(self, force: float, period: float) -> float:
        """Its standard deviation."""
        frequency = self.frequencies(period)
        return math.sqrt(np.trapezoid(self.acceleration_spectrum(frequency, force, period), frequency))

    def frequencies(self, period: float) -> Floats:
        """Across the force's spectrum, and close together at resonance, however sharp that is."""
        slower, faster = sorted((1 / period, self.frequency))
        detuning = np.clip(self.damping * np.sinh(np.linspace(-7, 7, 400)), -1, 1)
        return np.union1d(np.geomspace(slower / 20, faster * 200, 800), self.frequency * np.exp(detuning))


def chance_over(limit: float, deviation: float) -> float:
    """That one swing passes the limit: a narrow-band Gaussian motion has Rayleigh's amplitudes."""
    return math.exp(-0.5 * (limit / deviation) ** 2)


@dataclass(frozen=True, slots=True, eq=False)
class Groups:
    """A quantity's range in groups: each one's middle, and its probability."""

    values: Floats
    shares: Floats

    @classmethod
    def bohai_thicknesses(cls, count: int) -> "Groups":
        """Lognormal, in centimetres. The last group also takes the one case in 10,000 that lies beyond it."""
        logarithm = NormalDist(1.8671, 0.5503)
        edges = np.linspace(0, math.exp(logarithm.inv_cdf(1 - 1e-4)), count + 1)
        below = [0, *map(logarithm.cdf, np.log(edges[1:-1])), 1]
        return cls((edges[:-1] + edges[1:]) / 200, np.diff(below))

    @classmethod
    def bohai_speeds(cls, count: int) -> "Groups":
        """Rayleigh's, in centimetres a second, and as far."""
        edges = np.linspace(0, math.sqrt(1653.1 * math.log(1e4)), count + 1)
        return cls((edges[:-1] + edges[1:]) / 200, -np.diff(np.exp(-(edges[:-1] ** 2) / 1653.1), append=0))

    @classmethod
    def of_readings(cls, readings: Floats, count: int) -> "Groups":
        """Each group stands at its own readings' mean."""
        numbers, edges = np.histogram(readings, count)
        sums = np.histogram(readings, edges, weights=readings)[0]
        return cls(sums[numbers > 0] / numbers[numbers > 0], numbers[numbers > 0] / len(readings))


@dataclass(frozen=True, slots=True, eq=False)
class Risk:
    thickness: Groups
    speed: Groups
    chances: Floats  # (thicknesses, speeds): that this case occurs and a swing in it passes the limit

    @classmethod
    def of(cls, cone: Cone, mode: Mode, limit: float, thickness: Groups, speed: Groups) -> "Risk":
        given = [
            [chance_over(limit, mode.acceleration(cone.force(h), cone.period(h, v))) for v in speed.values]
            for h in thickness.values
        ]
        return cls(thickness, speed, np.outer(thickness.shares, speed.shares) * given)

    @property
    def total(self) -> float:
        return float(self.chances.sum())

    @property
    def worst_case(self) -> tuple[float, float, float]:
        """Its thickness, its speed and its part of the total."""
        row, column = np.unravel_index(self.chances.argmax(), self.chances.shape)
        return float(self.thickness.values[row]), float(self.speed.values[column]), float(self.chances.max())
