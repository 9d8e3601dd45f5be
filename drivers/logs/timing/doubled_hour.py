"""Daylight saving's doubled hour in a log of several schedules.

The logger groups its rows by schedule, so a step back between two schedules says nothing about the hour.
"""

import numpy as np

from drivers.arrays import Bools, Ints
from drivers.tables.hints import Hints
from drivers.tables.zones import crossing_in, hinted_second_pass
from drivers.times import DAY_US, SECOND_US

_LATE_US = 2 * SECOND_US
_CHANGEOVER_US = 60 * SECOND_US


def is_grouped(time_us: Ints, schedules: Ints) -> bool:
    """Tell whether time fails to run on somewhere that the rows change schedule."""
    steps = np.diff(time_us)[np.diff(schedules) != 0]
    return bool(((steps < 0) | (steps > _CHANGEOVER_US)).any())


def choose_by_schedule(first_us: Ints, second_us: Ints, schedules: Ints, hints: Hints, place: object) -> Ints:
    """Choose each scan's pass: by a step back within its schedule, or by the placed run that it joins."""
    order = np.argsort(schedules, kind="stable")
    steps = np.diff(first_us[order])
    if (steps < 0).sum() > (steps > 0).sum() + 1:
        order = order[::-1]
    first_us, second_us, schedules = first_us[order], second_us[order], schedules[order]
    doubled = second_us > first_us
    placed = ~doubled
    later = np.zeros(len(order), np.bool_)
    opens = np.diff(schedules, prepend=-1) != 0
    opens[1:] |= doubled[1:] != doubled[:-1]
    for schedule in np.unique(schedules):
        own = np.flatnonzero(schedules == schedule)
        if len(steps := np.diff(first_us[own])):
            opens[own[1:]] |= (steps < 0) | (steps > 2 * np.median(steps) + _LATE_US)
        own = own[doubled[own]]
        for rows in np.split(own, np.flatnonzero(abs(np.diff(first_us[own])) > DAY_US) + 1):
            if crossing := crossing_in(first_us[rows], second_us[rows]):
                placed[rows] = True
                later[rows[crossing:]] = True
    starts = np.flatnonzero(opens)
    counts = np.diff(starts, append=len(order))
    runs = np.array([starts, starts + counts - 1])
    placed, later = _join_runs(first_us[runs], second_us[runs], placed[starts], later[starts])
    if not placed.all():
        later[~placed] = hinted_second_pass(int(first_us[starts[~placed]].min()), hints, place)
    time_us = np.empty_like(first_us)
    time_us[order] = np.where(np.repeat(later, counts), second_us, first_us)
    return time_us


def _join_runs(first_us: Ints, second_us: Ints, placed: Bools, later: Bools) -> tuple[Bools, Bools]:
    """Place the runs that adjoin placed ones. The times are each run's start and end, as two rows."""
    while placed.any():
        starts_us, ends_us = np.where(later, second_us, first_us)[:, placed]
        as_first, as_second = (
            _follows(run_us[0], ends_us) | _follows(-run_us[1], -starts_us)
            for run_us in (first_us, second_us)
        )
        if not (settled := ~placed & (as_first != as_second)).any():
            break
        placed = placed | settled
        later = later | (settled & as_second)
    return placed, later


def _follows(time_us: Ints, others_us: Ints) -> Bools:
    others_us = np.sort(others_us)
    return np.searchsorted(others_us, time_us - _CHANGEOVER_US) < np.searchsorted(others_us, time_us)
