"""B5 to B12: no gauge, after R0, may move during an event or lastingly after it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.times import SECOND_US, format_time
from ifms_daemon.calibration.judges.movement import (
    Episode,
    calm_deviation,
    episodes_of,
    from_calm,
    lasting_shift,
    movement,
    recovery_s,
)
from ifms_daemon.calibration.judges.reference_fault import reference_is_to_blame
from ifms_daemon.calibration.procedure.checklist import Procedure
from ifms_daemon.calibration.procedure.evidence import Event
from ifms_daemon.calibration.procedure.verdict import GaugeResult, Judgement, figure
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import column_medians, known, level
from ifms_daemon.calibration.signals.traces import trace_of


@dataclass(frozen=True, slots=True)
class _Watch:
    """A gauge's strain from its calm level, before gain."""

    moved: Floats
    sigma: float
    limit: float


def judge_disturbance(
    procedure: Procedure, readings: Readings, scale: Scale, events: Sequence[Event]
) -> Judgement:
    time_us = readings.block.time_us
    episodes = episodes_of(time_us, events or [_all_but_the_start(time_us)])
    watches, blamed = _watches(procedure, readings, scale, episodes)
    needed = min(len(procedure.steps), len(episodes))
    results = tuple(
        _result(readings, scale, name, watches[name], episodes, needed, blamed)
        for name in readings.settings.gauges
    )
    signs = dict(zip(scale.names, scale.gains, strict=True))
    trace = trace_of(time_us, {name: watch.moved * signs.get(name, 1) for name, watch in watches.items()})
    judgement = Judgement(results, trace=trace)
    if events:
        return judgement.adding(_coverage(procedure, time_us, episodes))
    unproven = tuple(
        replace(result, verdict="incomplete", reason="steady") if result.verdict == "pass" else result
        for result in results
    )
    reason = "no events, so nothing shows that the rig was disturbed: give them as start,end,note rows"
    return replace(judgement, results=unproven, missing=(reason,))


