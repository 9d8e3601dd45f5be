"""Orthotropic plate theory (OPT): the ribs smeared into the face, and pressure as a sine series.

OPT I spreads the series over the plate's height, OPT II over the ice's band alone.
"""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.beam import mean_pitch, shear_modulus, t_section, torsional_rigidity
from ifms_daemon.mechanics.plate import Plate

_TERMS_ACROSS = 33


@dataclass(frozen=True, slots=True)
class Rigidities:
    down: float  # Dx
    across: float  # Dy
    twisting: float  # Ds


def rigidities(plate: Plate) -> Rigidities:
    """Compute the rigidities of the plate with its ribs smeared out."""
    pitch = mean_pitch(plate)
    face = plate.face_thickness
    ribbed = plate.rib_thickness / pitch
    depth = face + plate.rib_height
    return Rigidities(
        down=plate.youngs_modulus * face**3 / (12 * (1 - ribbed + ribbed * (face / depth) ** 3)),
        across=t_section(plate, pitch).rigidity / pitch,
        twisting=shear_modulus(plate) * face**3 / 12 + torsional_rigidity(plate) / (2 * pitch),
    )


def opt1_matrix(plate: Plate, x: Floats, modes: int) -> Floats:
    """Return the strain in the middle of a rib at each x, per Pa of each pressure mode sin(m pi x / a)."""
    a, b = plate.height, plate.width
    d = rigidities(plate)
    m = np.arange(1, modes + 1.0)[:, None]
    n = np.arange(1, _TERMS_ACROSS + 1.0)
    j = np.arange(1, _TERMS_ACROSS + 1.0, 2)[:, None]
    work = (4 * a * b / (np.pi**2 * j) * (1 / j - 1 / (2 * (j + 2 * n)) - 1 / (2 * (j - 2 * n)))).sum(axis=0)
    stiffness = np.pi**4 * (
        3 * b * m**4 * d.down / (4 * a**3)
        + 4 * a * n**4 * d.across / b**3
        + 4 * m**2 * n**2 * d.twisting / (a * b)
    )
    curvature = -((2 * n * np.pi / b) ** 2 * (-1) ** n * work / stiffness).sum(axis=1)
    edge_distance = t_section(plate, mean_pitch(plate)).edge_distance
    matrix: Floats = edge_distance * curvature * np.sin(np.pi / a * np.outer(x, m))
    return matrix


def opt2_matrix(plate: Plate, x: Floats, modes: int, top: float, thickness: float) -> Floats:
    """Return that strain per Pa of each of `modes` terms sin(i pi (x - top) / thickness) on a band."""
    return opt1_matrix(plate, x, modes) @ band_projection(plate.height, modes, top, thickness)


def band_projection(height: float, modes: int, top: float, thickness: float) -> Floats:
    """Project each of the band's terms (columns) on each of the plate's modes (rows)."""
    mode = np.arange(1, modes + 1.0)[:, None] * np.pi / height
    term = np.arange(1, modes + 1.0) * np.pi / thickness

    def mean_cosine(wavenumber: Floats) -> Floats:
        # Written with sinc, so that a term with a mode's own wavelength is no special case.
        half_turn = wavenumber * thickness / 2
        mean: Floats = np.cos(mode * top + half_turn) * np.sinc(half_turn / np.pi)
        return mean

    return thickness / height * (mean_cosine(mode - term) - mean_cosine(mode + term))
