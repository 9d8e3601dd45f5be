"""The forward model's result: how each gauge answers a load at each height."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats

CELL_M = 0.01


@dataclass(frozen=True, slots=True, eq=False)
class Influence:
    """`strain[g, i]` is gauge g's strain per N/m of line load at `x[i]`, uniform across the width.

    Rows follow `Plate.gauges`. `x` holds the middles of equal cells, about 1 cm high, that tile the plate.
    The solid model also gives `surface[g, i, j]`: the strain per N at `x[i]`, in the j-th of equal strips
    from the centre line to either side.
    """

    x: Floats
    strain: Floats
    surface: Floats | None = None

    @property
    def cell(self) -> float:
        return float(2 * self.x[0])

    def cover(self, top: float | Floats, bottom: float | Floats) -> Floats:
        """The share of each cell between two depths. Columns of depths give a row for each band."""
        half = self.cell / 2
        overlap = np.minimum(self.x + half, bottom) - np.maximum(self.x - half, top)
        share: Floats = np.maximum(overlap, 0) / self.cell
        return share

    def strain_under(self, pressure: Floats) -> Floats:
        """From pressure as (cells,) or (cells, scans)."""
        return self.strain @ pressure * self.cell


def cell_middles(height: float) -> Floats:
    cells = round(height / CELL_M)
    return (np.arange(cells, dtype=np.float64) + 0.5) * height / cells
