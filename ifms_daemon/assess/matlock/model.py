"""A mass on a spring and dashpot, pushed by a row of brittle teeth that moves at a steady speed.

    x'' + 2 zeta x' + x = force,    force = k (tip - x) while that is between 0 and 1

Force is in units of a tooth's breaking force, length of the static deflection under it, and time is
omega_n t. At force 1 the tooth breaks, and the next one's tip is one pitch behind.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Matlock:
    speed: float
    pitch: float
    stiffness: float  # of a tooth, over the structure's
    damping: float  # below 1

    @property
    def tooth_time(self) -> float:
        """The mean time between breakages."""
        return self.pitch / self.speed

    @property
    def swings_per_tooth(self) -> float:
        return self.tooth_time * math.sqrt(1 + self.stiffness) / (2 * math.pi)


THESIS = Matlock(speed=10 / (54 * math.pi), pitch=2 / 9, stiffness=4.5, damping=0.06)


@dataclass(frozen=True, slots=True)
class Structure:
    """One mode of a real structure, scaled to move by 1 at the waterline, and the ice that crushes on it."""

    mass: float
    frequency: float
    damping: float
    breaking_force: float
    pitch: float
    tooth_stiffness: float | None = None  # None: a tooth breaks when it has bent by one pitch

    @property
    def angular_frequency(self) -> float:
        return 2 * math.pi * self.frequency

    @property
    def stiffness(self) -> float:
        return self.mass * self.angular_frequency**2

    @property
    def static_deflection(self) -> float:
        return self.breaking_force / self.stiffness

    @property
    def unit_speed(self) -> float:
        return self.static_deflection * self.angular_frequency

    def model(self, ice_speed: float) -> Matlock:
        tooth_stiffness = self.tooth_stiffness or self.breaking_force / self.pitch
        return Matlock(
            speed=ice_speed / self.unit_speed,
            pitch=self.pitch / self.static_deflection,
            stiffness=tooth_stiffness / self.stiffness,
            damping=self.damping,
        )
