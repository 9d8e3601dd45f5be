"""How the gauges and the figures answer each prototype's modes: its waves, then the moves of its edges."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.bayes.prior import LAYERS, WAVES, Prior
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M
from ifms_daemon.mechanics.influence import Influence

# The rows of `Responses.figures`. The rest are mean pressures over windows through the ice.
LINE_LOAD, MOMENT, WINDOWS = 0, 1, slice(2, None)


@dataclass(frozen=True, slots=True, eq=False)
class Responses:
    """As (prototypes, rows, modes), for one standard deviation of each mode.

    A prototype at unit strength gives a strain of unit length, and its shape times `pressure`.
    """

    strain: Floats
    figures: Floats
    pressure: Floats
    local_peak: Floats
    peak: Floats


def responses_of(prior: Prior, influence: Influence, gauges: tuple[int, ...], windows: int) -> Responses:
    lines = np.vstack((influence.strain[list(gauges)], np.ones_like(influence.x), influence.x))
    # Each extent as it is, then with each move made and reversed.
    moves = np.vstack(([0, 0], prior.edge_moves, -prior.edge_moves))[:, :, None]
    layers = _layer_integrals(lines, influence.cell, prior.top + moves[:, 0], prior.thickness + moves[:, 1])
    rows = np.concatenate((layers[0], _window_means(prior.thickness, windows)), axis=1)
    level = (prior.shape @ rows.swapaxes(1, 2)).reshape(prior.weight.size, -1)
    pressure = 1 / np.linalg.norm(level[:, : len(gauges)], axis=1)
    modes = np.empty((*level.shape, len(WAVES) + 2))
    by_wave, by_move = modes[..., :-2], modes[..., -2:].transpose(2, 0, 1)
    scale = prior.roughness * pressure.reshape(*prior.weight.shape, 1)
    waves = prior.shape[..., None] * WAVES.T * scale[:, :, None]
    np.matmul(rows[:, None], waves, out=by_wave.reshape(*prior.weight.shape, -1, len(WAVES)))

    means = level[:, len(lines) :]
    local_peak, peak = means.max(axis=1), prior.shape.max(axis=2).ravel()
    # Stretching a shape raises its window's mean as far as the pressure falls off within the window.
    thickness = np.repeat(prior.thickness, prior.weight.shape[1])
    growth = np.where(thickness < LOCAL_HEIGHT_M, 1, 1 - local_peak / peak) / thickness
    moved = (prior.shape @ (layers[1:3] - layers[3:]).swapaxes(2, 3) / 2).reshape(2, len(means), -1)
    stretched = prior.edge_moves[:, 1, None, None] * (growth[:, None] * means)
    by_move[:] = np.concatenate((moved, stretched), axis=2) * pressure[:, None]
    strain, figures = np.split(modes, [len(gauges)], axis=1)
    return Responses(strain, figures, pressure, local_peak * pressure, peak * pressure)


def _layer_integrals(lines: Floats, cell: float, top: Floats, thickness: Floats) -> Floats:
    """Of each line over each layer of each extent, as (..., lines, layers)."""
    above = np.cumsum(np.pad(lines, ((0, 0), (1, 0))), axis=1) * cell
    edges = top[..., None] + thickness[..., None] * np.linspace(0, 1, LAYERS + 1)
    cells = np.arange(above.shape[1]) * cell
    return np.diff(np.stack([np.interp(edges, cells, line) for line in above], axis=-2))


def _window_means(thickness: Floats, windows: int) -> Floats:
    """Each layer's weight in each window, as (extents, windows, layers). Thin ice lies whole in every one."""
    length = (LOCAL_HEIGHT_M / thickness * LAYERS)[:, None, None]
    starts, layer = np.linspace(0, 1, windows)[:, None] * (LAYERS - length), np.arange(LAYERS)
    weights: Floats = (
        np.maximum(np.minimum(layer + 1, starts + length) - np.maximum(layer, starts), 0) / length
    )
    return weights
