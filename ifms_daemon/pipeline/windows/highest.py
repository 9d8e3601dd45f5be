"""From the figure of a window's highest scan to that of the window.

Of several scans that are about as high, the one that reads highest is likely to have erred upwards. So the
interval reaches further down, and on a noisy logger the figure itself is lowered by what noise has added. A
peak that stands clear of the other scans is left as it is. Where the load changed while the gauges were read,
the interval is wider both ways.
"""

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.pipeline.inversion.screening import Screened
from ifms_daemon.pipeline.windows.spans import Spans

# A rival is a scan within this many standard deviations below the highest. Part of the highest's lead over
# its rivals is the load's own, and needs no allowance.
_RIVAL_SIGMAS = 3.3
_SHARE_OF_LEAD = 0.7
_INTERVAL_SIGMAS = 3.29  # from end to end
_QUIET = 3e-6  # with less noise than this, the figure is simply the highest scan's
_MOST_SAMPLES = 32
_SAMPLES_AT_ONCE = 8
_LARGEST_BLUR = 0.5
_TINY = 1e-30


class HighestScans:
    """Each window's highest scan by one figure. `screened` has every scan's first estimate of it."""

    def __init__(self, scans: Screened, spans: Spans, screened: Floats, chosen: Ints) -> None:
        self._spans = spans
        self._screened = screened
        self._top = screened[chosen]
        self._blur = np.minimum(scans.blur[chosen], _LARGEST_BLUR)
        strain = np.where(scans.usable[:, chosen], scans.strain[:, chosen], 0)
        noise = np.array([solver.usual_noise for solver in scans.solvers])[scans.solver_of[chosen]]
        self._noise_share = np.where(noise > _QUIET, noise / (abs(strain).max(axis=0) + _TINY), 0)

    def corrected(self, figure: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the window's figure and interval, from the scan's. A figure without an interval stays."""
        positive = (figure > 0) & (self._top > 0) & ~np.isnan(low)
        if not positive.any():
            return figure, low, high
        spread = (high - low) / _INTERVAL_SIGMAS / np.where(positive, figure, np.inf)
        lowered = 1 - self._lead(spread * positive)
        denoised = 1 - self._lead(self._noise_share * positive) if self._noise_share.any() else 1
        blur = self._blur * positive * figure
        low = figure - np.hypot(figure - low, blur)
        high = figure + np.hypot(high - figure, blur)
        return figure * denoised, low * np.where(low > 0, np.minimum(lowered, denoised), 1), high

    def _lead(self, sigma: Floats) -> Floats:
        """Return the share of the top that is likely to be error, where scans err by this share."""
        spans = self._spans
        top = np.maximum(self._top, _TINY)
        within = top * np.minimum(_RIVAL_SIGMAS * sigma, 1)
        counts = spans.stop - spans.first
        samples = np.minimum(counts, _MOST_SAMPLES)
        total = np.zeros(len(spans))
        rivals = np.zeros(len(spans))
        for first in range(0, int(samples.max()), _SAMPLES_AT_ONCE):
            place = np.arange(first, min(first + _SAMPLES_AT_ONCE, samples.max()))[:, None]
            below = top - self._screened[np.minimum(spans.first + place * counts // samples, spans.stop - 1)]
            near = (place < samples) & (below <= within)
            total += np.maximum(below, 0).sum(axis=0, where=near)
            rivals += near.sum(axis=0)
        lead: Floats = _SHARE_OF_LEAD * total / np.maximum(rivals, 1) / top
        return lead
