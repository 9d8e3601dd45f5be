"""A mass on a spring and dashpot, pushed by a row of brittle teeth that moves at a steady speed.

    x'' + 2 zeta x' + x = force,    force = k (tip - x) while that is between 0 and 1

Force is in units of a tooth's breaking force, length of the static deflection under it, and time is
omega_n t. At force 1 the tooth breaks, and the next one's tip is one pitch behind.
"""

import math
from dataclasses import dataclass

from ifms_daemon.assess.crushing import api_pressure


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
        """A tooth breaks when it has bent by one pitch."""
        return Matlock(
            speed=ice_speed / self.unit_speed,
            pitch=self.pitch / self.static_deflection,
            stiffness=self.static_deflection / self.pitch,
            damping=self.damping,
        )


# The thesis's wind tower, 5 m wide in ice 0.3 m thick, by the number of its mode.
_TOWER_FORCE = api_pressure(5 * 0.3) * 5 * 0.3
TOWER_MODES = {
    1: Structure(20500, 0.37, 0.016, _TOWER_FORCE, 0.3),
    4: Structure(7000, 1.77, 0.02, _TOWER_FORCE, 0.3),
}
TOWER_ICE_SPEED = 0.1
