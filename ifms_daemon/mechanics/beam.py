"""Strip beam theory (SBT): a rib with its flange, or the face between two ribs, as a clamped beam."""

from bisect import bisect
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.plate import Gauge, Plate


@dataclass(frozen=True, slots=True)
class TSection:
    edge_distance: float  # from the centroid to the rib's free edge
    rigidity: float  # EI
    mid_web_shear: float  # a shear gauge's strain per N of shear force


def t_section(plate: Plate, flange_width: float) -> TSection:
    """Compute a rib's section with its flange, which can't contract sideways, so works at E / (1 - v^2)."""
    face = plate.face_thickness
    rib = plate.rib_height
    flange = plate.youngs_modulus / (1 - plate.poisson_ratio**2) * flange_width * face
    web = plate.youngs_modulus * plate.rib_thickness * rib
    centroid = (flange * (rib + face / 2) + web * rib / 2) / (flange + web)
    rigidity = flange * (face**2 / 12 + (rib + face / 2 - centroid) ** 2)
    rigidity += web * (rib**2 / 12 + (rib / 2 - centroid) ** 2)
    shear_stress = web / 2 * (centroid - rib / 4) / (rigidity * plate.rib_thickness)
    return TSection(centroid, rigidity, shear_stress / (2 * shear_modulus(plate)))


def supports(plate: Plate) -> tuple[float, ...]:
    """Return the lines that carry the face: the top edge, the ribs, the bottom edge."""
    return (0.0, *plate.rib_x, plate.height)


def mean_pitch(plate: Plate) -> float:
    ribs = plate.rib_x
    return (ribs[-1] - ribs[0]) / (len(ribs) - 1) if len(ribs) > 1 else plate.height / 2


def nearest_rib(plate: Plate, x: float) -> int:
    return int(np.argmin(np.abs(np.array(plate.rib_x) - x)))


def carried_height(plate: Plate, rib: int) -> float:
    """Return the height of face that a rib carries: half of the bay on each side."""
    lines = supports(plate)
    return (lines[rib + 2] - lines[rib]) / 2


def sbt_strain_per_pa(plate: Plate) -> Floats:
    """Return each gauge's strain under uniform pressure. A horizontal one's is negative near the side."""
    return np.array(
        [(_in_bay if gauge.kind == "vertical" else _on_rib)(plate, gauge) for gauge in plate.gauges]
    )


def rib_strain_per_n(plate: Plate, gauge: Gauge, y: Floats) -> Floats:
    """Return a horizontal or shear gauge's strain per N on its own rib at each y, as on a clamped beam."""
    section = t_section(plate, carried_height(plate, nearest_rib(plate, gauge.x)))
    # Both are shares of the width, from the end that is nearer to the gauge.
    place = 0.5 - abs(gauge.y) / plate.width
    load = 0.5 - np.copysign(1, gauge.y) * y / plate.width
    reaction = (1 - load) ** 2 * (1 + 2 * load)
    if gauge.kind == "shear":
        # A load comes to the web over about the rib's depth.
        passed = np.clip(0.5 + (place - load) * plate.width / (plate.rib_height + plate.face_thickness), 0, 1)
        return np.asarray(section.mid_web_shear * (reaction - passed))
    moment = reaction * place - load * (1 - load) ** 2 - np.maximum(place - load, 0)
    return np.asarray(section.edge_distance * plate.width * moment / section.rigidity)


def torsional_rigidity(plate: Plate) -> float:
    """Return one rib's GJ."""
    return shear_modulus(plate) * torsion_constant(plate.rib_height, plate.rib_thickness)


def torsion_constant(height: float, thickness: float) -> float:
    """Return a flat bar's J."""
    thin, long = sorted((thickness, height))
    return long * thin**3 / 3 * (1 - 0.63 * thin / long)


def shear_modulus(plate: Plate) -> float:
    return plate.youngs_modulus / (2 * (1 + plate.poisson_ratio))


def _on_rib(plate: Plate, gauge: Gauge) -> float:
    carried = carried_height(plate, nearest_rib(plate, gauge.x))
    section = t_section(plate, carried)
    if gauge.kind == "shear":
        return section.mid_web_shear * carried * abs(gauge.y)
    return section.edge_distance * carried * (plate.width**2 / 24 - gauge.y**2 / 2) / section.rigidity


def _in_bay(plate: Plate, gauge: Gauge) -> float:
    lines = supports(plate)
    below = bisect(lines, gauge.x)
    ribs_beside = (below > 1) + (below < len(lines) - 1)
    span = lines[below] - lines[below - 1] - ribs_beside * plate.rib_thickness / 2
    return span**2 * (1 - plate.poisson_ratio**2) / (4 * plate.youngs_modulus * plate.face_thickness**2)
