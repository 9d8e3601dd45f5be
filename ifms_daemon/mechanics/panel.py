"""A rectangular panel with flat-bar stiffeners. z runs from the plating's mid-plane into them."""

from dataclasses import dataclass
from typing import Literal

from ifms_daemon.mechanics.beam import torsion_constant

Axis = Literal["x", "y"]
AXES: tuple[Axis, Axis] = ("x", "y")


@dataclass(frozen=True, slots=True)
class Stiffeners:
    """Equal bars that all run along one axis, at these places on the other."""

    at: tuple[float, ...]
    height: float
    thickness: float

    @property
    def area(self) -> float:
        return self.height * self.thickness

    @property
    def torsion_constant(self) -> float:
        return torsion_constant(self.height, self.thickness)


@dataclass(frozen=True, slots=True)
class Panel:
    """Plating with stiffeners along either axis, pinned along its edges."""

    length: float  # along x
    width: float
    thickness: float
    along_x: Stiffeners
    along_y: Stiffeners
    youngs_modulus: float = 200e9
    poisson_ratio: float = 0.3

    @property
    def shear_modulus(self) -> float:
        return self.youngs_modulus / (2 * (1 + self.poisson_ratio))

    def stiffeners(self, axis: Axis) -> Stiffeners:
        return self.along_x if axis == "x" else self.along_y

    def stiffener_centroid(self, axis: Axis) -> float:
        return (self.thickness + self.stiffeners(axis).height) / 2

    def effective_centroid(self, axis: Axis) -> float:
        """Return the centroid of one stiffener with its whole share of the plating."""
        bars = self.stiffeners(axis)
        if not bars.at:
            return 0.0
        plating = self.thickness * (self.width if axis == "x" else self.length) / (len(bars.at) + 1)
        return bars.area * self.stiffener_centroid(axis) / (bars.area + plating)
