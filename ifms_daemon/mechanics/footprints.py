"""Strain under loads that cover only part of the width, per newton of force.

x is the footprint's middle, down from the top edge, and y its place from the centre line, with its sign.
"""

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.plate import Plate

_POINTS = 120
_OVERHANG_M = 0.001


def patch_strain(
    plate: Plate, influence: Influence, x: float, height: float, width: float, y: float = 0.0
) -> Floats:
    """Return each gauge's strain per newton spread over a rectangle."""
    _check_fit(plate, x, y, height, width)
    steps = _steps(_POINTS) - 0.5
    down, across = np.meshgrid(x + steps * height, y + steps * width)
    return _mean_over(plate, influence, down.ravel(), across.ravel())


def ring_strain(
    plate: Plate, influence: Influence, x: float, diameter: float, wall: float, y: float = 0.0
) -> Floats:
    """Return each gauge's strain per newton on a ring of this outer diameter. A full wall is a disc."""
    _check_fit(plate, x, y, diameter, diameter)
    outer = diameter / 2
    inner = max(outer - wall, 0)
    radii = np.sqrt(inner**2 + _steps(_POINTS // 4) * (outer**2 - inner**2))  # of equal areas
    points = np.outer(radii, np.exp(2j * np.pi * _steps(2 * _POINTS))).ravel()
    return _mean_over(plate, influence, x + points.real, y + points.imag)


def _steps(count: int) -> Floats:
    return (np.arange(count, dtype=np.float64) + 0.5) / count


def _check_fit(plate: Plate, x: float, y: float, height: float, width: float) -> None:
    overhang = max(
        abs(x - plate.height / 2) + (height - plate.height) / 2, abs(y) + (width - plate.width) / 2
    )
    if not overhang <= _OVERHANG_M:
        raise ValueError(f"the load reaches {overhang:.3f} m beyond the plate's edge")


def _mean_over(plate: Plate, influence: Influence, x: Floats, y: Floats) -> Floats:
    """Average the influence surfaces over these points."""
    _, cells, strips = influence.surface.shape
    down = _interpolation(x / influence.cell, cells)
    across = _interpolation((y / plate.width + 0.5) * strips, strips)
    return np.tensordot(influence.surface, down.T @ across / len(x), 2)


def _interpolation(position: Floats, count: int) -> Floats:
    """Return each point's weights on the two nearest middles of `count` cells, which are one unit long."""
    before = np.clip(np.floor(position - 0.5), 0, count - 2).astype(int)
    share = position - 0.5 - before
    points = np.arange(len(position))
    weights = np.zeros((len(position), count))
    weights[points, before] = 1 - share
    weights[points, before + 1] = share
    return weights
