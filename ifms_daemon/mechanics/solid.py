"""The solid model: 20-node bricks, by scikit-fem. Heavy, so it runs in a process of its own.

By reciprocity, a gauge's strain under a unit force anywhere equals the deflection there under the forces
that stretch the gauge. So one solve a gauge gives its answer to every load.

Only half of the width is meshed. Any forces are the sum of a part that is symmetric about the centre line
and a part that is antisymmetric, and the half is solved once for each.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_factor, cho_solve
from skfem import Basis, BilinearForm, ElementHexS2, MeshHex

from drivers.arrays import Bools, Floats, Ints
from ifms_daemon.mechanics.beam import nearest_rib, shear_modulus
from ifms_daemon.mechanics.influence import Influence, cell_middles, strip_middles
from ifms_daemon.mechanics.plate import Gauge, Plate
from ifms_daemon.mechanics.solid_mesh import gauge_ends, half_plate

_X, _Y, _Z = np.eye(3)
# Strain on a rib is taken over this share of the width, to either side of the gauge.
_SPAN = 0.02


def solid_influence(plate: Plate) -> Influence:
    """Build the solid model, and return its influence surfaces."""
    basis = Basis(half_plate(plate), ElementHexS2(), intorder=1)
    nodes = np.round(basis.doflocs, 9)
    forces = np.stack([_stretching_forces(plate, basis, gauge) for gauge in plate.gauges], axis=-1)

    symmetric = _deflection(plate, basis, forces[0], _held(nodes, symmetric=True))
    antisymmetric = np.zeros_like(symmetric)
    if any(gauge.y for gauge in plate.gauges):
        antisymmetric = _deflection(plate, basis, forces[1], _held(nodes, symmetric=False))
    left, right = (symmetric - antisymmetric) / 2, (symmetric + antisymmetric) / 2
    return Influence.of(plate.height, plate.width, _on_the_face(plate, nodes, left, right))


def _held(nodes: Floats, *, symmetric: bool) -> Bools:
    """Return which displacements are zero, as (nodes, 3)."""
    x, y, _ = nodes
    clamped = y == y.max()
    pinned = (x == 0) | (x == x.max())
    centre = y == 0
    if symmetric:
        return np.column_stack([clamped, clamped | centre, clamped | pinned])
    return np.column_stack([clamped | centre, clamped, clamped | pinned | centre])


def _differences(plate: Plate, gauge: Gauge) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield the terms whose sum is the gauge's strain: a point, half a step from it, and what is differenced.

    Each term is the slope along the step of the displacement in the direction given last.
    """
    face = plate.face_thickness
    if gauge.kind == "vertical":
        top, bottom = gauge_ends(plate, gauge.x)
        if not top < bottom:
            raise ValueError(f"{gauge.name} touches a rib or an edge")
        yield np.array([gauge.x, gauge.y, face]), (bottom - top) / 2 * _X, _X
        return
    x = plate.rib_x[nearest_rib(plate, gauge.x)]
    along = min(_SPAN * plate.width, plate.width / 2 - abs(gauge.y)) * _Y
    if gauge.kind == "horizontal":
        yield np.array([x, gauge.y, face + plate.rib_height]), along, _Y
    else:
        # The mean over the middle half of the web, which depends less on the mesh than a point does.
        mid_web = np.array([x, gauge.y, face + plate.rib_height / 2])
        half = -np.sign(gauge.y) / 2
        yield mid_web, along, half * _Z
        yield mid_web, plate.rib_height / 4 * _Z, half * _Y


def _stretching_forces(plate: Plate, basis: Basis, gauge: Gauge) -> Floats:
    """Return the nodal forces whose work is the gauge's strain, as (symmetric or antisymmetric, nodes, 3)."""
    forces = np.zeros((2, basis.N, 3))
    for point, step, direction in _differences(plate, gauge):
        for end in (1, -1):
            place = point + end * step
            side = -1 if place[1] < 0 else 1
            mirror = np.array([1, side, 1])
            nodes, shares = _shares_of_nodes(basis, place * mirror)
            force = np.outer(shares, end * direction * mirror / (2 * np.linalg.norm(step)))
            forces[:, nodes] += [force, side * force]
    return forces


def _shares_of_nodes(basis: Basis, place: Floats) -> tuple[Ints, Floats]:
    """Return the nodes of the brick that holds this place, and their shape functions there."""
    corners = basis.mesh.p[:, basis.mesh.t]
    outside = np.maximum(corners.min(axis=1) - place[:, None], place[:, None] - corners.max(axis=1))
    brick = np.array([outside.max(axis=0).argmin()])
    local = basis.mapping.invF(place[:, None, None], tind=brick)[:, 0]
    nodes = basis.element_dofs[:, brick[0]]
    return nodes, np.array([basis.elem.lbasis(local, node)[0].item() for node in range(len(nodes))])


