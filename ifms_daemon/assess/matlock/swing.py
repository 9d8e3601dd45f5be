"""A damped swing about a straight line: every motion between two events has this form."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import scipy


@dataclass(frozen=True, slots=True)
class Swing:
    """offset + slope t + Re(amplitude exp(rate t))"""

    offset: float
    slope: float
    amplitude: complex
    rate: complex

    @classmethod
    def starting(cls, value: float, velocity: float, offset: float, slope: float, rate: complex) -> "Swing":
        real = value - offset
        return cls(offset, slope, complex(real, (real * rate.real - velocity + slope) / rate.imag), rate)

    def at(self, t: float) -> float:
        return self.offset + self.slope * t + (self.amplitude * cmath.exp(self.rate * t)).real

    def velocity(self, t: float) -> float:
        return self.slope + (self.amplitude * self.rate * cmath.exp(self.rate * t)).real

    def turns(self, until: float) -> Iterator[float]:
        """Every time that the motion reverses, then `until`. None is missed, however slight.

        The acceleration's zeros are known exactly, and between two of them the velocity has one at most.
        """
        half_swing = math.pi / self.rate.imag
        start = 0.0
        end = (math.pi / 2 - cmath.phase(self.amplitude * self.rate**2)) % math.pi / self.rate.imag
        reach = abs(self.amplitude * self.rate)
        while start < until and reach * math.exp(self.rate.real * start) > abs(self.slope):
            end = min(end, until)
            if (self.velocity(start) < 0) != (self.velocity(end) < 0):
                yield scipy.optimize.brentq(self.velocity, start, end, xtol=1e-13)
            start, end = end, end + half_swing
        yield until

    def leaves(self, low: float, high: float) -> tuple[float, float]:
        """When a swing that starts between the bounds and drifts upward first meets one, and which."""
        start = 0.0
        surely_out = 1.001 * (high - self.offset + abs(self.amplitude)) / self.slope
        for end in self.turns(surely_out):
            value = self.at(end)
            if not low < value < high:
                break
            start = end
        bound = low if value <= low else high
        return scipy.optimize.brentq(lambda t: self.at(t) - bound, start, end, xtol=1e-14), bound