def _all_but_the_start(time_us: Ints) -> Event:
    """Without events a fault can still be found, against the level that the log begins with."""
    first = min(max(len(time_us) // 10, FEWEST_READINGS + 5), len(time_us) - 1)
    return Event(int(time_us[first]) + SECOND_US, int(time_us[-1]), "the log")


def _watches(
    procedure: Procedure, readings: Readings, scale: Scale, episodes: Sequence[Episode]
) -> tuple[dict[str, _Watch], bool]:
    """What all gauges share is R0's in the episodes where R0 is to blame; also whether there are any."""
    time_us, rules, reference = readings.block.time_us, scale.settings.checklist, scale.settings.reference
    rows, calms = zip(*(from_calm(time_us, row, episodes) for row in readings.after_reference), strict=True)
    moved = np.array(rows)
    sigmas = np.array([calm_deviation(row, calm) for row, calm in zip(rows, calms, strict=True)])
    limits = np.maximum(rules.move_microstrain / abs(scale.gains), rules.move_sigma * sigmas)
    shared = column_medians(moved) if readings.reference is not None else np.full(len(time_us), np.nan)
    shared_sigma = calm_deviation(shared, np.any(calms, axis=0))
    own_limit = max(rules.move_microstrain, rules.move_sigma * shared_sigma)
    shared_limit = own_limit if procedure.inspected else max(own_limit, level(limits))
    own = shared if readings.reference is None else from_calm(time_us, readings.reference, episodes)[0]

    def measure(series: Floats, episode: Episode) -> Floats:
        return np.array([movement(time_us, row, episode, s) for row, s in zip(series, sigmas, strict=True)])

    unshared, final, blamed = moved - shared, moved.copy(), False
    references = -shared
    for episode in episodes:
        alone, together = measure(moved, episode), movement(time_us, shared, episode, shared_sigma)
        if not ((alone > limits).any() or together > shared_limit):
            continue
        by_itself = movement(time_us, own, episode, shared_sigma)
        if reference_is_to_blame(alone, measure(unshared, episode), together, limits, by_itself):
            final[:, episode.whole], blamed = unshared[:, episode.whole], True
        else:
            references[episode.whole] *= 0
    watches = {name: _Watch(*each) for name, *each in zip(scale.names, final, sigmas, limits, strict=True)}
    if reference:
        watches[reference] = _Watch(references, shared_sigma, shared_limit)
    return watches, blamed


def _result(
    readings: Readings,
    scale: Scale,
    name: str,
    watch: _Watch,
    episodes: Sequence[Episode],
    needed: int,
    blamed: bool,
) -> GaugeResult:
    time_us, gain = readings.block.time_us, scale.gain_of(name)
    moves = np.array([movement(time_us, watch.moved, episode, watch.sigma) for episode in episodes])
    defect = _defect(readings, name, episodes)
    seen = [episode for episode, move in zip(episodes, moves, strict=True) if np.isfinite(move)]
    if not seen or np.isnan(watch.sigma):
        read = any(len(known(readings.values(name)[episode.during])) for episode in episodes)
        lack = "no calm readings to compare with" if read else "not read during any event"
        return GaugeResult(name, "fail" if defect else "incomplete", defect or lack)
    size, limit = float(np.nanmax(moves)) * gain, watch.limit * gain
    lasting = known(np.array([lasting_shift(time_us, watch.moved, episode) for episode in seen]))
    result = GaugeResult(
        name,
        "pass",
        microstrain=figure(size),
        kpa=scale.kpa(name, size),
        limit_microstrain=figure(limit),
        noise_microstrain=figure(watch.sigma * gain),
        lasting_microstrain=figure(lasting[-1] * gain) if len(lasting) else None,
        recovery_s=figure(recovery_s(time_us, watch.moved, seen, watch.limit), 1) if len(lasting) else None,
    )
    is_reference = name == scale.settings.reference
    if defect:
        return replace(result, verdict="fail", reason=defect)
    if blamed if is_reference else size > limit:
        first = episodes[int(np.argmax(moves > watch.limit) if size > limit else np.nanargmax(moves))].event
        what = "all gauges moved together by" if is_reference else "moved"
        reason = f"{what} {size:.1f} microstrain (limit {limit:.1f}), first in {_called(first)}"
        return replace(result, verdict="fail", reason=reason)
    if len(seen) < needed:
        return replace(result, verdict="incomplete", reason=f"read in only {len(seen)} of the events")
    return result


def _defect(readings: Readings, name: str, episodes: Sequence[Episode]) -> str | None:
    broken = readings.broken(name)
    for episode in episodes:
        if broken[episode.during].any() or broken[episode.after].sum() >= 3:
            return f"open or out of range in {_called(episode.event)}"
    return readings.defect(name, tolerated=0.05)


def _coverage(procedure: Procedure, time_us: Ints, episodes: Sequence[Episode]) -> Judgement:
    span = f"the scans run from {format_time(time_us[0])} to {format_time(time_us[-1])}"
    interval_us = level(np.diff(time_us).astype(np.float64))
    missing, unjudged = [], []
    for episode in episodes:
        event, count = episode.event, episode.during.stop - episode.during.start
        if not count:
            missing.append(f"no scan in {_called(event)}: {span}")
        elif _longest_gap_us(time_us[episode.during], event) > max(
            (event.end_us - event.start_us) / 2, 3 * interval_us, 3 * SECOND_US
        ):
            missing.append(f"no scans for most of {_called(event)}")
    if episodes[-1].after.stop - episodes[-1].after.start < 3:
        unjudged.append("a lasting change after the last event, where the scans end")
    if len(episodes) < len(procedure.steps):
        unjudged.append(f"the other events: {len(episodes)} of {len(procedure.steps)} were given")
    return Judgement(missing=tuple(missing), unjudged=tuple(unjudged))


def _longest_gap_us(time_us: Ints, event: Event) -> int:
    return int(np.diff(time_us, prepend=event.start_us, append=event.end_us).max())


def _called(event: Event) -> str:
    at = format_time(event.start_us)
    return f'"{event.note[:60]}" at {at}' if event.note else f"the event at {at}"
