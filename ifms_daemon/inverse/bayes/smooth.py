"""One smooth Gaussian process on the band. Being linear in the strain, it is cheap and keeps the sign."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.linear import FigureRows, LinearOperator
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M, Band
from ifms_daemon.inverse.reach import Reach
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.unevenness import LENGTH_DOWN_M, correlation, mean_square_patchiness, mode_lines

_LENGTH_M = 0.1
_ERROR = 0.015  # of each gauge's reading, and again of the strongest one's
_NODES = 80
_PLACES = 24


@dataclass(frozen=True, slots=True, eq=False)
class Smooth:
    """The process's estimate from one set of gauges."""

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
    unevenness: Floats  # the covariance that patchy ice adds to every gauge's strain


def process_on(influence: Influence, band: Band | None, pressure: float, patchiness: float | None) -> Process:
    """Return the process for a load of about this pressure on the band, or anywhere without one."""
    x, kernel, windows, lines, across = _nodes(influence)
    step = 2 * x[0]
    on_ice = np.ones_like(x)
    if band:
        inside = np.minimum(x - band.top, band.top + band.thickness - x)
        on_ice = np.clip(0.5 + inside / (2 * band.uncertainty + step), 0, 1)
    touched = np.flatnonzero(on_ice)
    places = touched[:: -(-len(touched) // (_PLACES if band else 2 * _PLACES))]
    figures = np.vstack((np.full(len(x), step), windows[places]))
    covariance = pressure**2 * kernel * np.outer(on_ice, on_ice)
    patches = mean_square_patchiness(patchiness) * covariance * correlation(x, LENGTH_DOWN_M)
    return Process(
        x, covariance, lines, places, figures, (across @ patches @ across.swapaxes(1, 2)).sum(axis=0)
    )


def covariance_of_readings(process: Process, gauges: tuple[int, ...], errors: ErrorModel) -> Floats:
    """Return the covariance of what these gauges read under the process, errors included."""
    forward = process.gauges[list(gauges)]
    even = forward @ process.covariance @ forward.T
    covariance: Floats = even + np.diag(_ERROR**2 * (even.diagonal() + even.max()))
    return covariance + process.unevenness[np.ix_(gauges, gauges)] + errors.noise_covariance(gauges)


def smooth(process: Process, gauges: tuple[int, ...], errors: ErrorModel, reach: Reach) -> Smooth:
    """Condition the process on these gauges."""
    x = process.x
    figures = process.figures
    felt = process.gauges[list(gauges)] @ process.covariance
    gain = np.linalg.solve(covariance_of_readings(process, gauges, errors), felt).T.astype(np.float64)
    left = np.sqrt(np.maximum((figures @ (process.covariance - gain @ felt) * figures).sum(axis=1), 0))

    def pressure_at(depths: Floats) -> Floats:
        return np.array([np.interp(depths, x, each) for each in gain.T]).T

    rows = FigureRows(gain[process.places], figures[1:] @ gain, figures[0] @ gain)
    operator = LinearOperator(gauges, None, x[0] + x[-1], rows, x * figures[0] @ gain, pressure_at, reach)
    return Smooth(operator, float(left[1:].max()), float(left[0]))


@lru_cache(maxsize=4)
def _nodes(influence: Influence) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the nodes' depths and covariance, and their weights in windows, gauges and modes across."""
    count = min(_NODES, len(influence.x))
    step = influence.height / count
    x = (np.arange(count, dtype=np.float64) + 0.5) * step
    apart = np.abs(x - x[:, None])
    lengths = apart * np.sqrt(3) / _LENGTH_M
    windows = np.clip((LOCAL_HEIGHT_M / 2 - apart) / step + 0.5, 0, 1)
    cells = influence.cover(x[:, None] - step / 2, x[:, None] + step / 2).T * influence.cell
    return (
        x,
        1 + (1 + lengths) * np.exp(-lengths),
        windows * step / LOCAL_HEIGHT_M,
        influence.strain @ cells,
        mode_lines(influence) @ cells,
    )
