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


def t_section(plate: Plate, flange_width: float) -> TSection:
    """The flange can't contract sideways, so it works at E / (1 - v^2)."""
    face, rib = plate.face_thickness, plate.rib_height
    flange = plate.youngs_modulus / (1 - plate.poisson_ratio**2) * flange_width * face
    web = plate.youngs_modulus * plate.rib_thickness * rib
    centroid = (flange * (rib + face / 2) + web * rib / 2) / (flange + web)
    rigidity = flange * (face**2 / 12 + (rib + face / 2 - centroid) ** 2)
    return TSection(centroid, rigidity + web * (rib**2 / 12 + (rib / 2 - centroid) ** 2))


def supports(plate: Plate) -> tuple[float, ...]:
    """The lines that carry the face: the top edge, the ribs, the bottom edge."""
    return (0.0, *plate.rib_x, plate.height)


def mean_pitch(plate: Plate) -> float:
    ribs = plate.rib_x
    return (ribs[-1] - ribs[0]) / (len(ribs) - 1) if len(ribs) > 1 else plate.height / 2


def nearest_rib(plate: Plate, x: float) -> int:
    return int(np.argmin(np.abs(np.array(plate.rib_x) - x)))


def carried_height(plate: Plate, rib: int) -> float:
    """Half of the bay on each side."""
    lines = supports(plate)
    return (lines[rib + 2] - lines[rib]) / 2


def sbt_strain_per_pa(plate: Plate) -> Floats:
    """Each gauge's strain under uniform pressure."""
    return np.array(
        [(_on_rib if gauge.kind == "horizontal" else _in_bay)(plate, gauge) for gauge in plate.gauges]
    )


def torsional_rigidity(plate: Plate) -> float:
    """Of one rib."""
    return shear_modulus(plate) * torsion_constant(plate.rib_height, plate.rib_thickness)


def torsion_constant(height: float, thickness: float) -> float:
    """Of a flat bar."""
    thin, long = sorted((thickness, height))
    return long * thin**3 / 3 * (1 - 0.63 * thin / long)


def shear_modulus(plate: Plate) -> float:
    return plate.youngs_modulus / (2 * (1 + plate.poisson_ratio))


def _on_rib(plate: Plate, gauge: Gauge) -> float:
    carried = carried_height(plate, nearest_rib(plate, gauge.x))
    section = t_section(plate, carried)
    return section.edge_distance * plate.width**2 * carried / (24 * section.rigidity)


def _in_bay(plate: Plate, gauge: Gauge) -> float:
    lines = supports(plate)
    below = bisect(lines, gauge.x)
    ribs_beside = (below > 1) + (below < len(lines) - 1)
    span = lines[below] - lines[below - 1] - ribs_beside * plate.rib_thickness / 2
    return span**2 * (1 - plate.poisson_ratio**2) / (4 * plate.youngs_modulus * plate.face_thickness**2)
