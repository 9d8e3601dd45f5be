"""Whether R0 is the one at fault: it is taken off every gauge, so its trouble shows on all of them alike."""

import numpy as np

from drivers.arrays import Floats


def reference_is_to_blame(
    alone: Floats, unshared: Floats, shared: float, limits: Floats, reference_alone: float
) -> bool:
    """Say whether the gauges' trouble is one that they all share, and so is R0's.

    The arguments are one measure, such as scatter: of each gauge (NaN if unread), of each less the gauges'
    median, of that median, and of R0's own reading. The last holds the temperature too, so it counts only
    where fewer than three gauges were read.
    """
    read = np.isfinite(alone) & np.isfinite(unshared) & np.isfinite(limits)
    if not read.any() or not shared >= limits[read].min() / 2:
        return False
    if read.sum() < 3 and not reference_alone >= shared / 2:
        return False
    none_is_spared = alone[read].min() >= shared / 2
    # A little is left of a large jump where the gauges' sensitivities differ.
    cleared = (unshared <= 0.6 * alone) & (unshared <= np.maximum(limits, 0.05 * shared))
    return bool(none_is_spared and cleared[read].sum() > read.sum() / 2)
