"""The orthotropic plate inverse: OPIT I over the plate's height, OPIT II over the ice's band, with TSVE."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.linear import FigureRows, LinearOperator
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M, Band
from ifms_daemon.inverse.reach import FAINTEST_BAND, Reach
from ifms_daemon.mechanics.beam import nearest_rib
from ifms_daemon.mechanics.orthotropic import opt1_matrix, opt2_matrix
from ifms_daemon.mechanics.plate import Plate

# The highest of these points is within 1 % of the peak, even of the shortest term alone.
_POINTS_A_TERM = 12
# Gauges bunched on a tall plate can't tell as many terms apart as there are gauges.
_WORST_CONDITION = 1000
# Pa. The deviation of a pressure read from noise, above which an idle plate would seem loaded now and then.
_NOISIEST = 10e3


@dataclass(frozen=True, slots=True, eq=False)
class _Series:
    """The sum over i of (coefficients @ strain)[i] * sin(i pi (x - top) / thickness), zero off the band."""

    top: float
    thickness: float
    coefficients: Floats

    @property
    def wavenumbers(self) -> Floats:
        return np.arange(1, len(self.coefficients) + 1.0) * np.pi / self.thickness

    def pressure_at(self, x: Floats) -> Floats:
        on_band = (x > self.top) & (x < self.top + self.thickness)
        return np.sin(np.outer(x - self.top, self.wavenumbers)) @ self.coefficients * on_band[:, None]

    def load_above(self, x: Floats) -> Floats:
        angles = np.outer(np.clip(x - self.top, 0, self.thickness), self.wavenumbers)
        load: Floats = (1 - np.cos(angles)) / self.wavenumbers @ self.coefficients
        return load

    def moment(self) -> Floats:
        k = self.wavenumbers
        moment: Floats = (self.top - (self.top + self.thickness) * np.cos(k * self.thickness)) / k
        return moment @ self.coefficients


def opit1(plate: Plate, gauges: tuple[int, ...], reach: Reach) -> LinearOperator:
    """Build OPIT I's operator."""
    x, modes = _places(plate, gauges)
    matrix = opt1_matrix(plate, x, modes)
    while np.linalg.cond(matrix) > _WORST_CONDITION:
        matrix = matrix[:, :-1]
    return _operator(plate, gauges, matrix, Band(0, plate.height), None, reach)


def opit2(
    plate: Plate, gauges: tuple[int, ...], band: Band, tsve_floor: float, reach: Reach
) -> LinearOperator | None:
    """Build OPIT II's operator, or return None if the gauges can't feel the band."""
    top = max(band.top, 0)
    thickness = min(band.top + band.thickness, plate.height) - top
    if not thickness > 0:
        return None
    x, modes = _places(plate, gauges)
    matrix = opt2_matrix(plate, x, modes, top, thickness)
    if np.linalg.norm(matrix[:, 0]) < FAINTEST_BAND:
        return None
    terms = tsve_terms(matrix, tsve_floor)
    return _operator(plate, gauges, matrix[:, :terms], Band(top, thickness), terms, reach)


def tsve_terms(matrix: Floats, floor: float) -> int:
    """Count the leading terms to keep: as many as there are singular values above the floor (TSVE)."""
    return max(1, int((np.linalg.svd(matrix, compute_uv=False) > floor).sum()))


def _inverse(matrix: Floats) -> Floats:
    """Invert by least squares."""
    return np.linalg.pinv(matrix).astype(np.float64)


def _places(plate: Plate, gauges: tuple[int, ...]) -> tuple[Floats, int]:
    """Return the gauges' depths, and how many modes they tell apart: a second gauge on a rib adds none."""
    x = [plate.gauges[gauge].x for gauge in gauges]
    return np.array(x), len({nearest_rib(plate, each) for each in x})


def _operator(
    plate: Plate, gauges: tuple[int, ...], matrix: Floats, band: Band, terms: int | None, reach: Reach
) -> LinearOperator:
    """Turn a matrix from pressure terms to strains into an operator."""
    top, thickness = band.top, band.thickness
    series = _Series(top, thickness, _inverse(matrix))
    steps = _POINTS_A_TERM * len(series.coefficients)
    points = top + thickness * np.arange(1.0, steps) / steps
    # A window may also straddle the band's edge, beside a negative lobe; on a thin band it holds it all.
    starts = np.clip(points - LOCAL_HEIGHT_M / 2, 0, plate.height - LOCAL_HEIGHT_M)
    rows = FigureRows(
        points=series.pressure_at(points),
        windows=(series.load_above(starts + LOCAL_HEIGHT_M) - series.load_above(starts)) / LOCAL_HEIGHT_M,
        line_load=series.load_above(np.array([top + thickness]))[0],
    )
    # Late terms rest on faint gauges. Noise has no shape to find, so it gets the first term alone.
    noisy = matrix.shape[1] > 1 and np.linalg.norm(rows.points * reach.noise, axis=1).max() > _NOISIEST
    noise_filter = matrix[:, :1] @ _inverse(matrix[:, :1]) if noisy else None
    return LinearOperator(
        gauges, terms, plate.height, rows, series.moment(), series.pressure_at, reach, noise_filter
    )
