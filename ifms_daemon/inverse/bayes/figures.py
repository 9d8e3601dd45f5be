"""From a posterior to rows of figures: peak, local peak, line load, centre, and the intervals' ends."""

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.bayes.mixture import Posterior
from ifms_daemon.inverse.bayes.smooth import Smooth
from ifms_daemon.inverse.linear import centre_of

Z90 = 1.645
# The mixture overstates small errors. At the usual spread, these many of its deviations hold a little over
# 90 % of `trial_loads`, which leaves room for other shapes: local peak and line load, by whether banded.
_DEVIATIONS = {True: np.array([[1.52], [1.4]]), False: np.array([[1.44], [1.14]])}
_MOST_DEVIATIONS = 1.8
_USUAL_SPREAD = np.array([[0.05], [0.01]])
# The wider the spread, the further an estimate lies below the mean: but only so far. The widest spreads come
# from a few heavy loads out of the gauges' sight, and must not pull down the load that they do see.
_WIDE_SPREAD = 0.2
_WIDEST_SPREAD = 1.0
# Only the local peak: the errors of a line load are nearly symmetric.
_SHIFTED = np.array([[1], [0]])


def mixture_figures(found: Posterior, size: Floats, height: float, *, banded: bool) -> Floats:
    """Each figure is taken as lognormal, and given at the value with the least expected error in proportion.

    The mean would read high with few gauges, where a zone of high pressure could hide between two of them.
    """
    means = np.array([np.maximum(found.local_peak, np.finfo(float).eps), found.line_load])
    spread = np.sqrt(np.log1p(np.array([found.local_peak_variance, found.line_load_variance]) / means**2))
    shift = _SHIFTED * np.minimum(spread, _WIDE_SPREAD) ** 2
    middle = means * size * np.exp(-(spread**2) / 2 - shift)
    deviations = _DEVIATIONS[banded] * np.minimum(spread / _USUAL_SPREAD, 10) ** 0.15
    deviations = np.minimum(deviations, _MOST_DEVIATIONS)
    margin = np.exp(spread * deviations)
    low, high = middle / margin, middle * margin
    excess = np.maximum(spread**2 - _WIDEST_SPREAD**2, 0)
    local_peak, line_load = np.minimum(middle * np.exp(excess / 2), high)
    peak = local_peak * np.maximum(found.peak / means[0], 1)
    centre = centre_of(found.moment, found.line_load, height)
    return np.array([peak, local_peak, line_load, centre, low[0], high[0], low[1], high[1]])


def linear_figures(linear: Smooth, strain: Floats) -> Floats:
    figures = linear.operator.refine(strain)
    local, line = figures.local_peak, figures.line_load
    wide, long = Z90 * linear.local_peak_error, Z90 * linear.line_load_error
    peak = np.maximum(figures.peak, local)
    return np.array([peak, local, line, figures.centre, local - wide, local + wide, line - long, line + long])
