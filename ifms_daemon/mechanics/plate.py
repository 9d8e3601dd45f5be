"""The plate and its gauges, in SI units. x runs down from the top edge, and y from the centre line."""

from dataclasses import dataclass
from typing import Literal

GaugeKind = Literal["horizontal", "vertical", "shear"]

GAUGE_LENGTH_M = 0.006


@dataclass(frozen=True, slots=True)
class Gauge:
    """A strain gauge that the ice loads.

    A horizontal gauge lies along a rib's free edge, and a vertical one across a bay on the back of the face.
    A shear gauge lies at 45 degrees half way up a rib's web, turned so that pressure on the centre line
    stretches it.
    """

    name: str
    kind: GaugeKind
    x: float
    y: float = 0.0

    @property
    def on_mid_rib(self) -> bool:
        """Tell whether it is horizontal and on the centre line, as the thesis's methods need."""
        return self.kind == "horizontal" and self.y == 0


@dataclass(frozen=True, slots=True)
class Plate:
    """A ribbed plate, clamped at the sides (rib ends included) and pinned at the top and bottom."""

    height: float
    width: float
    face_thickness: float
    rib_x: tuple[float, ...]
    rib_height: float
    rib_thickness: float
    youngs_modulus: float
    poisson_ratio: float
    gauges: tuple[Gauge, ...]
