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
_LARGEST_BLUR = 0.5
_WINDOWS_AT_ONCE = 4096
_TINY = 1e-30
_HUGE = 1e30


class HighestScans:
    """Each window's highest scan by one figure. `screened` has every scan's first estimate of it."""

    def __init__(self, scans: Screened, spans: Spans, screened: Floats, chosen: Ints) -> None:
        self._spans = spans
        self._screened = screened
        self._top = screened.take(chosen)
        self._blur = np.minimum(scans.blur.take(chosen), _LARGEST_BLUR)
        self._noise_share = None
        noises = [solver.usual_noise for solver in scans.solvers]
        if max(noises) > _QUIET:
            largest = np.where(scans.usable, abs(scans.strain), 0).max(axis=0).take(chosen)
            noise = np.take(noises, scans.solver_of.take(chosen))
            self._noise_share = np.where(noise > _QUIET, noise / (largest + _TINY), 0)

    def corrected(self, figure: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the window's figure and interval, from the scan's. A figure without an interval stays."""
        positive = (figure > 0) & (self._top > 0) & ~np.isnan(low)
        if not positive.any():
            return figure, low, high
        spread = (high - low) / _INTERVAL_SIGMAS / np.where(positive, figure, np.inf)
        lowered = 1 - self._lead(spread * positive)
        blur = (self._blur * positive * figure) ** 2
        low = figure - np.sqrt((figure - low) ** 2 + blur)
        high = figure + np.sqrt((high - figure) ** 2 + blur)
        if self._noise_share is not None:
            denoised = 1 - self._lead(self._noise_share * positive)
            figure = figure * denoised
            lowered = np.minimum(lowered, denoised)
        return figure, np.where(low > 0, low * lowered, low), high

    def _lead(self, sigma: Floats) -> Floats:
        """Return the share of the top that is likely to be error, where scans err by this share."""
        top = np.maximum(self._top, _TINY)
        within = top * np.minimum(_RIVAL_SIGMAS * sigma, 1)
        # The place after the last scan stands for none, and is never a rival.
        screened = np.append(np.fmax(self._screened, -_HUGE), -_HUGE)
        mean = np.empty(len(top))
        for start in range(0, len(top), _WINDOWS_AT_ONCE):
            windows = slice(start, start + _WINDOWS_AT_ONCE)
            below = screened.take(self._spans.samples[:, windows])
            near = np.subtract(top[windows], below, out=below) <= within[windows]
            total = np.einsum("ij,ij->j", np.maximum(below, 0, out=below), near.astype(np.float64))
            mean[windows] = total / np.maximum(near.sum(axis=0, dtype=np.uint8), 1)
        lead: Floats = _SHARE_OF_LEAD * mean / top
        return lead
