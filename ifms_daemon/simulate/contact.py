"""From a scenario's load to the pressure on the plate's face, and the strain that it causes."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M, Band
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.unevenness import strip_lines
from ifms_daemon.pipeline.inputs.ice import FREEBOARD
from ifms_daemon.settings.model import Settings
from ifms_daemon.simulate.patches import STRIPS
from ifms_daemon.simulate.scenarios import Load

_KNOTS = np.linspace(0, 1, 13)
_SAMPLES_A_CELL = 8


@dataclass(frozen=True, slots=True)
class Truth:
    """The applied load in SI units. `pressure` is its mean across the width, as (depths `x`, times)."""

    x: Floats
    pressure: Floats
    peak: Floats
    local_peak: Floats
    line_load: Floats


def band_of(settings: Settings) -> Band:
    """Place the ice where the settings expect it, or else across the plate's middle."""
    ice = settings.ice
    height = settings.plate.height_m
    thickness = ice.thickness_m or round(height / 3, 2)
    if ice.top_m is not None:
        return Band(ice.top_m, thickness)
    if ice.waterline_x_m is not None:
        return Band(ice.waterline_x_m - FREEBOARD * thickness, thickness)
    return Band(round(0.46 * height - thickness / 2, 2), thickness)


class Contact:
    """The pressure runs straight between knots across the ice, so strain is one small matrix product."""

    def __init__(self, influence: Influence, band: Band) -> None:
        self._x = influence.x
        self._cell = influence.cell
        fine = (np.arange(len(self._x) * _SAMPLES_A_CELL) + 0.5) * self._cell / _SAMPLES_A_CELL
        through_ice = (fine - band.top) / band.thickness
        hats = np.array([np.interp(through_ice, _KNOTS, one, 0, 0) for one in np.eye(len(_KNOTS))])
        self._pressure = hats.reshape(len(_KNOTS), -1, _SAMPLES_A_CELL).mean(axis=2).T
        # Per Pa at each knot, on each strip: as (gauges, knots, strips).
        self._strain = self._pressure.T @ strip_lines(influence, STRIPS) * self._cell / STRIPS
        self.knot_depths = band.top + band.thickness * _KNOTS

    def strains(self, gauges: list[int], load: Load, field: Floats | None) -> Floats:
        """Return the strain as (gauges, times), from a load at one row of times or at a row for each gauge.

        `field` multiplies the pressure, as (rows, times, knots, strips). Without it the ice is even.
        """
        strain = self._strain[gauges]
        if field is None:
            return np.asarray((strain.sum(axis=2).T[:, :, None] * _at_knots(load)).sum(axis=0))
        pressure = np.moveaxis(_at_knots(load), 0, -1)[..., None] * field
        return np.asarray(np.einsum("gks,gtks->gt", strain, pressure))

    def truth(self, load: Load) -> Truth:
        """Work out the load's true figures."""
        pressure = self._pressure @ _at_knots(load)
        offsets = np.abs(self._x[:, None] - self._x)
        within = np.clip((LOCAL_HEIGHT_M / 2 - offsets) / self._cell + 0.5, 0, 1)
        local = within @ pressure * self._cell / LOCAL_HEIGHT_M
        line_load = pressure.sum(axis=0) * self._cell
        return Truth(self._x, pressure, pressure.max(axis=0), local.max(axis=0), line_load)


def _at_knots(load: Load) -> Floats:
    """Return the pressure as (knots, ...), for each of the load's times."""
    knots = _KNOTS.reshape(-1, *[1] * load.peak.ndim)
    hot = np.exp(-0.5 * ((knots - load.hot_spot) / load.spread) ** 2)
    # Ice spalls at its free faces, so the pressure falls off towards them.
    shape = (load.background + (1 - load.background) * hot) * np.where(knots % 1 == 0, 0.3, 1)
    return np.asarray(load.peak * shape / shape.max(axis=0))
