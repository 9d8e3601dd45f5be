"""[plate], [gauges] and [auxiliary]: the steel and what is wired to the logger."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ifms_daemon.mechanics.plate import GAUGE_LENGTH_M, Gauge, Plate
from ifms_daemon.settings.sections.section import Section

MAX_RIBS = 40

# A dataTaker's current-excited bridge has three wires, unless its options say four.
_THREE_WIRE_BRIDGE = re.compile(r"\d+[*+#-]?BGI(?!.*[(,]4W[,)])(\(.*\))?", re.IGNORECASE)


class PlateSettings(Section):
    height_m: float = Field(gt=0.15, le=10, description="From the top edge to the bottom; both are pinned.")
    width_m: float = Field(gt=0.05, le=10, description="Between the clamped sides.")
    face_thickness_m: float = Field(gt=0.001, le=0.3, description="Of the face that the ice touches.")
    rib_x_m: tuple[float, ...] = Field(
        min_length=1, max_length=MAX_RIBS, description="Each rib's middle, down from the top edge."
    )
    rib_height_m: float = Field(gt=0.001, le=1, description="How far a rib stands off the face.")
    rib_thickness_m: float = Field(gt=0.001, le=0.3, description="Of each rib.")
    youngs_modulus_gpa: float = Field(200, ge=1, le=1000, description="Of the steel.")
    poisson_ratio: float = Field(0.3, ge=0, lt=0.5, description="Of the steel.")
    yield_strength_mpa: float = Field(345, gt=0, description="Sets the alarm for strain near yield.")

    @property
    def yield_microstrain(self) -> float:
        return 1e3 * self.yield_strength_mpa / self.youngs_modulus_gpa

    @model_validator(mode="after")
    def _ribs_fit(self) -> Self:
        edges = (0, *self.rib_x_m, self.height_m)
        if any(below - above <= self.rib_thickness_m for above, below in pairwise(edges)):
            raise ValueError(
                "rib_x_m has ribs out of order, touching, or off the plate. "
                "List them from the top down, in metres, between 0 and height_m"
            )
        return self


LoggerChannel = Annotated[
    str, Field(max_length=80, pattern=r"^[0-9A-Za-z*+#.-]+(\([0-9A-Za-z,.=*+#:-]*\))?$")
]


class GaugeSettings(Section):
    kind: Literal["reference", "horizontal", "vertical", "shear"] = Field(
        description="On unloaded steel; along a rib's free edge; across a bay on the back of the face; "
        "or at 45 degrees half way up a rib's web."
    )
    x_m: float | None = Field(None, description="Down from the top edge. The reference has none.")
    y_m: float = Field(0.0, description="From the centre line, negative on one side. A shear gauge needs it.")
    channel: LoggerChannel | None = Field(
        None, description="The logger's channel. If absent, the n-th gauge listed is `nR(4W,II)`."
    )
    zero: float | None = Field(
        None, description="The no-load reading, in `unit`. A stored calibration's zero comes before it."
    )
    gain: float = Field(1.0, description="Multiplies the strain; negative for a bridge wired in reverse.")
    unit: Literal["ohm", "ppm", "microstrain"] = Field("ohm", description="What the logger delivers.")
    column: str | None = Field(None, min_length=1, description="Its name in logs, if not the key.")
    sensitivity_per_ohm: float = Field(0.0014, gt=0, description="Strain per ohm, for readings in ohms.")
    gauge_factor: float = Field(2.04, gt=0, description="For a quarter bridge read in ppm.")
    bridge_factor: float | None = Field(
        None,
        gt=0,
        description="Microstrain is ppm times this, over `gauge_factor`. "
        "If absent, 2 on a three-wire `BGI` channel and 4 on any other.",
    )
    nominal_ohm: float = Field(350, gt=0, description="The gauge's rated resistance.")
    noise_microstrain: float = Field(
        1.0, gt=0, le=1000, description="Standard deviation after R0, until a calibration measures it."
    )

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if self.kind != "reference" and self.x_m is None:
            raise ValueError(f"a {self.kind} gauge has no x_m. Give its distance from the top edge in metres")
        if not 0.01 <= abs(self.gain) <= 100:
            raise ValueError("gain is not between 0.01 and 100 in size. Leave it out for 1")
        return self

    @property
    def strain_per_unit(self) -> float:
        """Return the strain that moves the reading by one `unit`, before the gain."""
        if self.unit == "ohm":
            return self.sensitivity_per_ohm
        if self.unit == "microstrain":
            return 1e-6
        by_wiring = 2 if _THREE_WIRE_BRIDGE.fullmatch(self.channel or "") else 4
        return 1e-6 * (self.bridge_factor or by_wiring) / self.gauge_factor


class AuxiliarySettings(Section):
    kind: Literal["wind", "temperature", "water_level", "drift", "other"] = Field(
        description="After scaling: m/s, degrees Celsius, metres of water above `ice.waterline_x_m`, "
        "or the ice's speed in m/s."
    )
    channel: LoggerChannel | None = Field(None, description="The logger's channel; `control` mode needs it.")
    column: str | None = Field(None, min_length=1, description="Its name in logs, if not the key.")
    scale: float = Field(1.0, description="The value is `reading * scale + offset`.")
    offset: float = Field(0.0, description="See `scale`.")
    height_m: float = Field(10, gt=0, description="Of an anemometer above the water.")


def geometry_of(plate: PlateSettings, gauges: Mapping[str, GaugeSettings]) -> Plate:
    """Convert the settings to the plate and its loaded gauges, in SI units."""
    return Plate(
        height=plate.height_m,
        width=plate.width_m,
        face_thickness=plate.face_thickness_m,
        rib_x=plate.rib_x_m,
        rib_height=plate.rib_height_m,
        rib_thickness=plate.rib_thickness_m,
        youngs_modulus=plate.youngs_modulus_gpa * 1e9,
        poisson_ratio=plate.poisson_ratio,
        gauges=tuple(
            Gauge(name, gauge.kind, gauge.x_m, gauge.y_m)
            for name, gauge in gauges.items()
            if gauge.kind != "reference" and gauge.x_m is not None
        ),
    )


def check_gauge_places(plate: Plate) -> None:
    """Raise a ValueError that names the first gauge that can't be where the settings put it."""
    for gauge in plate.gauges:
        for key, fault in (("x_m", _fault_of_x(plate, gauge)), ("y_m", _fault_of_y(plate, gauge))):
            if fault:
                raise ValueError(f"gauges.{gauge.name}.{key}: {fault}")


