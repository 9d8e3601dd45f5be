"""The discrete energy methods (the thesis, chapter 5): Ritz's method, with each stiffener's own energy.

Displacements are double sine series. DEM I has one, the deflection, and sections turn about their effective
centroids. DEM II adds one for each in-plane displacement of the mid-plane, so it finds shear lag by itself.
"""

from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.mechanics.panel import AXES, Axis, Panel

Method = Literal["dem1", "dem2"]

_W, _U, _V = range(3)


class _Term(NamedTuple):
    """A factor times a series, differentiated so many times in x and in y."""

    factor: float
    series: int
    dx: int
    dy: int


_Strain = list[_Term]


def _strains(panel: Panel, method: Method, z: float) -> dict[str, _Strain]:
    """Return the strains along x, along y and in shear, at a depth z."""
    if method == "dem1":
        zx, zy = (z - panel.effective_centroid(axis) for axis in AXES)
        return {"x": [_Term(-zx, _W, 2, 0)], "y": [_Term(-zy, _W, 0, 2)], "xy": [_Term(-zx - zy, _W, 1, 1)]}
    return {
        "x": [_Term(1, _U, 1, 0), _Term(-z, _W, 2, 0)],
        "y": [_Term(1, _V, 0, 1), _Term(-z, _W, 0, 2)],
        "xy": [_Term(1, _U, 0, 1), _Term(1, _V, 1, 0), _Term(-2 * z, _W, 1, 1)],
    }


@dataclass(frozen=True, slots=True, eq=False)
class PanelSolution:
    """A solved panel. Fields come as (x, y). Deflection is positive with the pressure, stress in tension."""

    panel: Panel
    method: Method
    coefficients: Floats  # (series, terms in x, terms in y)

    def deflection(self, x: Floats, y: Floats) -> Floats:
        return self._field([_Term(1, _W, 0, 0)], x, y)

    def strain(self, component: str, x: Floats, y: Floats, z: float) -> Floats:
        return self._field(_strains(self.panel, self.method, z)[component], x, y)

    def plating_stress(self, x: Floats, y: Floats, z: float) -> tuple[Floats, Floats, Floats]:
        """Return the stresses along x, along y and in shear."""
        ex, ey, shear = (self.strain(component, x, y, z) for component in ("x", "y", "xy"))
        v = self.panel.poisson_ratio
        modulus = self.panel.youngs_modulus / (1 - v**2)
        return modulus * (ex + v * ey), modulus * (ey + v * ex), self.panel.shear_modulus * shear

    def von_mises(self, x: Floats, y: Floats, z: float) -> Floats:
        sx, sy, shear = self.plating_stress(x, y, z)
        return np.sqrt(sx**2 - sx * sy + sy**2 + 3 * shear**2)

    def edge_stress(self, axis: Axis, along: Floats) -> Floats:
        """Return the stress on the free edge of each stiffener along this axis, as (stiffeners, places)."""
        bars = self.panel.stiffeners(axis)
        at = np.array(bars.at)
        z = self.panel.thickness / 2 + bars.height
        strain = self.strain("x", along, at, z).T if axis == "x" else self.strain("y", at, along, z)
        return self.panel.youngs_modulus * strain

    def _field(self, strain: _Strain, x: Floats, y: Floats) -> Floats:
        count = self.coefficients.shape[1]
        total = np.zeros((len(x), len(y)))
        for factor, series, dx, dy in strain:
            down, across = _sines(self.panel.length, count, x, dx), _sines(self.panel.width, count, y, dy)
            total += factor * down.T @ self.coefficients[series] @ across
        return total


def solve_panel(panel: Panel, pressure: float, method: Method = "dem2", terms: int = 11) -> PanelSolution:
    """Solve the panel under uniform pressure, with so many terms each way."""
    series = 1 if method == "dem1" else 3
    stiffness = np.zeros((series, terms**2, series, terms**2))
    whole_x, whole_y = _integrals(panel.length, terms), _integrals(panel.width, terms)

    def add(rigidity: float, first: _Strain, second: _Strain, in_x: Floats, in_y: Floats) -> None:
        for a, b in product(first, second):
            overlap = np.kron(in_x[a.dx, b.dx], in_y[a.dy, b.dy])
            stiffness[a.series, :, b.series] += rigidity * a.factor * b.factor * overlap

    # Strain is linear in z, so two Gauss points integrate the energy through a section exactly.
    gauss = (-(12**-0.5), 12**-0.5)
    v = panel.poisson_ratio
    modulus = panel.youngs_modulus
    plane = {("x", "x"): 1, ("y", "y"): 1, ("x", "y"): v, ("y", "x"): v, ("xy", "xy"): (1 - v) / 2}
    for point, ((first, second), share) in product(gauss, plane.items()):
        strain = _strains(panel, method, point * panel.thickness)
        rigidity = share * modulus / (1 - v**2) * panel.thickness / 2
        add(rigidity, strain[first], strain[second], whole_x, whole_y)
    for axis in AXES:
        bars = panel.stiffeners(axis)
        at = _products(panel.width if axis == "x" else panel.length, terms, np.array(bars.at), 1.0)
        lines = (whole_x, at) if axis == "x" else (at, whole_y)
        for point in gauss:
            along = _strains(panel, method, panel.stiffener_centroid(axis) + point * bars.height)[axis]
            add(modulus * bars.area / 2, along, along, *lines)
        twist = [_Term(1, _W, 1, 1)]
        add(panel.shear_modulus * bars.torsion_constant, twist, twist, *lines)

    m = np.arange(1, terms + 1)
    mean_sine = m % 2 * 2 / (np.pi * m)
    work = np.zeros(series * terms**2)
    work[: terms**2] = pressure * panel.length * panel.width * np.kron(mean_sine, mean_sine)
    solved = np.linalg.solve(stiffness.reshape(len(work), -1), work).astype(np.float64)
    return PanelSolution(panel, method, solved.reshape(series, terms, terms))


def _sines(span: float, terms: int, at: Floats, derivative: int) -> Floats:
    k = np.arange(1.0, terms + 1)[:, None] * np.pi / span
    values: Floats = k**derivative * np.sin(k * at + derivative * np.pi / 2)
    return values


def _products(span: float, terms: int, at: Floats, weights: Floats | float) -> Floats:
    """Sum over weighted places each sine's i-th derivative times each one's j-th, as [i, j]."""
    values = np.array([_sines(span, terms, at, derivative) for derivative in range(3)])
    sums: Floats = np.einsum("imp,jnp->ijmn", values * weights, values)
    return sums


def _integrals(span: float, terms: int) -> Floats:
    """Integrate the same products over the whole span."""
    nodes, weights = np.polynomial.legendre.leggauss(3 * terms + 12)
    return _products(span, terms, (nodes + 1) * span / 2, weights * span / 2)
