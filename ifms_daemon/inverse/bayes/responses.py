"""How the gauges and the figures answer each prototype's modes: its waves, then the moves of its edges.

Patchy ice enters twice. Its mean across the width makes the profile rougher, and so belongs to the waves.
What is left changes the strains but none of the figures, and so acts as one more error on the readings.
"""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.inverse.bayes.prior import LAYERS, THROUGH_ICE, WAVES, Prior
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.unevenness import (
    LENGTH_DOWN_M,
    across_modes,
    correlation_across,
    mode_lines,
)

# The rows of `Responses.figures`. The rest are mean pressures over windows through the ice.
LINE_LOAD, MOMENT, WINDOWS = 0, 1, slice(2, None)

_PROTOTYPES_AT_ONCE = 32
_WINDOW_PLACES = 20
# A place draws windows as its mean pressure to this power.
_WINDOW_POWER = 3


@dataclass(frozen=True, slots=True, eq=False)
class Responses:
    """`strain` and `figures` are (prototypes, rows, modes), for one standard deviation of each mode.

    A prototype at unit strength gives a strain of unit length, with the pressures `local_peak` and `peak`.
    """

    strain: Floats
    figures: Floats
    local_peak: Floats
    peak: Floats
    wave_pressures: Floats  # (prototypes, waves): the pressure of each, where the shape is 1
    # The covariance that unevenness gives the strains and, last, the load's moment about the centre line.
    unevenness: Floats


def responses_of(
    prior: Prior, influence: Influence, gauges: tuple[int, ...], windows: int, patchiness: float | None
) -> Responses:
    """Compute every prototype's responses, with this many windows in which to look for the local peak."""
    lines = np.vstack((influence.strain[list(gauges)], np.ones_like(influence.x), influence.x))
    # Each extent as it is, then with each move made and reversed.
    moves = np.vstack(([0, 0], prior.edge_moves, -prior.edge_moves))[:, :, None]
    layers = _layer_integrals(lines, influence.cell, prior.top + moves[:, 0], prior.thickness + moves[:, 1])
    rows = np.concatenate((layers[0], _window_means(prior.thickness)), axis=1)
    level = (prior.shape @ rows.swapaxes(1, 2)).reshape(prior.weight.size, -1)
    pressure = 1 / np.linalg.norm(level[:, : len(gauges)], axis=1)
    modes = np.empty((*level.shape, len(WAVES) + 2))
    by_wave = modes[..., :-2]
    by_move = modes[..., -2:].transpose(2, 0, 1)
    variance = prior.patch_variance(patchiness)
    roughness = np.sqrt(
        prior.roughness**2 + variance[..., None] * _mean_field_waves(prior, influence)[:, None]
    )
    scale = roughness * pressure.reshape(*prior.weight.shape, 1)
    waves = prior.shape[..., None] * WAVES.T * scale[:, :, None]
    np.matmul(rows[:, None], waves, out=by_wave.reshape(*prior.weight.shape, -1, len(WAVES)))

    means = level[:, len(lines) :]
    local_peak = means.max(axis=1)
    peak = prior.shape.max(axis=2).ravel()
    # Stretching a shape raises its window's mean as far as the pressure falls off within the window.
    thickness = np.repeat(prior.thickness, prior.weight.shape[1])
    growth = np.where(thickness < LOCAL_HEIGHT_M, 1, 1 - local_peak / peak) / thickness
    moved = (prior.shape @ (layers[1:3] - layers[3:]).swapaxes(2, 3) / 2).reshape(2, len(means), -1)
    stretched = prior.edge_moves[:, 1, None, None] * (growth[:, None] * means)
    by_move[:] = np.concatenate((moved, stretched), axis=2) * pressure[:, None]
    strain, totals, in_windows = np.split(modes, [len(gauges), len(lines)], axis=1)
    kept = np.take_along_axis(in_windows, _likely_windows(means, windows)[..., None], axis=1)
    unevenness = (variance.ravel() * pressure**2)[:, None, None] * _unevenness(prior, influence, gauges)
    return Responses(
        strain.copy(),
        np.concatenate((totals, kept), axis=1),
        local_peak * pressure,
        peak * pressure,
        scale.reshape(len(level), -1),
        unevenness,
    )


