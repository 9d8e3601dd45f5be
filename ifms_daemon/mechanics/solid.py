"""The solid model: 20-node bricks, by scikit-fem. Heavy, so it runs in a process of its own.

By reciprocity, a gauge's strain under a unit force anywhere equals the deflection there under a pair of
forces that stretch the gauge. So one solve a gauge gives its answer to every load.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_factor, cho_solve
from skfem import Basis, BilinearForm, ElementHexS2, MeshHex

from drivers.arrays import Bools, Floats, Ints
from ifms_daemon.mechanics.beam import nearest_rib, shear_modulus
from ifms_daemon.mechanics.influence import Influence, cell_middles
from ifms_daemon.mechanics.plate import Gauge, Plate
from ifms_daemon.mechanics.solid_mesh import gauge_ends, half_plate

_STRIPS = 30
_BRICKS_AT_ONCE = 1000


def solid_influence(plate: Plate) -> Influence:
    mesh = half_plate(plate)
    nodes = np.round(Basis(mesh, ElementHexS2(), intorder=1).doflocs, 9)
    slab = np.searchsorted(np.unique(nodes[0, : mesh.nvertices]), nodes[0], side="right") - 1
    forces = np.array([_stretching(plate, nodes, gauge).ravel() for gauge in plate.gauges]).T

    free = np.flatnonzero(~_held(plate, nodes))
    displacement = np.zeros_like(forces)
    stiffness = _stiffness(plate, mesh)[free][:, free]
    displacement[free] = _solve(stiffness, forces[free], np.tile(slab, 3)[free])

    x = cell_middles(plate.height)
    deflection = displacement.reshape(3, -1, len(plate.gauges))[2]
    # The half model carries half of any force.
    surface = _on_the_face(plate, nodes, deflection, x) / 2
    return Influence(x, surface.mean(axis=2) * plate.width, surface)


def _stiffness(plate: Plate, mesh: MeshHex) -> sparse.csr_array:
    parts = np.array_split(np.arange(mesh.nelements), mesh.nelements // _BRICKS_AT_ONCE + 1)
    return sum(_stiffness_of(plate, Basis(mesh, ElementHexS2(), intorder=4, elements=part)) for part in parts)


def _stiffness_of(plate: Plate, basis: Basis) -> sparse.csr_array:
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


def _solve(stiffness: sparse.csr_array, forces: Floats, slab: Ints) -> Floats:
    """Slab by slab down the plate and back, since each touches only its neighbours.

    A general sparse solver needs several times the memory.
    """
    unknowns = [np.flatnonzero(slab == number) for number in range(slab.max() + 1)]
    steps = []
    lost_stiffness = lost_forces = np.zeros(())
    for own, below in zip(unknowns, [*unknowns[1:], unknowns[0][:0]], strict=True):
        rows = stiffness[own]
        coupling = rows[:, below].toarray()
        factors = cho_factor(rows[:, own].toarray() - lost_stiffness)
        following, held = cho_solve(factors, coupling), cho_solve(factors, forces[own] - lost_forces)
        lost_stiffness, lost_forces = coupling.T @ following, coupling.T @ held
        steps.append((own, below, following, held))
    solution = np.empty_like(forces)
    for own, below, following, held in reversed(steps):
        solution[own] = held - following @ solution[below]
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
