"""From a posterior to rows of figures: peak, local peak, line load, centre, and the intervals' ends."""

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.bayes.mixture import Posterior
from ifms_daemon.inverse.bayes.smooth import Smooth
from ifms_daemon.inverse.linear import centre_of

Z90 = 1.645
# The mixture overstates small errors. At the usual spread, these many of its deviations hold a little over
# 90 % of `trial_loads`, which leaves room for other shapes: local peak and line load, by whether banded.
# Wider spreads take more of them, up to a normal distribution's.
_DEVIATIONS = {True: np.array([[1.52], [1.4]]), False: np.array([[1.44], [1.14]])}
_USUAL_SPREAD = np.array([[0.05], [0.01]])
# The wider the spread, the further an estimate lies below the mean: but only so far. The widest spreads come
# from a few heavy loads out of the gauges' sight, and must not pull down the load that they do see.
_WIDE_SPREAD = 0.2
_WIDEST_SPREAD = 1.0
# For the local peak and the line load, in squared spreads. That is 2 % of the local peak at most.
_BELOW_MEDIAN = np.array([[0.5], [0]])


def mixture_figures(found: Posterior, size: Floats, height: float, *, banded: bool) -> Floats:
    """Return the rows for scans whose strain has the length `size`, taking each figure as log-normal.

    The line load is the median. The local peak lies just below its median, since a window keeps the highest
    of several. The mean would read high with few gauges, as a zone of high pressure could hide between two.
    """
    means = np.maximum(found.means, np.finfo(float).eps)
    spread = np.sqrt(np.log1p(found.variances / means**2))
    middle = means * size * np.exp(-(spread**2) / 2 - _BELOW_MEDIAN * np.minimum(spread, _WIDE_SPREAD) ** 2)
    deviations = _DEVIATIONS[banded] * np.minimum(spread / _USUAL_SPREAD, 10) ** 0.15
    margin = np.exp(spread * np.minimum(deviations, Z90))
    low, high = middle / margin, middle * margin
    excess = np.maximum(spread**2 - _WIDEST_SPREAD**2, 0)
    local_peak, line_load = np.minimum(middle * np.exp(excess / 2), high)
    peak = local_peak * np.maximum(found.peak / means[0], 1)
    centre = centre_of(found.moment, means[1], height)
    return np.array([peak, local_peak, line_load, centre, low[0], high[0], low[1], high[1]])


def linear_figures(linear: Smooth, strain: Floats) -> Floats:
    """Return the rows from a smooth estimate, whose errors are normal."""
    figures = linear.operator.refine(strain)
    both_sides = Z90 * np.array([[-1], [1]])
    local_ends = figures.local_peak + both_sides * linear.local_peak_error
    line_ends = figures.line_load + both_sides * linear.line_load_error
    peak = np.maximum(figures.peak, figures.local_peak)
    return np.array([peak, figures.local_peak, figures.line_load, figures.centre, *local_ends, *line_ends])
