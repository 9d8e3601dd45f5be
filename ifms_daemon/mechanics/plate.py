"""The plate and its gauges, in SI units. x runs down from the top edge."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Gauge:
    """A loaded gauge on the centre line: along a rib's free edge, or across a bay on the back of the face."""

    name: str
    kind: Literal["horizontal", "vertical"]
    x: float


@dataclass(frozen=True, slots=True)
class Plate:
    """Clamped at the sides, rib ends included, and pinned at the top and bottom."""

    height: float
    width: float
    face_thickness: float
    rib_x: tuple[float, ...]
    rib_height: float
    rib_thickness: float
    youngs_modulus: float
    poisson_ratio: float
    gauges: tuple[Gauge, ...]
