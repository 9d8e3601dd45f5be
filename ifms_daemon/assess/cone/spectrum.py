"""The ice force's amplitude, period and one-sided spectrum, as fitted to cones in the Bohai Sea."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats

GRAVITY = 9.81

_A, _B, _POWER, _FALL = 10.0, 5.47, 0.64, 3.5

# The spectrum's integral, over the amplitude squared, and its peak's frequency times the period.
VARIANCE_RATIO = _A / _POWER * math.gamma((_FALL - 1) / _POWER) / _B ** ((_FALL - 1) / _POWER)
PEAK_RATIO = float((_B * _POWER / _FALL) ** (1 / _POWER))


@dataclass(frozen=True, slots=True)
class Cone:
    diameter: float  # at the waterline
    bending_strength: float = 0.7e6
    ice_modulus: float = 0.5e9
    water_density: float = 1025.0
    coefficient: float = 3.4
    breaking_ratio: float = 7.0  # a broken piece's length over the ice's thickness

    def characteristic_length(self, thickness: float) -> float:
        return float((self.ice_modulus * thickness**3 / (12 * GRAVITY * self.water_density)) ** 0.25)

    def force(self, thickness: float) -> float:
        slenderness = self.diameter / self.characteristic_length(thickness)
        return float(self.coefficient * self.bending_strength * thickness**2 * slenderness**0.34)

    def period(self, thickness: float, speed: float) -> float:
        return self.breaking_ratio * thickness / speed


def force_spectrum(frequency: Floats, force: float, period: float) -> Floats:
    """Force squared per hertz, at frequencies above 0."""
    cycles = frequency * period
    density: Floats = _A * force**2 * period * cycles**-_FALL * np.exp(-_B * cycles**-_POWER)
    return density
