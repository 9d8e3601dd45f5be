"""Thins strain for plotting, keeping each stretch's furthest reading."""

from collections.abc import Mapping

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.calibration.procedure.verdict import Trace, figure

_POINTS = 400


def trace_of(time_us: Ints, microstrain: Mapping[str, Floats]) -> Trace:
    """Thin each series to a few hundred points."""
    starts = np.unique(np.linspace(0, len(time_us), _POINTS, endpoint=False).astype(np.int64))
    thinned = {}
    for name, series in microstrain.items():
        high = np.fmax.reduceat(series, starts)
        low = np.fmin.reduceat(series, starts)
        thinned[name] = tuple(figure(value, 1) for value in np.where(high >= -low, high, low))
    return Trace(tuple(time_us[starts].tolist()), thinned)
