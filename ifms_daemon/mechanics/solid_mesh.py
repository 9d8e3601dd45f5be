"""Half the plate in bricks: x down, y from the centre line to a side, z from the ice into the ribs."""

from itertools import pairwise

import numpy as np
from skfem import MeshHex

from drivers.arrays import Floats
from ifms_daemon.mechanics.beam import supports
from ifms_daemon.mechanics.plate import GAUGE_LENGTH_M, Plate

# As shares of a clear bay, the half width and the rib's height. Bricks are small at the ribs' roots and
# the clamped side, where strain changes quickly, and under the gauges.
_IN_A_BAY = np.array([0, 0.04, 0.14, 0.29, 0.43, 0.57, 0.71, 0.86, 0.96, 1])
_ACROSS = np.array([0, 0.04, 0.13, 0.3, 0.55, 0.8, 0.95, 1])
_DOWN_A_RIB = np.array([0.08, 0.45, 1])
# A gauge off the centre line may lie anywhere across, and shear varies over a web's height.
_ACROSS_FINELY = np.array([0, 0.05, 0.18, 0.35, 0.52, 0.67, 0.8, 0.9, 0.97, 1])
_DOWN_A_RIB_FINELY = np.array([0.08, 0.25, 0.75, 1])


def half_plate(plate: Plate) -> MeshHex:
    """Mesh the face and the ribs on one side of the centre line."""
    across = _ACROSS_FINELY if any(gauge.y for gauge in plate.gauges) else _ACROSS
    down_a_rib = _DOWN_A_RIB_FINELY if any(gauge.kind == "shear" for gauge in plate.gauges) else _DOWN_A_RIB
    face = plate.face_thickness
    z = np.array([0, face / 2, face, *(face + down_a_rib * plate.rib_height)])
    block = MeshHex.init_tensor(_lines_down(plate), across * plate.width / 2, z)
    x, _, depth = block.p[:, block.t].mean(axis=1)
    in_a_rib = np.abs(x[:, None] - plate.rib_x).min(axis=1) < plate.rib_thickness / 2
    return block.restrict(np.flatnonzero((depth < face) | in_a_rib))


def gauge_ends(plate: Plate, x: float) -> tuple[float, float]:
    """Return a vertical gauge's ends. Nodes are put there, as they are more exact than a slope in a brick."""
    room = min(x, plate.height - x, np.abs(np.array(plate.rib_x) - x).min() - plate.rib_thickness / 2)
    half = min(GAUGE_LENGTH_M / 2, room)
    return x - half, x + half


def _lines_down(plate: Plate) -> Floats:
    """Return the depths at which bricks meet."""
    ends = np.array([gauge_ends(plate, each.x) for each in plate.gauges if each.kind == "vertical"]).ravel()
    lines = [ends]
    for above, below in pairwise(supports(plate)):
        top = above + plate.rib_thickness / 2 * (above > 0)
        bottom = below - plate.rib_thickness / 2 * (below < plate.height)
        inner = top + _IN_A_BAY[1:-1] * (bottom - top)
        clear = np.abs(inner[:, None] - ends).min(axis=1, initial=np.inf) > 0.02 * (bottom - top)
        lines += [np.array([top, bottom]), inner[clear]]
    ordered = np.sort(np.concatenate(lines))
    distinct: Floats = ordered[np.diff(ordered, prepend=-1) > 1e-5]
    return distinct