def _unit_brick(plate: Plate) -> Floats:
    """Return a unit cube's stiffness as (3, 3, 60, 60): a term for each pair of directions of derivative."""
    cube = Basis(MeshHex.init_tensor(*[np.array([0.0, 1])] * 3), ElementHexS2(), intorder=4)
    order = np.ix_(*[cube.element_dofs[:, 0]] * 2)

    def product(i: int, j: int) -> Floats:
        form = BilinearForm(lambda u, v, _: v.grad[i] * u.grad[j])
        return np.asarray(form.assemble(cube).toarray()[order])

    mu = shear_modulus(plate)
    lam = 2 * mu * plate.poisson_ratio / (1 - 2 * plate.poisson_ratio)
    axes = np.eye(3)

    def elasticity(i: int, j: int) -> Floats:
        coupling: Floats = lam * np.outer(axes[i], axes[j]) + mu * np.outer(axes[j], axes[i])
        return coupling + mu * (i == j) * axes

    return np.array([[np.kron(product(i, j), elasticity(i, j)) for j in range(3)] for i in range(3)])


def _slabs(plate: Plate, basis: Basis, held: Bools) -> Iterator[tuple[Ints, Floats]]:
    """Yield each layer of bricks from the top down: its free displacements in order, and their stiffness.

    Every brick is a box along the axes, so its stiffness is the unit cube's, scaled.
    """
    unit = _unit_brick(plate)
    corners = basis.mesh.p[:, basis.mesh.t]
    tops = corners[0].min(axis=0)
    sizes = np.ptp(corners, axis=1).T
    scales = sizes.prod(axis=1)[:, None, None] / (sizes[:, :, None] * sizes[:, None])
    for top in np.unique(tops):
        bricks = np.flatnonzero(tops == top)
        numbers = 3 * basis.element_dofs[:, bricks].T[:, :, None] + np.arange(3)
        unknowns, rows = np.unique(numbers, return_inverse=True)
        free = ~held.ravel()[unknowns]
        count = int(free.sum())
        # What is held goes to one spare row and column, which are then dropped.
        rows = np.where(free, free.cumsum() - 1, count)[rows].reshape(len(bricks), -1)
        entries = (count + 1) * rows[:, :, None] + rows[:, None]
        sums = np.bincount(entries.ravel(), np.tensordot(scales[bricks], unit).ravel(), (count + 1) ** 2)
        yield unknowns[free], np.asarray(sums, np.float64).reshape(count + 1, -1)[:count, :count]


def _deflection(plate: Plate, basis: Basis, forces: Floats, held: Bools) -> Floats:
    """Solve for each node's deflection under each gauge's forces, as (nodes, gauges).

    The frontal method: going down the plate, each slab's unknowns are eliminated but for those that it
    shares with the next. A general sparse solver needs several times the memory.
    """
    forces = forces.reshape(held.size, -1).copy()
    slabs = _slabs(plate, basis, held)
    unknowns, stiffness = next(slabs)
    steps = []
    while len(unknowns):
        next_unknowns, next_stiffness = next(slabs, (unknowns[:0], np.zeros((0, 0))))
        shared = np.isin(unknowns, next_unknowns)
        own, front = unknowns[~shared], unknowns[shared]
        own_rows = stiffness[~shared]
        coupling = own_rows[:, shared]
        factors = cho_factor(own_rows[:, ~shared], overwrite_a=True, check_finite=False)
        per_front = cho_solve(factors, coupling, check_finite=False)
        with_front_held = cho_solve(factors, forces[own], check_finite=False)
        steps.append((own, front, per_front, with_front_held))

        forces[front] -= coupling.T @ with_front_held
        rows = np.searchsorted(next_unknowns, front)
        next_stiffness[np.ix_(rows, rows)] += stiffness[np.ix_(shared, shared)] - coupling.T @ per_front
        unknowns, stiffness = next_unknowns, next_stiffness
    displacement = np.zeros_like(forces)
    for own, front, per_front, with_front_held in reversed(steps):
        displacement[own] = with_front_held - per_front @ displacement[front]
    return displacement[2::3]


def _on_the_face(plate: Plate, nodes: Floats, left: Floats, right: Floats) -> Floats:
    """Interpolate both halves' deflections from the face's nodes, as (gauges, cells, strips)."""
    edges = np.unique(nodes[1])[::2]
    across = np.concatenate((-edges[:0:-1], edges))
    lines = []
    for y in across:
        line = np.flatnonzero((nodes[1] == abs(y)) & (nodes[2] == 0))
        line = line[np.argsort(nodes[0, line])]
        deflection = left if y < 0 else right
        lines.append(CubicSpline(nodes[0, line], deflection[line])(cell_middles(plate.height)))
    return np.ascontiguousarray(CubicSpline(across, lines)(strip_middles(plate.width)).T)
