"""What ice loads look like, before any gauge is read.

The prior is a mixture of *prototypes*. Each is a shape of pressure on an extent of the plate, and stands
for the loads near it: the shape at any strength, times a rough Gaussian field, with its edges moved a
little. Each also has a patchiness of its own. The shapes' constants were fitted to even `trial_loads`, and
the patchiness follows from `mechanics.unevenness`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.operator import Band
from ifms_daemon.mechanics.unevenness import PATCHINESS_RANGE

LAYERS = 32
THROUGH_ICE = (np.arange(LAYERS) + 0.5) / LAYERS
# The rough field's terms, as (waves, layers). The first is level, and carries the load's strength.
WAVES = np.cos(np.pi * np.outer(np.arange(12), THROUGH_ICE))
ANY_STRENGTH = 5.0

_THINNEST = 0.03
# The range of patchiness is a guess, so a few prototypes lie far beyond it. They widen the intervals of a
# scan that the others can't explain, such as one under a few hot spots.
_WILD_SHARE = 0.06
_WILD_VARIANCE = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class Prior:
    """The prototypes. Arrays run over extents, then over each extent's prototypes."""

    top: Floats
    thickness: Floats
    edge_moves: Floats  # two independent moves of one standard deviation, as (top, thickness)
    shape: Floats  # in each layer
    roughness: Floats  # each wave's standard deviation
    weight: Floats

    def waves_at(self, depths: Floats) -> tuple[Floats, Floats]:
        """Return each shape times each wave as (prototypes, depths, waves), and the chance of ice there."""
        down = depths - self.top[:, None]
        thickness = self.thickness[:, None]
        on_ice = np.clip(0.5 + np.minimum(down, thickness - down) / (3.5 * self.edge_moves[0, 0]), 0, 1)
        position = np.clip(down / thickness * LAYERS - 0.5, 0, LAYERS - 1.001)[:, None]
        layer = position.astype(np.int64)
        above = np.take_along_axis(self.shape, layer, axis=2)
        below = np.take_along_axis(self.shape, layer + 1, axis=2)
        shape = above + (position - layer) * (below - above)
        waves = shape[..., None] * np.cos(
            np.pi / LAYERS * (position[..., None] + 0.5) * np.arange(len(WAVES))
        )
        return waves.reshape(self.weight.size, len(depths), -1), np.repeat(
            on_ice, self.weight.shape[1], axis=0
        )

    def patch_variance(self, patchiness: float | None) -> Floats:
        """Return the variance of each prototype's patchy field. None spreads them over the likely range."""
        shares = _even_points(self.weight.size, (23,)).reshape(self.weight.shape)
        low, high = PATCHINESS_RANGE if patchiness is None else (patchiness, patchiness)
        variance = np.log1p((low + (high - low) * np.minimum(shares / (1 - _WILD_SHARE), 1)) ** 2)
        return (
            np.where(shares > 1 - _WILD_SHARE, _WILD_VARIANCE, variance) if patchiness is None else variance
        )


def prior_on(band: Band, height: float, count: int) -> Prior:
    """Return the prior for ice on a band. Several extents and their edges' moves share its error."""
    move = min(0.56 * band.uncertainty, 0.025)
    errors = _normal_points(4 if band.uncertainty < 0.035 else 32) * np.sqrt(
        1.1 * band.uncertainty**2 - move**2
    )
    top, thickness = _on_plate(band.top + errors[0], band.thickness + errors[1], height)
    return Prior(top, thickness, move * np.eye(2), *_prototypes(len(top), count // len(top), rough=1.0))


def prior_anywhere(height: float, count: int) -> Prior:
    """Return the prior for ice whose band is unknown."""
    size, place = _even_points(count // 2, (31, 37))
    thickness = height * (0.06 + 0.94 * size**1.7)
    # Ice may overhang an edge, so that loads end there as often as anywhere.
    top, thickness = _on_plate((1.1 * height - thickness) * place - 0.05 * height, thickness, height)
    moves = 0.012 * height * np.array([[1.0, -1], [0, 1]])
    return Prior(top, thickness, moves, *_prototypes(len(top), 2, rough=1.4))


def _on_plate(top: Floats, thickness: Floats, height: float) -> tuple[Floats, Floats]:
    clipped = np.clip(top, 0, height - _THINNEST)
    return clipped, np.maximum(np.minimum(top + thickness, height) - clipped, _THINNEST)


@cache
def _prototypes(extents: int, each: int, rough: float) -> tuple[Floats, Floats, Floats]:
    """Return the prototypes' shapes, roughness and weights.

    A shape is full contact (level, domed or sloping), or one or two high-pressure zones on a low background.
    """
    points = _even_points(extents * each, (2, 3, 5, 7, 11, 13, 17, 19))
    kind, a, b, c, d, floor, scatter, balance = points[..., None]
    u = THROUGH_ICE
    full = kind < 0.3
    double = kind > 0.6

    # Some single zones have sharp edges, and bear alone. The gauges can hardly tell them from rounded ones.
    sharp = ~full & ~double & (balance < 0.5)
    steepness = np.where(sharp, 12, 2)
    widening = np.where(sharp, 1.2, 1)

    def zone(centre: Floats, size: Floats) -> Floats:
        return np.asarray(np.exp(-0.5 * np.abs((u - centre) / (0.07 * 6**size * widening)) ** steepness))

    slope = np.sign(b - 0.5) * np.maximum(np.abs(2 * b - 1) - 0.3, 0) / 0.7 * np.where(a > 0.55, 0.3, 1)
    contact = np.sin(np.pi * u) ** np.maximum(3 * (a - 0.55), 0) * (1 + slope * (2 * u - 1))
    two = (0.3 + balance) * zone(0.1 + 0.4 * a, b - 0.12) + (1.3 - balance) * zone(0.5 + 0.4 * c, d - 0.12)
    shape = np.where(full, contact, np.where(double, two, zone(0.1 + 0.8 * a, b)) + 0.3 * floor**1.5 * ~sharp)

    level = rough * np.where(full, 0.016, np.where(double, 0.42, 0.3)) * 2 ** (2 * scatter - 1)
    roughness = level / np.hypot(1, np.arange(len(WAVES)) / 3)
    roughness[:, 0] = ANY_STRENGTH
    roughness[:, 1:2] = np.hypot(roughness[:, 1:2], rough * np.where(full, 0.09, 0.3))
    weight = np.where(full, 1.7, 1.0)
    return (
        shape.reshape(extents, each, -1),
        roughness.reshape(extents, each, -1),
        weight.reshape(extents, each),
    )


def _even_points(count: int, primes: tuple[int, ...]) -> Floats:
    """Fill the unit cube with Kronecker's sequence, which is more even than chance and needs no seed."""
    return np.asarray((np.outer(np.sqrt(primes), np.arange(1, count + 1)) + 0.5) % 1, np.float64)


@cache
def _normal_points(count: int) -> Floats:
    """Return points, in fours, that stand for a two-dimensional standard normal distribution."""
    ring, corner = np.divmod(np.arange(count), 4)
    radius = np.sqrt(-np.log(1 - (ring + 0.5) * 4 / count))
    points = radius / np.sqrt(np.mean(radius**2) / 2) * np.exp(1j * (0.3 + 0.6 * ring + corner * np.pi / 2))
    return np.array([points.real, points.imag])
