"""The solid model: 20-node bricks, by scikit-fem. Heavy, so it runs in a process of its own.

By reciprocity, a gauge's strain under a unit force anywhere equals the deflection there under a pair of
forces that stretch the gauge. So one solve a gauge gives its answer to every load.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementHexS2

from drivers.arrays import Bools, Floats
from ifms_daemon.mechanics.beam import nearest_rib, shear_modulus
from ifms_daemon.mechanics.influence import Influence, cell_middles
from ifms_daemon.mechanics.plate import Gauge, Plate
from ifms_daemon.mechanics.solid_mesh import gauge_ends, half_plate

_STRIPS = 30


def solid_influence(plate: Plate) -> Influence:
    basis = Basis(half_plate(plate), ElementHexS2(), intorder=4)
    nodes = np.round(basis.doflocs, 9)
    stiffness = _stiffness(plate, basis)
    forces = np.array([_stretching(plate, nodes, gauge).ravel() for gauge in plate.gauges]).T

    free = np.flatnonzero(~_held(plate, nodes))
    displacement = np.zeros_like(forces)
    displacement[free] = _solve(stiffness[free][:, free], forces[free])

    x = cell_middles(plate.height)
    deflection = displacement.reshape(3, -1, len(plate.gauges))[2]
    # The half model carries half of any force.
    surface = _on_the_face(plate, nodes, deflection, x) / 2
    return Influence(x, surface.mean(axis=2) * plate.width, surface)


def _stiffness(plate: Plate, basis: Basis) -> sparse.csr_array:
    """Isotropic elasticity from products of scalar gradients: far quicker to assemble than a vector form."""
    mu = shear_modulus(plate)
    lam = 2 * mu * plate.poisson_ratio / (1 - 2 * plate.poisson_ratio)
    product = {}
    for i, j in combinations_with_replacement(range(3), 2):
        product[i, j] = BilinearForm(lambda u, v, _, i=i, j=j: v.grad[i] * u.grad[j]).assemble(basis)
        product[j, i] = product[i, j].T
    laplacian = product[0, 0] + product[1, 1] + product[2, 2]
    blocks = [[lam * product[i, j] + mu * product[j, i] for j in range(3)] for i in range(3)]
    for i in range(3):
        blocks[i][i] += mu * laplacian
    return sparse.block_array(blocks, format="csr")


def _held(plate: Plate, nodes: Floats) -> Bools:
    """Which of each node's three displacements are zero."""
    x, y, _ = nodes
    clamped = y == y.max()
    return np.array([clamped, clamped | (y == 0), clamped | (x == 0) | (x == x.max())])


def _stretching(plate: Plate, nodes: Floats, gauge: Gauge) -> Floats:
    """The nodal forces whose work is the gauge's strain."""
    forces = np.zeros_like(nodes)

    def node(*place: float) -> int:
        return int(np.argmin(np.square(nodes.T - place).sum(axis=1)))

    if gauge.kind == "vertical":
        top, bottom = (node(x, 0, plate.face_thickness) for x in gauge_ends(plate, gauge.x))
        if top == bottom:
            raise ValueError(f"{gauge.name} touches a rib or an edge")
        forces[0, [top, bottom]] = np.array([-1, 1]) / (nodes[0, bottom] - nodes[0, top])
    else:
        half_length = np.unique(nodes[1])[2]
        end = node(plate.rib_x[nearest_rib(plate, gauge.x)], half_length, nodes[2].max())
        forces[1, end] = 1 / half_length
    return forces


def _solve(stiffness: sparse.csr_array, forces: Floats) -> Floats:
    # The matrix is symmetric and positive, so pivoting would only spoil the ordering.
    factors = splu(
        stiffness.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    solution: Floats = factors.solve(forces)
    return solution


def _on_the_face(plate: Plate, nodes: Floats, deflection: Floats, x: Floats) -> Floats:
    """Deflections at the nodes, as (gauges, cells, strips)."""
    across = np.unique(nodes[1])[::2]
    lines = []
    for y in across:
        line = np.flatnonzero((nodes[1] == y) & (nodes[2] == 0))
        line = line[np.argsort(nodes[0, line])]
        lines.append(CubicSpline(nodes[0, line], deflection[line])(x))
    strips = (np.arange(_STRIPS) + 0.5) / _STRIPS * plate.width / 2
    level_at_centre = ((1, np.zeros_like(lines[0])), "not-a-knot")
    return np.ascontiguousarray(CubicSpline(across, lines, bc_type=level_at_centre)(strips).T)
