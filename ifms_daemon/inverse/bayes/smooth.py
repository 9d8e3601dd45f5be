"""One smooth Gaussian process on the band. Being linear in the strain, it is cheap and keeps the sign."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.inverse.linear import FigureRows, LinearOperator
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M, Band
from ifms_daemon.inverse.reach import Reach
from ifms_daemon.mechanics.influence import Influence

_LENGTH_M = 0.1
_ERROR = 0.015  # of each gauge's reading, and again of the strongest one's
_NODES = 80
_PLACES = 24


@dataclass(frozen=True, slots=True, eq=False)
class Smooth:
    operator: LinearOperator
    # The standard deviations that are left.
    local_peak_error: float
    line_load_error: float


@dataclass(frozen=True, slots=True, eq=False)
class Process:
    """Pressure at nodes, before any gauge is read."""

    x: Floats
    covariance: Floats
    gauges: Floats  # every gauge's weights on the nodes
    places: Ints  # the nodes where a peak is looked for
    figures: Floats  # the weights of the line load, then of the window around each place


def process_on(influence: Influence, band: Band | None, pressure: float) -> Process:
    """`pressure` is the size that the load is expected to have."""
    x, kernel, windows, lines = _nodes(influence)
    step, on_ice = 2 * x[0], np.ones_like(x)
    if band:
        inside = np.minimum(x - band.top, band.top + band.thickness - x)
        on_ice = np.clip(0.5 + inside / (2 * band.uncertainty + step), 0, 1)
    touched = np.flatnonzero(on_ice)
    places = touched[:: -(-len(touched) // (_PLACES if band else 2 * _PLACES))]
    figures = np.vstack((np.full(len(x), step), windows[places]))
    return Process(x, pressure**2 * kernel * np.outer(on_ice, on_ice), lines, places, figures)


def with_errors(seen: Floats, noise: Floats) -> Floats:
    """The covariance of the readings, from that of the true strains."""
    errors: Floats = noise**2 + _ERROR**2 * (seen.diagonal() + seen.max())
    return seen + np.diag(errors)


def smooth(process: Process, gauges: tuple[int, ...], reach: Reach) -> Smooth:
    x, figures, forward = process.x, process.figures, process.gauges[list(gauges)]
    felt = forward @ process.covariance
    gain = np.linalg.solve(with_errors(felt @ forward.T, reach.noise), felt).T.astype(np.float64)
    left = np.sqrt(np.maximum((figures @ (process.covariance - gain @ felt) * figures).sum(axis=1), 0))

    def pressure_at(depths: Floats) -> Floats:
        return np.array([np.interp(depths, x, each) for each in gain.T]).T

    rows = FigureRows(gain[process.places], figures[1:] @ gain, figures[0] @ gain)
    operator = LinearOperator(gauges, None, x[0] + x[-1], rows, x * figures[0] @ gain, pressure_at, reach)
    return Smooth(operator, float(left[1:].max()), float(left[0]))


@lru_cache(maxsize=4)
def _nodes(influence: Influence) -> tuple[Floats, Floats, Floats, Floats]:
    """Their depths and correlation, and the weights of the windows around them and of the gauges."""
    count = min(_NODES, len(influence.x))
    step = len(influence.x) * influence.cell / count
    x = (np.arange(count, dtype=np.float64) + 0.5) * step
    apart = np.abs(x - x[:, None])
    lengths = apart * np.sqrt(3) / _LENGTH_M
    windows = np.clip((LOCAL_HEIGHT_M / 2 - apart) / step + 0.5, 0, 1)
    lines = influence.strain_under(influence.cover(x[:, None] - step / 2, x[:, None] + step / 2).T)
    return x, 1 + (1 + lengths) * np.exp(-lengths), windows * step / LOCAL_HEIGHT_M, lines
