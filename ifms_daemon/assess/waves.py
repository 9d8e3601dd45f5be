"""Wave spectra in their standard forms: one-sided, in m^2 s, of angular frequency."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.assess.cone.spectrum import GRAVITY

PHILLIPS = 0.0081
# In a spectrum of Pierson and Moskowitz's shape, as shares of the peak period.
SIGNIFICANT_PERIOD = float((0.675 / 1.25) ** 0.25)
MEAN_PERIOD = float((0.4427 / 1.25) ** 0.25)


def pierson_moskowitz(omega: Floats, peak_period: float) -> Floats:
    """A fully developed sea, whose period settles its height."""
    return PHILLIPS * GRAVITY**2 / omega**5 * np.exp(-1.25 * (omega * peak_period / math.tau) ** -4)


def developed_height(wind_speed: float) -> float:
    """The wind is taken at 19.5 m, and the peak is at 0.877 g over it."""
    return 0.161 * wind_speed**2 / (0.877**2 * GRAVITY)


def developed_period(height: float) -> float:
    return math.tau / math.sqrt(0.161 * GRAVITY / height)


def two_parameter(omega: Floats, height: float, peak_period: float) -> Floats:
    return _of_height(omega, height, peak_period, 5 / 16, 1.25)


def bretschneider(omega: Floats, height: float, significant_period: float) -> Floats:
    return _of_height(omega, height, significant_period, 0.1687, 0.675)


def issc(omega: Floats, height: float, mean_period: float) -> Floats:
    return _of_height(omega, height, mean_period, 0.1107, 0.4427)


def jonswap(omega: Floats, height: float, peak_period: float, gamma: float) -> Floats:
    ratio = omega * peak_period / math.tau
    sharpening: Floats = gamma ** np.exp(-0.5 * ((ratio - 1) / np.where(ratio <= 1, 0.07, 0.09)) ** 2)
    return (1 - 0.287 * math.log(gamma)) * sharpening * two_parameter(omega, height, peak_period)


def peakedness(height: float, peak_period: float) -> float:
    """JONSWAP's gamma for a sea this steep."""
    return min(5.0, math.exp(max(0, 5.75 - 1.15 * peak_period / math.sqrt(height))))


@dataclass(frozen=True, slots=True)
class SeaState:
    height: float  # significant: 4 sqrt(m0)
    peak_period: float
    mean_period: float
    zero_crossing_period: float

    @classmethod
    def of(cls, omega: Floats, density: Floats) -> "SeaState":
        m0, m1, m2 = (float(np.trapezoid(omega**n * density, omega)) for n in range(3))
        peak = float(omega[density.argmax()])
        return cls(4 * math.sqrt(m0), math.tau / peak, math.tau * m0 / m1, math.tau * math.sqrt(m0 / m2))


def _of_height(omega: Floats, height: float, period: float, factor: float, decay: float) -> Floats:
    ratio = (omega * period / math.tau) ** -4
    return factor * height**2 * ratio / omega * np.exp(-decay * ratio)