def _likely_windows(means: Floats, count: int) -> Ints:
    """Choose `count` of each prototype's windows, closest together where its pressure is highest."""
    draw = np.cumsum(means**_WINDOW_POWER, axis=1)
    shares = np.linspace(0.061, 0.939, count)
    return np.asarray((draw[:, None] < shares[:, None] * draw[:, None, -1:]).sum(axis=2))


def _layer_correlation(thickness: Floats) -> Floats:
    """Return the patchy field's correlation between layers, as (extents, layers, layers)."""
    apart = thickness[:, None, None] * (THROUGH_ICE[:, None] - THROUGH_ICE)
    return np.asarray(np.exp(-0.5 * (apart / LENGTH_DOWN_M) ** 2))


def _mean_field_waves(prior: Prior, influence: Influence) -> Floats:
    """Return each wave's variance in the mean across the width of a unit field, as (extents, waves)."""
    projection = WAVES / (WAVES**2).sum(axis=1, keepdims=True)
    variance = (projection @ _layer_correlation(prior.thickness) * projection).sum(axis=2)
    return np.asarray(correlation_across(influence).mean() * np.maximum(variance, 0))


def _unevenness(prior: Prior, influence: Influence, gauges: tuple[int, ...]) -> Floats:
    """Return `Responses.unevenness` for shapes as they are, under a field of variance 1."""
    arms = across_modes(influence) @ influence.y / len(influence.y)
    lines = np.concatenate(
        (mode_lines(influence)[:, list(gauges)], np.outer(arms, np.ones_like(influence.x))[:, None]), axis=1
    ).swapaxes(0, 1)
    flat = lines.reshape(-1, len(influence.x))
    covariance = np.empty((*prior.weight.shape, len(lines), len(lines)))
    # A few extents at a time: all at once would add 20 MB to the daemon.
    step = -(-_PROTOTYPES_AT_ONCE // prior.weight.shape[1])
    for start in range(0, len(prior.top), step):
        own = slice(start, start + step)
        layers = _layer_integrals(flat, influence.cell, prior.top[own], prior.thickness[own])
        felt = layers[:, None] * prior.shape[own, :, None]
        spread = felt.reshape(len(felt), -1, LAYERS) @ _layer_correlation(prior.thickness[own])
        by_row = (*felt.shape[:2], len(lines), -1)
        covariance[own] = spread.reshape(by_row) @ felt.reshape(by_row).swapaxes(2, 3)
    return covariance.reshape(-1, len(lines), len(lines))


def _layer_integrals(lines: Floats, cell: float, top: Floats, thickness: Floats) -> Floats:
    """Integrate each line over each layer of each extent, as (..., lines, layers)."""
    above = np.cumsum(np.pad(lines, ((0, 0), (1, 0))), axis=1) * cell
    edges = top[..., None] + thickness[..., None] * np.linspace(0, 1, LAYERS + 1)
    position = np.clip(edges / cell, 0, lines.shape[1])
    whole = np.minimum(position.astype(np.int64), lines.shape[1] - 1)
    integrals = above[:, whole] + lines[:, whole] * ((position - whole) * cell)
    return np.ascontiguousarray(np.moveaxis(np.diff(integrals), 0, -2))


def _window_means(thickness: Floats) -> Floats:
    """Return the layers' weights as (extents, windows, layers). Thin ice lies whole in every window."""
    length = (LOCAL_HEIGHT_M / thickness * LAYERS)[:, None, None]
    starts = np.linspace(0, 1, _WINDOW_PLACES)[:, None] * (LAYERS - length)
    layer = np.arange(LAYERS)
    weights: Floats = (
        np.maximum(np.minimum(layer + 1, starts + length) - np.maximum(layer, starts), 0) / length
    )
    return weights
