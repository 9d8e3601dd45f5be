"""What a survey of a record found, and what follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.assess.extremes.fatigue import Cycles
from ifms_daemon.assess.extremes.measured_spectrum import MeasuredSpectrum
from ifms_daemon.assess.extremes.return_levels import FEWEST_PEAKS, ReturnLevel, Tail, fit_tail

RETURN_WINTERS = (1.0, 10.0, 50.0, 100.0)
SEPARATION_S = 3600.0
WINTER_DAYS = 120.0

_FURTHEST = 10  # times the record's length
_SHORT = 0.5  # winters


@dataclass(frozen=True, slots=True)
class Peak:
    """An independent ice event."""

    time_us: int
    local_peak: float
    line_load: float  # the event's highest
    thickness: float | None
    suspect: bool


@dataclass(frozen=True)
class Extremes:
    threshold: float
    separation: float  # seconds below the threshold between independent events
    observed: float  # seconds
    winters: float  # that the record stands for
    width: float  # of the plate
    peaks: Sequence[Peak]
    spectrum: MeasuredSpectrum | None
    cycles: Mapping[str, Cycles]
    return_winters: Sequence[float] = RETURN_WINTERS

    @property
    def local_peaks(self) -> Floats:
        return np.array([peak.local_peak for peak in self.peaks])

    @cached_property
    def tail(self) -> Tail | None:
        return fit_tail(self.local_peaks, self.threshold, self.winters)

    @property
    def return_levels(self) -> list[ReturnLevel]:
        """Of the local peak. Empty where there are too few events."""
        tail = self.tail
        return list(filter(None, map(tail.return_level, self.return_winters))) if tail else []

    @property
    def warnings(self) -> list[str]:
        found = []
        if not self.tail:
            found.append(
                f"No return levels: they need {FEWEST_PEAKS} independent events with different peaks, "
                f"and the record has {len(np.unique(self.local_peaks))}."
            )
        elif self.tail.p_value < 0.05:
            found.append("The fitted tail doesn't match the peaks. Try a higher threshold.")
        if far := [each.winters for each in self.return_levels if each.winters > _FURTHEST * self.winters]:
            found.append(
                f"Return periods from {min(far):g} winters reach over {_FURTHEST} times the record's length. "
                "Their intervals don't cover winters unlike those observed."
            )
        if self.peaks and self.winters < _SHORT:
            found.append(f"The record is {self.winters:.2g} of a winter: rates take the rest to be like it.")
        if suspect := sum(peak.suspect for peak in self.peaks):
            found.append(
                f"{suspect} of {len(self.peaks)} peaks came from suspect windows. They are included."
            )
        if self.peaks and not self.spectrum:
            found.append("No force spectrum: too few loaded scans were evenly spaced.")
        return found
