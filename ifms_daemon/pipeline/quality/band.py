"""Do the strains contradict the ice's top and thickness?"""

from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.inverse.operator import Band
from ifms_daemon.pipeline.quality.agreement import Tolerance
from ifms_daemon.pipeline.quality.loads import LoadRange


def outside_band(
    loads: LoadRange, band: Band, ribs: tuple[int, ...], strain: Floats, tolerance: Tolerance
) -> Bools:
    """Find the scans in which a rib carries a larger share than any load on the band could give it.

    `strain` has a row for each of the `ribs`.
    """
    most = _largest_shares(loads, band, ribs)
    carried = abs(strain.sum(axis=0))
    outside = np.zeros(len(carried), np.bool_)
    # A rib under the ice may carry half of it or more, and proves nothing.
    for row in np.flatnonzero(most < 0.5).tolist():
        error = np.hypot(tolerance.own[ribs[row]], tolerance.shared)
        outside |= strain[row] > (most[row] + tolerance.share) * carried + 2 * error
    return outside


@lru_cache(maxsize=16)
def _largest_shares(loads: LoadRange, band: Band, ribs: tuple[int, ...]) -> Floats:
    margin = 3 * band.uncertainty
    x = loads.influence.x
    extremes = loads.extremes()[list(ribs)]
    response = extremes[:, (x > band.top - margin) & (x < band.top + band.thickness + margin)]
    total = response.sum(axis=0)
    seen = total > 0.01 * extremes.sum(axis=0).max()
    shares: Floats = (response[:, seen] / total[seen]).max(axis=1, initial=0)
    return shares
