"""A dated calibration of the gauges. A scan is computed with the latest one that is valid at its time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

ALWAYS_US = -(2**62)


@dataclass(frozen=True, slots=True)
class GaugeCalibration:
    """How one channel's readings become strain.

        strain = gain * (own change - (1 + r0_mismatch) * R0's change), each change from its zero

    The numbers describe the channel that is logged under this name, whichever gauge is wired to it.
    `read_from` and `reversed` then mend crossed wires: they say which channel's strain is this gauge's.
    """

    zero: float | None  # in the channel's own unit
    gain: float = 1.0
    noise_microstrain: float = 1.0  # standard deviation of a reading after R0; for R0, of its own reading
    temperature_microstrain_c: float | None = None  # what is left after R0; applied as `r0_mismatch`
    r0_mismatch: float = 0.0  # R0 is the one thermometer that every scan reads
    zero_per_day: float = 0.0  # the zero's drift since `valid_from_us`
    step_microstrain: float = 0.0  # the smallest change that the logger shows; 0 if unknown or too fine
    read_from: str | None = None  # the gauge whose channel this one is really wired to
    reversed: bool = False  # whether the strain that this gauge receives has the wrong sign


@dataclass(frozen=True, slots=True)
class Calibration:
    """Every gauge's calibration from one time on. A gauge that it doesn't name keeps its settings."""

    name: str
    valid_from_us: int
    gauges: Mapping[str, GaugeCalibration]
    who: str = ""
    why: str = ""
    made_us: int | None = None
    zeroed_us: int | None = None  # when its zeros were measured
    overridden: str = ""  # the objection to its zeros that `--force` overrode
    doubt: str = ""  # why its zeros are in doubt, as after a change of logger; its scans are then suspect
    # What this entry itself determined ("zero", "gain", "noise", "temperature", "wiring" or "doubt"), each
    # with its gauges. It carries the rest over from earlier entries. None in the first release's entries.
    measured: Mapping[str, Sequence[str]] | None = None
    serves_earlier: bool = False  # a zero that also holds for all earlier scans, if it is the earliest
