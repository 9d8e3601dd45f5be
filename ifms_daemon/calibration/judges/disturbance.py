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
class _Movement:
    """A gauge's strain from its calm level, before gain."""

    moved: Floats
    sigma: float
    limit: float


def judge_disturbance(
    procedure: Procedure, readings: Readings, scale: Scale, events: Sequence[Event]
) -> Judgement:
    """Judge each gauge against its calm level and its own calm noise."""
    time_us = readings.block.time_us
    episodes = episodes_of(time_us, events or [_all_but_the_start(time_us)])
    movements, blamed = _movements(procedure, readings, scale, episodes)
    needed = min(len(procedure.steps), len(episodes))
    results = tuple(
        _result(readings, scale, name, movements[name], episodes, needed, blamed)
        for name in readings.settings.gauges
    )
    signs = dict(zip(scale.names, scale.gains, strict=True))
    trace = trace_of(time_us, {name: gauge.moved * signs.get(name, 1) for name, gauge in movements.items()})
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
    """Make up an event, so that a log without any can still show a fault against its first level."""
    first = min(max(len(time_us) // 10, FEWEST_READINGS + 5), len(time_us) - 1)
    return Event(int(time_us[first]) + SECOND_US, int(time_us[-1]), "the log")


def _movements(
    procedure: Procedure, readings: Readings, scale: Scale, episodes: Sequence[Episode]
) -> tuple[dict[str, _Movement], bool]:
    """Return each gauge's movement, and whether R0 is to blame in any episode.

    In such an episode, what all gauges do together counts as R0's movement and not as theirs.
    """
    time_us = readings.block.time_us
    rules = scale.settings.checklist
    reference = scale.settings.reference
    steps = [readings.step_after_reference(name) for name in scale.names]
    shared_step = readings.steps.get(reference or "", 0)
    series = zip(readings.after_reference, steps, strict=True)
    rows, calms = zip(*(from_calm(time_us, row, episodes, step) for row, step in series), strict=True)
    moved = np.array(rows)
    sigmas = np.array([calm_deviation(*each) for each in zip(rows, calms, steps, strict=True)])
    limits = np.maximum(rules.move_microstrain / abs(scale.gains), rules.move_sigma * sigmas)
    shared = column_medians(moved) if readings.reference is not None else np.full(len(time_us), np.nan)
    shared_sigma = calm_deviation(shared, np.any(calms, axis=0), shared_step)
    own_limit = max(rules.move_microstrain, rules.move_sigma * shared_sigma)
    shared_limit = own_limit if procedure.inspected else max(own_limit, level(limits))
    own = (
        shared
        if readings.reference is None
        else from_calm(time_us, readings.reference, episodes, shared_step)[0]
    )

    def measure(series: Floats, episode: Episode) -> Floats:
        return np.array([movement(time_us, row, episode, s) for row, s in zip(series, sigmas, strict=True)])

    unshared = moved - shared
    final = moved.copy()
    blamed = False
    references = -shared
    for episode in episodes:
        alone = measure(moved, episode)
        together = movement(time_us, shared, episode, shared_sigma)
        if not ((alone > limits).any() or together > shared_limit):
            continue
        by_itself = movement(time_us, own, episode, shared_sigma)
        # Where gauges are read in groups, a brief fault of R0 shows in one group, as would a bad connector.
        worst = episode.whole.start + int(np.nan_to_num(abs(shared[episode.whole])).argmax())
        witnesses = np.where(np.isfinite(moved[:, worst]), alone, np.nan)
        credible = by_itself >= together / 2 or np.isfinite(witnesses).sum() == np.isfinite(alone).sum()
        if credible and reference_is_to_blame(
            witnesses, measure(unshared, episode), together, limits, by_itself
        ):
            final[:, episode.whole] = unshared[:, episode.whole]
            blamed = True
        else:
            references[episode.whole] *= 0
    movements = {
        name: _Movement(*each) for name, *each in zip(scale.names, final, sigmas, limits, strict=True)
    }
    if reference:
        movements[reference] = _Movement(references, shared_sigma, shared_limit)
    return movements, blamed


def _result(
    readings: Readings,
    scale: Scale,
    name: str,
    gauge: _Movement,
    episodes: Sequence[Episode],
    needed: int,
    blamed: bool,
) -> GaugeResult:
    time_us = readings.block.time_us
    gain = scale.gain_of(name)
    moves = np.array([movement(time_us, gauge.moved, episode, gauge.sigma) for episode in episodes])
    defect = _defect(readings, name, episodes)
    seen = [episode for episode, move in zip(episodes, moves, strict=True) if np.isfinite(move)]
    if not seen or np.isnan(gauge.sigma):
        read = any(len(known(readings.values(name)[episode.during])) for episode in episodes)
        lack = "no calm readings to compare with" if read else "not read during any event"
        return GaugeResult(name, "fail" if defect else "incomplete", defect or lack)
    size = float(np.nanmax(moves)) * gain
    limit = gauge.limit * gain
    lasting = known(np.array([lasting_shift(time_us, gauge.moved, episode) for episode in seen]))
    result = GaugeResult(
        name,
        "pass",
        microstrain=figure(size),
        kpa=scale.kpa(name, size),
        limit_microstrain=figure(limit),
        noise_microstrain=figure(gauge.sigma * gain),
        lasting_microstrain=figure(lasting[-1] * gain) if len(lasting) else None,
        recovery_s=figure(recovery_s(time_us, gauge.moved, seen, gauge.limit), 1) if len(lasting) else None,
    )
    is_reference = name == scale.settings.reference
    if defect:
        return replace(result, verdict="fail", reason=defect)
    if blamed if is_reference else size > limit:
        first = episodes[int(np.argmax(moves > gauge.limit) if size > limit else np.nanargmax(moves))].event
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
    """Find events that have too few scans, and what can't be judged for lack of scans or events."""
    span = f"the scans run from {format_time(time_us[0])} to {format_time(time_us[-1])}"
    interval_us = level(np.diff(time_us).astype(np.float64))
    missing = []
    unjudged = []
    for episode in episodes:
        event = episode.event
        count = episode.during.stop - episode.during.start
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
