"""Groups of gauges that can take the storm schedule's place.

A logger can't change a schedule's channels without stopping its job, but it can halt one schedule and start
another between two scans. So each group that may be wanted is a schedule of its own from the start.
"""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.logger import ScheduleSettings

LETTERS = "ABCDEFGHIJK"
MOST_ICE_GROUPS = 5  # they share the logger's memory
_PLACES = 200  # down the plate, at which the nearest gauges are sought

Group = tuple[str, ...]  # the reference first, then in the order of the settings' gauges


def ice_groups(settings: Settings) -> tuple[Group, ...]:
    """Return the groups that `follow_ice` chooses from, top first."""
    storm = settings.sampling.storm
    if not (storm and storm.follow_ice and settings.logger.mode == "control"):
        return ()
    places_m = np.linspace(0, settings.plate.height_m, _PLACES).tolist()
    groups = list(dict.fromkeys(_nearest_group(settings, storm, x_m) for x_m in places_m))
    spread = np.linspace(0, len(groups) - 1, min(len(groups), MOST_ICE_GROUPS)).round()
    return tuple(groups[int(index)] for index in spread)


def rotation_groups(settings: Settings) -> tuple[Group, ...]:
    """Return groups that hold every gauge between them, for a guided test to read in turn.

    There are none if the logger has too few schedules for them.
    """
    storm = settings.sampling.storm
    if not (storm and settings.logger.mode == "control") or not (size := _group_size(settings, storm)):
        return ()
    names = [gauge.name for gauge in settings.geometry.gauges]
    unlisted = [name for name in names if name not in storm.gauges]
    listed = [name for name in names if name in storm.gauges]
    # Dealt out like cards, and filled up from the listed gauges, so that each group sees the whole plate.
    count = math.ceil(len(unlisted) / size)
    groups = [_group(settings, [*unlisted[first::count], *listed][:size]) for first in range(count)]
    if len(settings.schedules) + len(ice_groups(settings)) + len(groups) > len(LETTERS):
        return ()
    return (storm.gauges, *groups)


def group_schedules(settings: Settings) -> tuple[ScheduleSettings, ...]:
    """Return the schedules that a job needs beside the calm and the storm one, those for the ice first."""
    if not (storm := settings.sampling.storm):
        return ()
    groups = dict.fromkeys([*ice_groups(settings), *rotation_groups(settings)])
    further = [group for group in groups if set(group) != set(storm.gauges)]
    free = sorted(set(LETTERS) - {each.schedule for each in settings.schedules})
    return tuple(
        storm.model_copy(update={"schedule": letter, "gauges": group})
        for letter, group in zip(free, further, strict=False)
    )


def _nearest_group(settings: Settings, storm: ScheduleSettings, x_m: float) -> Group:
    """Choose the gauges nearest to a place: as many of each kind as the storm schedule lists."""
    gauges = sorted(settings.geometry.gauges, key=lambda gauge: abs(gauge.x - x_m))
    room = Counter(gauge.kind for gauge in gauges if gauge.name in storm.gauges)
    chosen = []
    for gauge in gauges:
        if room[gauge.kind]:
            room[gauge.kind] -= 1
            chosen.append(gauge.name)
    return _group(settings, chosen, with_reference=settings.reference in storm.gauges)


def _group_size(settings: Settings, storm: ScheduleSettings) -> int:
    """Count the gauges that fit into a storm scan beside the reference."""
    return len(storm.gauges) - (settings.reference is not None)


def _group(settings: Settings, names: Iterable[str], *, with_reference: bool = True) -> Group:
    chosen = set(names)
    reference = [settings.reference] if with_reference and settings.reference else []
    return (*reference, *(name for name in settings.gauges if name in chosen))
