"""What every method offers.

An operator is one method for one set of gauges and one ice band. It takes strain (not microstrain) as
(gauges, scans), all finite, and answers in SI units. A scan's answer never depends on the other scans in the
call, beyond float64 rounding: live records and replayed ones must be equal.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, Protocol

from drivers.arrays import Bools, Floats

Method = Literal["sbt", "opit1", "opit2", "bayes"]

LOCAL_HEIGHT_M = 0.15


@dataclass(frozen=True, slots=True)
class Band:
    """Where the ice touches the plate, with the standard deviation of its top and of its thickness."""

    top: float
    thickness: float
    uncertainty: float = 0.02


@dataclass(frozen=True, slots=True)
class Screen:
    """Cheap figures, for every scan. The profile is linear in the strain: loads keep their sign."""

    peak: Floats
    line_load: Floats
    local_peak: Floats | None = None


@dataclass(frozen=True, slots=True)
class Intervals:
    """90 % intervals."""

    local_peak_low: Floats
    local_peak_high: Floats
    line_load_low: Floats
    line_load_high: Floats


@dataclass(frozen=True, slots=True)
class Figures:
    """A method's final answer for each scan."""

    peak: Floats
    local_peak: Floats
    line_load: Floats
    centre: Floats  # NaN where there is no load to have one
    beyond_reach: Bools  # the scan is loaded, and much of the ice lies where these gauges can't tell
    intervals: Intervals | None = None
    misfit: Floats | None = None  # chi-squared of the strain against pushing loads; 0 where none was fitted
    off_band: Bools | None = None  # the strain ruled the band out, and the figures are without it
    centre_y: Floats | None = None  # the resultant's place from the centre line, where the gauges can tell


@dataclass(frozen=True, slots=True)
class Profiles:
    """Pressure as (depths, scans), with a 90 % interval where the method has one."""

    pressure: Floats
    low: Floats | None = None
    high: Floats | None = None


class Operator(Hashable, Protocol):
    @property
    def gauges(self) -> tuple[int, ...]:
        """Return the indices in `Plate.gauges` of the strain rows that it takes."""

    @property
    def terms(self) -> int | None:
        """Return the number of pressure terms that TSVE kept, for OPIT II."""

    def screen(self, strain: Floats, *, local: bool) -> Screen:
        """Work out cheap figures, by which every scan is ranked. `local` asks for the local peak too."""

    def refine(self, strain: Floats) -> Figures:
        """Work out the final figures, as for a window's highest scans or a table's rows."""

    def profiles(self, strain: Floats, depths: Floats) -> Profiles:
        """Estimate the pressure at these depths."""
