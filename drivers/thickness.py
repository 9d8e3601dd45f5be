"""A timed ice thickness, from whichever instrument."""

from dataclasses import dataclass
from typing import Literal

ThicknessSource = Literal["drilled", "awac", "radiometer"]


@dataclass(frozen=True, slots=True)
class ThicknessReading:
    time_us: int
    thickness_m: float | None  # None: the instrument reported, but nothing usable
    source: ThicknessSource = "radiometer"
