"""From a posterior to rows of figures: peak, local peak, line load, centre, and the intervals' ends."""

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.bayes.mixture import Posterior
from ifms_daemon.inverse.bayes.smooth import Smooth
from ifms_daemon.inverse.linear import centre_of

Z90 = 1.645
# The mixture overstates small errors. These many of its deviations hold 90 % of `trial_loads` at the usual
# spread, for the local peak and the line load, with a band and without; wider spreads need slightly more.
_DEVIATIONS = {True: np.array([[1.4], [1.4]]), False: np.array([[1.33], [1.14]])}
_USUAL_SPREAD = np.array([[0.05], [0.01]])


def mixture_figures(found: Posterior, size: Floats, height: float, *, banded: bool) -> Floats:
    """Errors are in proportion, so each figure is taken as lognormal."""
    means = np.array([np.maximum(found.local_peak, np.finfo(float).eps), found.line_load])
    spread = np.sqrt(np.log1p(np.array([found.local_peak_variance, found.line_load_variance]) / means**2))
    local_peak, line_load = middle = means * size * np.exp(-(spread**2) / 2)
    deviations = _DEVIATIONS[banded] * np.minimum(spread / _USUAL_SPREAD, 10) ** 0.15
    margin = np.exp(spread * deviations)
    low, high = middle / margin, middle * margin
    peak = local_peak * np.maximum(found.peak / means[0], 1)
    centre = centre_of(found.moment, found.line_load, height)
    return np.array([peak, local_peak, line_load, centre, low[0], high[0], low[1], high[1]])


def linear_figures(linear: Smooth, strain: Floats) -> Floats:
    figures = linear.operator.refine(strain)
    local, line = figures.local_peak, figures.line_load
    wide, long = Z90 * linear.local_peak_error, Z90 * linear.line_load_error
    peak = np.maximum(figures.peak, local)
    return np.array([peak, local, line, figures.centre, local - wide, local + wide, line - long, line + long])
