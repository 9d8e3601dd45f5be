"""A profile that is linear in the strain, so that each figure is one matrix product."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.operator import Figures, Profiles, Screen
from ifms_daemon.inverse.reach import Reach, loaded

# Products of this many numbers stay in the processor's cache.
_NUMBERS_AT_ONCE = 50_000


@dataclass(frozen=True, slots=True, eq=False)
class FigureRows:
    """Matrices that take strain to the figures."""

    points: Floats  # pressure at the places where the peak may be
    windows: Floats  # mean pressure over each height where the local peak may be
    line_load: Floats

    def screen(self, strain: Floats, *, local: bool) -> Screen:
        local_peak = highest(self.windows, strain) if local else None
        return Screen(highest(self.points, strain), self.line_load @ strain, local_peak)


@dataclass(frozen=True, slots=True, eq=False)
class LinearOperator:
    """An operator whose profile is a fixed matrix times the strain."""

    gauges: tuple[int, ...]
    terms: int | None
    height: float
    rows: FigureRows
    moment: Floats  # about the top edge
    pressure_at: Callable[[Floats], Floats]  # depths to a matrix of (depths, gauges)
    reach: Reach
    noise_filter: Floats | None = None  # applied first to scans that hold only noise

    def screen(self, strain: Floats, *, local: bool) -> Screen:
        return self.rows.screen(self._filtered(strain), local=local)

    def refine(self, strain: Floats) -> Figures:
        under_load = loaded(strain, self.reach.noise)
        beyond = self.reach.beyond(strain)
        strain = self._filtered(strain)
        line_load = self.rows.line_load @ strain
        return Figures(
            peak=highest(self.rows.points, strain),
            local_peak=highest(self.rows.windows, strain),
            line_load=line_load,
            centre=centre_of(self.moment @ strain, line_load * under_load, self.height),
            beyond_reach=beyond,
        )

    def profiles(self, strain: Floats, depths: Floats) -> Profiles:
        return Profiles(self.pressure_at(depths) @ self._filtered(strain))

    def _filtered(self, strain: Floats) -> Floats:
        if self.noise_filter is None or (under_load := loaded(strain, self.reach.noise)).all():
            return strain
        quiet = self.noise_filter @ strain
        return np.where(under_load, strain, quiet) if under_load.any() else quiet


def highest(rows: Floats, strain: Floats) -> Floats:
    """Return each scan's greatest product with any row."""
    scans = strain.shape[1]
    step = max(1, _NUMBERS_AT_ONCE // len(rows))
    greatest = np.empty(scans)
    for start in range(0, scans, step):
        np.maximum.reduce(rows @ strain[:, start : start + step], out=greatest[start : start + step])
    return greatest


def centre_of(moment: Floats, line_load: Floats, height: float) -> Floats:
    """Return the resultant's depth, or NaN unless the load is positive and the resultant on the plate."""
    on_plate = (moment > 0) & (moment < line_load * height)
    return moment / np.where(on_plate, line_load, np.nan)
