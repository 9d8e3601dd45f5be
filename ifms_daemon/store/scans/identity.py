"""When two scans are one: the same readings at the same time, whichever way each arrived.

An unload or an export keeps only milliseconds, and may know neither the schedule nor which empty cells were
read. A scan from a reset clock is placed by an estimate, so there the logger's own stamp decides.
"""

import numpy as np

from drivers.arrays import Bools
from drivers.scans import Mark, ScanBlock, Status

SAME_TIME_US = 1000
SAME_PLACING_US = 60_000_000


def first_copies(block: ScanBlock) -> Bools:
    """True for each scan that no earlier one in the block repeats."""
    keep = np.ones(len(block), bool)
    placed = (block.marks & Mark.CLOCK_RESET).astype(bool)
    if not placed.any() and (np.diff(np.sort(block.time_us)) >= SAME_TIME_US).all():
        return keep
    values = np.where(np.isnan(block.values), np.nan, block.values).T
    status = np.where(block.status == Status.MISSING, Status.NOT_READ, block.status).T
    seen: dict[tuple[bytes, bool, int], list[tuple[int, int, bool]]] = {}
    scans = zip(block.time_us.tolist(), block.stamp_us.tolist(), placed.tolist(), strict=True)
    for index, (time_us, stamp_us, is_placed) in enumerate(scans):
        readings = values[index].tobytes() + status[index].tobytes()
        keys = (readings, False, time_us // SAME_TIME_US), (readings, True, stamp_us // SAME_TIME_US)
        keep[index] = not any(
            abs(time_us - other_us) < SAME_TIME_US
            or (
                (is_placed or other_is_placed)
                and abs(stamp_us - other_stamp_us) < SAME_TIME_US
                and abs(time_us - other_us) < SAME_PLACING_US
            )
            for _, by_stamp, tick in keys
            for near in (tick - 1, tick, tick + 1)
            for other_us, other_stamp_us, other_is_placed in seen.get((readings, by_stamp, near), ())
        )
        if keep[index]:
            for key in keys:
                seen.setdefault(key, []).append((time_us, stamp_us, is_placed))
    return keep