def _fault_of_x(plate: Plate, gauge: Gauge) -> str | None:
    rib = min(plate.rib_x, key=lambda x: abs(x - gauge.x))
    on_rib = abs(rib - gauge.x) <= plate.rib_thickness / 2
    if not 0 < gauge.x < plate.height:
        return f"{gauge.x} is off the plate. Give metres between 0 and {plate.height}"
    if gauge.kind == "vertical" and on_rib:
        return f"a rib is at {gauge.x}. A vertical gauge sits between two ribs"
    if gauge.kind != "vertical" and not on_rib:
        return f"no rib is at {gauge.x}. A {gauge.kind} gauge sits on one, such as {rib}"
    return None


def _fault_of_y(plate: Plate, gauge: Gauge) -> str | None:
    furthest = plate.width / 2 - GAUGE_LENGTH_M
    if abs(gauge.y) > furthest:
        return (
            f"{gauge.y} is off the plate, or in its clamped side. "
            f"Give metres from the centre line, between -{furthest:.4g} and {furthest:.4g}"
        )
    if gauge.kind == "shear" and abs(gauge.y) < GAUGE_LENGTH_M:
        return (
            "a shear gauge on the centre line reads nothing under even ice, and has no sign. "
            f"Give its distance from that line, such as {0.375 * plate.width:.3g} near a rib's end"
        )
    return None
