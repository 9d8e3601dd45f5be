"""The forward model's result: how each gauge answers a load at each place on the face."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats

CELL_M = 0.01
STRIPS = 60


@dataclass(frozen=True, slots=True, eq=False)
class Influence:
    """Each gauge's influence surface, and its influence line for loads that are even across the width.

    `surface[g, i, j]` is gauge g's strain per N at `x[i]`, `y[j]`, and `strain[g, i]` its strain per N/m of
    even line load at `x[i]`. Rows follow `Plate.gauges`. `x` holds the middles of equal cells, about 1 cm
    high, and `y` those of equal strips; together they tile the face.
    """

    x: Floats
    y: Floats
    surface: Floats
    strain: Floats

    @classmethod
    def of(cls, height: float, width: float, surface: Floats) -> "Influence":
        """Derive the rest from surfaces given at `cell_middles` and `strip_middles`."""
        return cls(cell_middles(height), strip_middles(width), surface, surface.mean(axis=2) * width)

    @property
    def cell(self) -> float:
        return float(2 * self.x[0])

    @property
    def height(self) -> float:
        return len(self.x) * self.cell

    @property
    def width(self) -> float:
        return float(len(self.y) * (self.y[1] - self.y[0]))

    def cover(self, top: float | Floats, bottom: float | Floats) -> Floats:
        """Return the share of each cell between two depths. Columns of depths give a row for each band."""
        half = self.cell / 2
        overlap = np.minimum(self.x + half, bottom) - np.maximum(self.x - half, top)
        share: Floats = np.maximum(overlap, 0) / self.cell
        return share

    def strain_under(self, pressure: Floats) -> Floats:
        """Return the strain under pressure that is even across the width, as (cells,) or (cells, scans)."""
        return self.strain @ pressure * self.cell

    def strain_under_field(self, pressure: Floats) -> Floats:
        """Return the strain under pressure given as (cells, strips) or (cells, strips, scans)."""
        return np.tensordot(self.surface, pressure, 2) * (self.cell * self.width / len(self.y))


def cell_middles(height: float) -> Floats:
    cells = round(height / CELL_M)
    return (np.arange(cells, dtype=np.float64) + 0.5) * height / cells


def strip_middles(width: float) -> Floats:
    return (np.arange(STRIPS, dtype=np.float64) + 0.5 - STRIPS / 2) * width / STRIPS
