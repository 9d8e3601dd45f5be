"""A dated calibration of the gauges. A scan is computed with the latest one that is valid at its time."""

from collections.abc import Mapping
from dataclasses import dataclass

ALWAYS_US = -(2**62)


@dataclass(frozen=True, slots=True)
class GaugeCalibration:
    """strain = gain * (own change - (1 + r0_mismatch) * R0's change), each from its zero."""

    zero: float | None  # in the gauge's own unit
    gain: float = 1.0
    noise_microstrain: float = 1.0
    temperature_microstrain_c: float | None = None  # what is left after R0; applied as `r0_mismatch`
    r0_mismatch: float = 0.0  # R0 is the one thermometer that every scan reads
    zero_per_day: float = 0.0  # the zero's drift since `valid_from_us`


@dataclass(frozen=True, slots=True)
class Calibration:
    """A gauge that it doesn't name keeps its values from the settings."""

    name: str
    valid_from_us: int
    gauges: Mapping[str, GaugeCalibration]
    who: str = ""
    why: str = ""
    made_us: int | None = None
    zeroed_us: int | None = None  # when its zeros were measured
