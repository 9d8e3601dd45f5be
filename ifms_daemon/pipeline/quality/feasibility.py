"""Can any non-negative load give these strains?

Ice only pushes, so the possible strains fill a convex cone, whose edges are the columns of the influence
matrix. A *wall* is a unit vector y with y . edge <= 0 for every edge. Strain that lies beyond a wall by more
than its error is impossible, which is a proof; strain inside all our walls merely has not been refuted. So a
possible load is never refused, and the test is one matrix product.

The walls are the residuals of non-negative fits to typical loads with one gauge put wrong.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.groups import groups
from ifms_daemon.pipeline.quality.loads import LoadRange

_SCANS_IN_CACHE = 1024
_PLAINLY = 0.12  # of the one gauge's strain


@dataclass(frozen=True, slots=True, eq=False)
class Feasibility:
    walls: Floats  # (walls, gauges)

    def slack(self, error: Floats, shared: Floats | None = None) -> Floats:
        """Return how far the gauges' own errors, and one that they share, carry strain across a wall."""
        variance = self.walls**2 @ error**2
        if shared is not None:
            variance += (self.walls @ shared) ** 2
        spread: Floats = np.sqrt(variance)[:, None]
        return spread

    def crossed(self, strain: Floats, slack: Floats, share: float) -> Ints:
        """The scans that lie beyond a wall and its slack, by over this share of their largest strain."""
        near = np.flatnonzero(self._excess(strain, slack, np.float32) > 0)
        if len(near):
            strain = strain[:, near]
            near = near[self._excess(strain, slack, np.float64) > share * abs(strain).max(axis=0)]
        return near

    def _excess(self, strain: Floats, slack: Floats, precision: type[np.floating]) -> Floats:
        """Single precision is quicker, and enough to clear most scans."""
        walls = np.hstack((self.walls, -slack)).astype(precision)
        excess = np.empty(strain.shape[1], precision)
        padded = np.ones((len(strain) + 1, min(len(excess), _SCANS_IN_CACHE)), precision)
        for start in range(0, len(excess), _SCANS_IN_CACHE):
            part = excess[start : start + _SCANS_IN_CACHE]
            padded[:-1, : len(part)] = strain[:, start : start + len(part)]
            (walls @ padded[:, : len(part)]).max(axis=0, initial=-np.inf, out=part)
        return excess.astype(np.float64, copy=False)

    def mended(self, strain: Floats, slack: Floats, direction: Floats, allowed: Floats) -> Bools:
        """Whether some shift along `direction` brings each scan within `allowed` of every wall."""
        slope = self.walls @ direction
        slope[abs(slope) < 1e-6] = 1e-6
        order = np.argsort(slope)
        falling = int((slope < 0).sum())
        walls, slack, slope = self.walls[order], slack[order], slope[order, None]
        possible = np.empty(strain.shape[1], np.bool_)
        for start in range(0, len(possible), _SCANS_IN_CACHE):
            scans = slice(start, start + _SCANS_IN_CACHE)
            shifts = (slack + allowed[scans] - walls @ strain[:, scans]) / slope
            least = shifts[:falling].max(axis=0, initial=-np.inf)
            possible[scans] = least <= shifts[falling:].min(axis=0, initial=np.inf)
        return possible


def cone_of(influence: Influence, gauges: tuple[int, ...], free: tuple[float, ...] | None) -> Feasibility:
    return feasibility_of(LoadRange(influence), gauges, free)


@lru_cache(maxsize=256)
def feasibility_of(
    loads: LoadRange, gauges: tuple[int, ...], free: tuple[float, ...] | None = None
) -> Feasibility:
    """Find walls around the strains that these loads can give these gauges.

    `free` is a direction in which the strain may lie anywhere: the temperature's, once R0 has failed.
    """
    edges = loads.extremes()[list(gauges)].reshape(len(gauges), -1)
    size = np.linalg.norm(edges, axis=0)
    probes = _probes(loads.influence.strain[list(gauges)])
    # A load where these gauges see under a hundredth would have to be absurd to explain anything.
    seen = size > 0.01 * size.max()
    edges = edges[:, seen] / size[seen]
    if free is not None:
        direction = np.array(free)[:, None] / np.linalg.norm(free)
        edges = np.hstack((edges, direction, -direction))
    residuals = _residuals(edges, probes)
    length = np.linalg.norm(residuals, axis=1)
    walls = residuals[length > 1e-3] / length[length > 1e-3, None]
    walls = walls[(walls @ edges).max(axis=1) < 1e-4]
    repeated = np.tril(walls @ walls.T > 0.995, -1).any(axis=1)
    return Feasibility(walls[~repeated])


def cross_checked(loads: LoadRange, usable: Bools) -> Bools:
    """Find the usable readings that no load can raise without plainly raising another usable gauge."""
    checked = np.zeros(usable.shape, np.bool_)
    for example, scans in groups(usable):
        if gauges := tuple(np.flatnonzero(usable[:, example]).tolist()):
            feasible = feasibility_of(loads, gauges, None)
            lone = feasible.crossed(np.eye(len(gauges)), feasible.slack(np.zeros(len(gauges))), _PLAINLY)
            checked[np.ix_(np.array(gauges)[lone], np.arange(usable.shape[1])[scans])] = True
    return checked


def _probes(edges: Floats) -> Floats:
    """Each gauge too high and too low: at no load, under a broad one, and under one on either half."""
    half = edges.shape[1] // 2
    loads = np.array([part.sum(axis=1) for part in (edges[:, :0], edges, edges[:, :half], edges[:, half:])])
    loads /= abs(loads).max()
    wrong = np.concatenate([size * np.eye(len(edges)) for size in (1, -1, 4, -0.4)])
    return np.concatenate(((loads[:, None] + wrong).reshape(-1, len(edges)), -loads[1:]))


def _residuals(edges: Floats, targets: Floats) -> Floats:
    """What non-negative least squares leaves of each target: Lawson and Hanson's method, on all at once.

    scipy has it for one target at a time, but would add 40 MB to the daemon.
    """
    count, slots = targets.shape
    chosen = np.zeros((count, slots, slots))
    weights = np.zeros((count, slots))
    active = np.zeros((count, slots), np.bool_)
    settled = np.ones(count, np.bool_)
    residuals = targets.copy()
    for _ in range(20 * slots):
        gains = residuals @ edges
        grow = np.flatnonzero(settled & (gains.max(axis=1) > 1e-7) & ~active.all(axis=1))
        slot = active[grow].argmin(axis=1)
        chosen[grow, slot], active[grow, slot] = edges.T[gains[grow].argmax(axis=1)], True
        settled[grow] = False
        busy = np.flatnonzero(~settled)
        if not len(busy):
            break
        basis = chosen[busy] * active[busy, :, None]
        normal = basis @ basis.transpose(0, 2, 1) + np.eye(slots) * (~active[busy, :, None] + 1e-13)
        fit = np.linalg.solve(normal, basis @ targets[busy, :, None])[..., 0]
        # Go towards the free fit only until the first weight reaches zero, and let that edge go.
        old = weights[busy]
        reach = np.where(active[busy] & (fit <= 0), old / np.maximum(old - fit, 1e-300), np.inf)
        step = np.minimum(reach.min(axis=1, keepdims=True), 1)
        active[busy] &= reach > step
        weights[busy] = (old + step * (fit - old)) * active[busy]
        settled[busy] = np.isinf(reach).all(axis=1)
        residuals[busy] = targets[busy] - (weights[busy, None] @ basis)[:, 0]
    return residuals
