"""A few rows whose stamps are far from those of the rows around them, as when one digit of a date is wrong.

Such a scan keeps its stamp as read, but is placed among its neighbours and flagged. It then leaves no window
in a far year and no gap of that length, and a load that it holds is not lost.
"""

from itertools import pairwise

import numpy as np

from drivers.arrays import Ints
from drivers.times import DAY_US, HOUR_US, MINUTE_US, SECOND_US

JUMP_US = 2 * HOUR_US  # more than daylight saving
FAR_US = 300 * DAY_US  # more than a summer's pause
MOST_FAR = 5
STRAY = (
    "a scan is stamped far from the rows around it, so it was placed among them and is flagged clock:reset"
)

_ROOM_US = 10 * MINUTE_US
_MOST_JUMPS_A_ROW = 0.05  # beyond that the log is a slow one, or shuffled


def has_jump(time_us: Ints) -> bool:
    return len(time_us) > 1 and bool(abs(np.diff(time_us)).max() > JUMP_US)


def without_strays(time_us: Ints) -> Ints:
    """Return the times of rows in the file's order, with the strays among them placed."""
    placed_us = time_us.copy()
    for least_us in (FAR_US, JUMP_US):
        jumps = np.flatnonzero(abs(np.diff(placed_us)) > least_us) + 1
        if not 0 < len(jumps) <= max(4, _MOST_JUMPS_A_ROW * len(time_us)):
            continue
        edges = [0, *jumps.tolist(), len(time_us)]
        # The shortest first, since the rows between two strays look like one too.
        for start, stop in sorted(pairwise(edges), key=lambda run: run[1] - run[0]):
            if (run_us := _placed(placed_us, start, stop, least_us)) is not None:
                placed_us[start:stop] = run_us
    return placed_us


def _placed(time_us: Ints, start: int, stop: int, least_us: int) -> Ints | None:
    """Place the rows from `start` to `stop`, or return None if they are no strays."""
    count = stop - start
    before_us = int(time_us[start - 1]) if start else None
    after_us = int(time_us[stop]) if stop < len(time_us) else None
    apart_us = [int(time_us[start]) - each for each in (before_us, after_us) if each is not None]
    if min(map(abs, apart_us)) <= least_us:
        return None
    is_far = least_us == FAR_US and count <= MOST_FAR
    places = np.arange(1, count + 1)
    if before_us is not None and after_us is not None:
        room_us = after_us - before_us
        if 0 <= room_us - abs(int(time_us[stop - 1] - time_us[start])) <= _ROOM_US:
            return before_us + places * room_us // (count + 1)
        if not is_far or abs(room_us) > FAR_US:
            return None
    # At either end only a stamp that is ahead stands out: a log may well open with last year's test.
    elif not is_far or apart_us[0] < 0 or 2 * count >= len(time_us):
        return None
    steps_us = abs(np.diff(time_us[max(start - 9, 0) : stop + 9]))
    usual_us = int(np.median(steps_us[steps_us < FAR_US])) if (steps_us < FAR_US).any() else SECOND_US
    return before_us + places * usual_us if before_us is not None else time_us[stop] - places[::-1] * usual_us
