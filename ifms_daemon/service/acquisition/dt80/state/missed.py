"""Note where the logger's memory may hold scans that never arrived. Too much is better than too little."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

from drivers.dt80.answers import StoreListing
from drivers.dt80.job import Job
from drivers.dt80.zone import EARLIEST_US, RESET_TO_US, change_between, offset_at
from drivers.times import HOUR_US, SECOND_US
from ifms_daemon.service.acquisition.dt80.state.checkpoint import (
    CUT_US,
    SAVE_EVERY_S,
    TICK_US,
    Dt80Checkpoint,
    Epoch,
    OpenGap,
    Position,
)

SLACK_US = 3 * SECOND_US
STRAY_US = 120 * SECOND_US


def note_break(
    checkpoint: Dt80Checkpoint,
    zone: tzinfo,
    last: Position,
    new: Position,
    elapsed_us: int,
    idle: frozenset[str],
) -> None:
    """Note the gaps between two real-time scans that arrived `elapsed_us` apart.

    `idle` are the schedules that were halted all the while.
    """
    old, fresh = last.epoch, new.epoch
    start_us, end_us = last.time_us, new.time_us
    if last.schedule != new.schedule:
        start_us -= max(last.period_us, new.period_us)
    if abs(elapsed_us - (end_us - start_us)) > SLACK_US or (
        fresh.estimated and old.offset_us != fresh.offset_us
    ):
        _note_strays(checkpoint, last, elapsed_us)
    # If less time has passed on the logger's clock than here, it may have stepped back at any point.
    behind_us = min(elapsed_us - (end_us - start_us), HOUR_US + max(start_us - end_us, 0))
    if behind_us > SECOND_US or end_us <= start_us:
        start_us, end_us = start_us - behind_us - SECOND_US, end_us + behind_us + SECOND_US
    if old == fresh:
        checkpoint.add_gap(OpenGap(old, start_us - old.offset_us, end_us - old.offset_us, idle=idle))
        return
    # Either clock may have stamped any of it, unless daylight saving says when one took over.
    old_until_us, fresh_from_us = end_us + SLACK_US, start_us - SLACK_US
    both_zoned = old.job == fresh.job and not (old.estimated or fresh.estimated)
    if both_zoned and (change_us := change_between(zone, last.time_us, new.time_us)):
        old_until_us, fresh_from_us = change_us - CUT_US - 1, change_us
    if new.stamp_us < EARLIEST_US and old.offset_us != fresh.offset_us:
        note_unheard_resets(checkpoint, last, RESET_TO_US + fresh.offset_us)
        if new.stamp_us - RESET_TO_US < end_us - start_us + HOUR_US:
            fresh_from_us = min(RESET_TO_US + fresh.offset_us, new.time_us)
    checkpoint.add_gap(OpenGap(old, last.stamp_us, old_until_us - old.offset_us))
    checkpoint.add_gap(OpenGap(fresh, fresh_from_us - fresh.offset_us, new.stamp_us))


def note_unheard_resets(checkpoint: Dt80Checkpoint, last: Position, until_us: int) -> None:
    """Note a gap for the scans of any further clock resets since the last scan. They go right after it."""
    epoch = Epoch(last.epoch.job, offset_to_follow(last), estimated=True)
    end_us = max(until_us - epoch.offset_us, RESET_TO_US) + STRAY_US
    checkpoint.add_gap(OpenGap(epoch, RESET_TO_US, end_us, unclaimed_only=True))
    _note_strays(checkpoint, last, until_us - last.time_us)


def _note_strays(checkpoint: Dt80Checkpoint, last: Position, unheard_us: int) -> None:
    """Note a wider gap around an outage in which the clock moved.

    It may have moved more than once, and then stamped some scans outside the stretch that its ends show.
    """
    if unheard_us > last.period_us + SECOND_US:
        end_us = last.stamp_us + min(unheard_us, HOUR_US) + STRAY_US
        checkpoint.add_gap(OpenGap(last.epoch, last.stamp_us - STRAY_US, end_us, unclaimed_only=True))


def offset_to_follow(last: Position) -> int:
    """Return the offset of a clock that was reset right after this scan."""
    return -((RESET_TO_US - last.time_us) // TICK_US) * TICK_US


def note_restart(checkpoint: Dt80Checkpoint, stored_until_us: int, *, can_fetch: bool) -> None:
    """Move the position on to the store's last scan, as the checkpoint is saved only now and then."""
    if not (last := checkpoint.last) or any(end_us > last.time_us for _, end_us in checkpoint.covered[:-1]):
        return  # the clock went back, so the store's latest scan need not be the last that came
    if 0 < (later_us := stored_until_us - last.time_us) < 2 * SAVE_EVERY_S * SECOND_US:
        checkpoint.last = replace(last, stamp_us=last.stamp_us + later_us, host_us=last.host_us + later_us)
        checkpoint.covered[-1][1] = stored_until_us
        if can_fetch:
            checkpoint.add_gap(OpenGap(last.epoch, last.stamp_us, checkpoint.last.stamp_us))


def note_silence(checkpoint: Dt80Checkpoint, last: Position, clock_us: int, elapsed_us: int) -> None:
    """Note a gap up to the logger's present clock, when it answers but sends no scan that would show one."""
    if last.stamp_us < clock_us:
        end_us = min(clock_us, last.stamp_us + max(elapsed_us, 0) + HOUR_US)
        checkpoint.add_gap(OpenGap(last.epoch, last.stamp_us, end_us))


def note_history(
    checkpoint: Dt80Checkpoint, zone: tzinfo, job: Job, last: Position, stores: Sequence[StoreListing]
) -> None:
    """Note gaps for what the logger took before this store first heard it, as after a change of SD card."""
    firsts_us = [store.first_us for store in stores if store.job == job.name and store.first_us is not None]
    start_us = last.stamp_us - job.schedules[0].keep_hours * HOUR_US
    stretches = []
    if last.stamp_us < EARLIEST_US:
        start_us = min(max(start_us, RESET_TO_US), last.stamp_us)
        if before_us := [first_us for first_us in firsts_us if first_us >= EARLIEST_US]:
            zoned = Epoch(job.name, offset_at(zone, last.time_us), estimated=False)
            stretches.append((zoned, min(before_us), last.time_us - zoned.offset_us))
    elif firsts_us and all(EARLIEST_US <= first_us <= last.stamp_us for first_us in firsts_us):
        start_us = min(firsts_us)
    for epoch, first_us, end_us in [*stretches, (last.epoch, start_us, last.stamp_us)]:
        stored_us = (checkpoint.history_from_us or 0) - epoch.offset_us
        if first_us < end_us:
            checkpoint.add_gap(
                OpenGap(epoch, stored_us if first_us < stored_us <= end_us else first_us, end_us)
            )
    checkpoint.history_from_us = None
