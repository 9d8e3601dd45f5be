"""Wind on a structure's members: a power-law profile, drag and lift, and the spectrum of the gust force."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.arrays import Floats

REFERENCE_HEIGHT = 10.0


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    height: float  # of its centroid, above the water
    area: float  # facing the wind
    drag_coefficient: float
    lift_coefficient: float = 0.0


# The lecture's example. The deck's base is 10 m above the water.
DERRICK = (
    Member("deck", 11, 20, 1.5),
    Member("quarters", 14, 16, 1.5),
    Member("derrick 1", 18.933, 2.5, 0.44),
    Member("derrick 2", 16.952, 3.5, 0.456),
    Member("derrick 3", 14.963, 4.5, 0.472),
    Member("derrick 4", 12.970, 5.5, 0.504),
)
DERRICK_BASE = 10.0


@dataclass(frozen=True, slots=True)
class Wind:
    speed: float  # sustained, at the reference height
    exponent: float = 1 / 13
    air_density: float = 1.225
    surface_drag: float = 0.0025  # of open water, which sets how gusty it is

    def speed_at(self, height: float) -> float:
        return float(self.speed * (height / REFERENCE_HEIGHT) ** self.exponent)

    def drag(self, member: Member) -> float:
        return member.drag_coefficient * self._thrust(member)

    def lift(self, member: Member) -> float:
        return member.lift_coefficient * self._thrust(member)

    def resultant(self, members: Sequence[Member]) -> tuple[float, float]:
        """The whole drag, and its height above the water."""
        drag = sum(map(self.drag, members))
        return drag, sum(self.drag(member) * member.height for member in members) / drag

    def gust_spectrum(self, frequency: Floats) -> Floats:
        """Davenport's, of the speed: one-sided, per hertz, and the same at every height."""
        x = 1200 * frequency / self.speed
        density: Floats = 4 * self.surface_drag * self.speed**2 * x**2 / (frequency * (1 + x**2) ** (4 / 3))
        return density

    def force_spectrum(self, frequency: Floats, members: Sequence[Member]) -> Floats:
        """Of the members as one body, at the speed where their resultant acts."""
        drag, height = self.resultant(members)
        speed, size = self.speed_at(height), math.sqrt(sum(member.area for member in members))
        return (2 * drag / speed * admittance(frequency * size / speed)) ** 2 * self.gust_spectrum(frequency)

    def _thrust(self, member: Member) -> float:
        return self.air_density / 2 * self.speed_at(member.height) ** 2 * member.area


def admittance(reduced_frequency: Floats) -> Floats:
    """Davenport's: gusts smaller than the body cancel over it."""
    return 1 / (1 + (2 * reduced_frequency) ** (4 / 3))
