"""Where the ice touches the plate at each scan, from thickness readings, settings and the water level."""

from collections.abc import Sequence

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.scans import ScanBlock
from drivers.thickness import ThicknessReading
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.auxiliary import auxiliary_values
from ifms_daemon.pipeline.inputs.forward_fill import ForwardFill
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.analysis import IceSettings

FREEBOARD = 0.083
_THICKEST_M = 10


class Thickness:
    """The first source in the order of trust whose latest reading is fresh and usable, else the setting."""

    def __init__(self, ice: IceSettings, readings: Sequence[ThicknessReading]) -> None:
        self._fixed = np.nan if ice.thickness_m is None else ice.thickness_m
        self._sources: list[tuple[Ints, Floats, float]] = []
        for source in reversed(ice.trust):
            own = sorted((each for each in readings if each.source == source), key=lambda each: each.time_us)
            if own:
                times_us = np.array([each.time_us for each in own], np.int64)
                metres = np.array([each.thickness_m for each in own], np.float64)
                metres[~((metres >= 0) & (metres <= _THICKEST_M))] = np.nan
                self._sources.append((times_us, metres, ice.max_age_s(source) * SECOND_US))

    def at(self, time_us: Ints) -> Floats:
        """NaN where unknown."""
        thickness = np.full(len(time_us), self._fixed)
        for times_us, metres, max_age_us in self._sources:
            latest = np.searchsorted(times_us, time_us, side="right") - 1
            fresh = (latest >= 0) & (time_us - times_us[latest] <= max_age_us) & ~np.isnan(metres[latest])
            thickness[fresh] = metres[latest[fresh]]
        return thickness


def thickness_at(ice: IceSettings, readings: Sequence[ThicknessReading], time_us: int) -> float | None:
    thickness = float(Thickness(ice, readings).at(np.array([time_us], np.int64))[0])
    return None if np.isnan(thickness) else thickness


def water_level_memory_us(settings: Settings) -> int:
    used = settings.ice.top_m is None and settings.auxiliary_of("water_level")
    return round(settings.ice.water_level_max_age_s * SECOND_US) if used else 0


class IceTop:
    def __init__(self, settings: Settings) -> None:
        self._ice = settings.ice
        self._settings = settings
        self._name = settings.auxiliary_of("water_level")
        self._level = ForwardFill(water_level_memory_us(settings))

    def of(self, block: ScanBlock, thickness: Floats) -> Floats:
        """NaN where unknown."""
        if self._ice.top_m is not None:
            return np.full(len(block), self._ice.top_m)
        if self._ice.waterline_x_m is None:
            return np.full(len(block), np.nan)
        return self._ice.waterline_x_m - self._water_level(block) - FREEBOARD * thickness

    def _water_level(self, block: ScanBlock) -> Floats | float:
        if not self._name:
            return 0.0
        level = auxiliary_values(self._settings, block, self._name)
        # Whole centimetres, or every ripple would need operators of its own.
        return np.round(self._level.fill(level, block.time_us, ~np.isnan(level)), 2)
