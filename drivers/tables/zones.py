"""From a wall clock's readings to UTC, across daylight saving's changes."""

from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache

import numpy as np

from drivers.arrays import Bools, Ints
from drivers.errors import InputError
from drivers.tables.cells.zone_names import tzinfo_of
from drivers.tables.hints import Hints
from drivers.times import DAY_US, SECOND_US, to_datetime


class Zone:
    """A time zone, by a name such as America/Detroit or an offset such as UTC-05:00."""

    def __init__(self, name: str) -> None:
        if not (zone := tzinfo_of(name)):
            fix = "Give a name such as UTC, America/Detroit, or Etc/GMT+5 for five hours behind UTC all year."
            raise InputError(name, "is not a time zone", fix)
        self._zone = zone
        self.is_fixed = isinstance(zone, timezone)

    def instants(self, wall_us: Ints) -> tuple[Ints, Ints]:
        """Convert each reading to UTC twice: by the offset from before a change, and by the one after.

        The second is later in the doubled hour, earlier in the skipped one, and else the same.
        """
        if self.is_fixed or not len(wall_us):
            east_us = _offsets_on(self._zone, 0, 0)[1]
            time_us = wall_us - east_us if east_us else wall_us
            return time_us, time_us
        days = wall_us // DAY_US
        first = wall_us.copy()
        second = wall_us.copy()
        for day in _distinct(days):
            rows = np.flatnonzero(days == day)
            for fold, instants in enumerate((first, second)):
                change_us, before_us, after_us = _offsets_on(self._zone, day, fold)
                instants[rows] -= np.where(wall_us[rows] < change_us, before_us, after_us)
        return first, second

    def near_a_change(self, wall_us: Ints) -> Bools:
        """Find the readings on the day of a change of offset, and on the days beside it."""
        days = wall_us // DAY_US
        near = [
            day
            for day in _distinct(days)
            if _offsets_on(self._zone, day - 1, 0)[1] != _offsets_on(self._zone, day + 1, 0)[2]
        ]
        return np.isin(days, near)


def _distinct(days: Ints) -> list[int]:
    return sorted(set(days[np.flatnonzero(np.diff(days, prepend=days[:1] - 1))].tolist()))


def choose_instants(first_us: Ints, second_us: Ints, hints: Hints, place: object) -> Ints:
    """Tell the doubled hour's two passes apart by the order of the rows."""
    doubled = np.flatnonzero(second_us > first_us)
    if not len(doubled):
        return first_us
    steps = np.diff(first_us)
    if (steps < 0).sum() > (steps > 0).sum() + 1:
        return choose_instants(first_us[::-1], second_us[::-1], hints, place)[::-1]
    time_us = first_us.copy()
    for rows in np.split(doubled, np.flatnonzero(np.diff(doubled) > 1) + 1):
        second = _second_pass(first_us, rows, int(second_us[rows[0]] - first_us[rows[0]]))
        if second is None:
            second = np.full(len(rows), hinted_second_pass(int(first_us[rows[0]]), hints, place))
        time_us[rows[second]] = second_us[rows[second]]
    return time_us


def hinted_second_pass(first_us: int, hints: Hints, place: object) -> bool:
    """Tell whether the user means the doubled hour's second pass. Raises InputError if they haven't said."""
    if hints.doubled_hour is None:
        wall = to_datetime(first_us).astimezone(tzinfo_of(hints.timezone))
        cause = (
            f"{wall:%Y-%m-%d %H:%M} came twice in {hints.timezone} as daylight saving ended, "
            "and the order of the rows doesn't tell which is meant"
        )
        raise InputError(place, cause, "Give --doubled-hour first or --doubled-hour second.")
    return hints.doubled_hour == "second"


def crossing_in(first_us: Ints, second_us: Ints) -> int | None:
    """Find the row that opens the doubled hour's second pass, if a lone step back shows it."""
    steps = np.diff(first_us)
    back = np.flatnonzero(steps <= 0 if len(steps) == 1 else steps < 0)
    if len(back) != 1:
        return None
    row = int(back[0]) + 1
    usual_us = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    runs_on = second_us[row] - first_us[row - 1] <= 2 * usual_us + 60 * SECOND_US
    # Two unloads that overlap step back too, but to a stamp that has been there before.
    return row if runs_on or len(steps) == 1 or first_us[row] not in first_us[:row] else None


def _second_pass(first_us: Ints, rows: Ints, fold_us: int) -> Bools | None:
    if crossing := crossing_in(first_us[rows], first_us[rows] + fold_us):
        return np.arange(len(rows)) >= crossing
    steps = np.diff(first_us[rows])
    if (steps < 0).any():
        return None
    # One pass alone: it is the one that runs on from the row before, or into the row after.
    usual_us = min(2 * float(np.median(steps)) + 60 * SECOND_US, fold_us / 2) if len(steps) else fold_us / 2
    start = int(rows[0])
    end = int(rows[-1])
    from_before = start > 0 and 0 <= first_us[start] - first_us[start - 1] <= usual_us
    into_after = end + 1 < len(first_us) and 0 <= first_us[end + 1] - first_us[end] - fold_us <= usual_us
    return None if from_before == into_after else np.full(len(rows), into_after)


@lru_cache(maxsize=4096)
def _offsets_on(zone: tzinfo, day: int, fold: int) -> tuple[int, int, int]:
    """Return the wall time at which the day's offset changes, and the offsets before and after."""

    def offset_us(second: int) -> int:
        moment = (datetime(1970, 1, 1) + timedelta(day, second)).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()) // timedelta(microseconds=1)

    low, high = 0, 86399
    before_us, after_us = offset_us(low), offset_us(high)
    while before_us != after_us and high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if offset_us(middle) == before_us else (low, middle)
    return day * DAY_US + high * SECOND_US, before_us, after_us
