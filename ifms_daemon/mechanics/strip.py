"""An influence that needs no build: the face as a strip down the centre line, on springs at the ribs.

It stands in for the solid model where a likeness is enough. No reported pressure comes from it.
"""

from functools import lru_cache

import numpy as np

from ifms_daemon.mechanics.beam import (
    carried_height,
    nearest_rib,
    rib_strain_per_n,
    shear_modulus,
    t_section,
    torsional_rigidity,
)
from ifms_daemon.mechanics.influence import Influence, cell_middles, strip_middles
from ifms_daemon.mechanics.plate import Plate

_MODES_A_BAY = 12


@lru_cache(maxsize=8)
def strip_influence(plate: Plate) -> Influence:
    """Approximate each surface as the strip's answer down the plate times a beam's answer across it."""
    a, b = plate.height, plate.width
    face = plate.face_thickness
    ribs = np.array(plate.rib_x)
    k = np.arange(1, _MODES_A_BAY * (len(ribs) + 1) + 1.0) * np.pi / a
    sections = [t_section(plate, carried_height(plate, rib)) for rib in range(len(ribs))]
    web_shear = shear_modulus(plate) * plate.rib_thickness * (plate.rib_height + face)
    springs = np.array([1 / (b**4 / (384 * each.rigidity) + b**2 / (8 * web_shear)) for each in sections])

    # Across the width the face takes a clamped beam's shape, (1 + cos(2 pi y / b)) / 2.
    twist = (2 * np.pi / b) ** 2 / 4
    bending = plate.youngs_modulus * face**3 / (12 * (1 - plate.poisson_ratio**2))
    at_ribs = np.sin(np.outer(ribs, k))
    slopes = k * np.cos(np.outer(ribs, k))
    stiffness = np.diag(a / 2 * bending * (k**4 + 2 * twist * k**2))
    stiffness += at_ribs.T * springs @ at_ribs + twist * torsional_rigidity(plate) * slopes.T @ slopes

    y = strip_middles(b)
    readings = []
    across = []
    for gauge in plate.gauges:
        if gauge.kind == "vertical":
            readings.append(face / 2 * k**2 * np.sin(k * gauge.x))
            across.append(2 / b * (np.cos(np.pi * y / b) * np.cos(np.pi * gauge.y / b)) ** 2)
        else:
            rib = nearest_rib(plate, gauge.x)
            readings.append(springs[rib] * at_ribs[rib])
            across.append(rib_strain_per_n(plate, gauge, y))
    down = np.linalg.solve(stiffness, np.transpose(readings)).T @ np.sin(np.outer(k, cell_middles(a)))
    return Influence.of(a, b, down[:, :, None] * np.array(across)[:, None])
