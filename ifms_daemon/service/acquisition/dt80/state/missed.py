"""Where the logger's memory may hold scans that never arrived. Too much is better than too little."""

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
    Epoch,
    Hole,
    Ledger,
    Position,
)

SLACK_US = 3 * SECOND_US


def note_break(ledger: Ledger, zone: tzinfo, last: Position, new: Position, elapsed_us: int) -> None:
    """Between two real-time scans that arrived `elapsed_us` apart."""
    old, fresh, start_us, end_us = last.epoch, new.epoch, last.time_us, new.time_us
    if last.schedule != new.schedule:
        start_us -= max(last.period_us, new.period_us)
    # If less time has passed on the logger's clock than here, it may have stepped back at any point.
    behind_us = min(elapsed_us - (end_us - start_us), HOUR_US + max(start_us - end_us, 0))
    if behind_us > SECOND_US or end_us <= start_us:
        start_us, end_us = start_us - behind_us - SECOND_US, end_us + behind_us + SECOND_US
    if old == fresh:
        ledger.add_hole(Hole(old, start_us - old.offset_us, end_us - old.offset_us))
        return
    # Either clock may have stamped any of it, unless daylight saving says when one took over.
    old_until_us, fresh_from_us = end_us + SLACK_US, start_us - SLACK_US
    both_zoned = old.job == fresh.job and not (old.estimated or fresh.estimated)
    if both_zoned and (change_us := change_between(zone, last.time_us, new.time_us)):
        old_until_us, fresh_from_us = change_us - CUT_US - 1, change_us
    if new.stamp_us < EARLIEST_US and old.offset_us != fresh.offset_us:
        note_unheard_resets(ledger, last, RESET_TO_US + fresh.offset_us)
        if new.stamp_us - RESET_TO_US < end_us - start_us + HOUR_US:
            fresh_from_us = min(RESET_TO_US + fresh.offset_us, new.time_us)
    ledger.add_hole(Hole(old, last.stamp_us, old_until_us - old.offset_us))
    ledger.add_hole(Hole(fresh, fresh_from_us - fresh.offset_us, new.stamp_us))


def note_unheard_resets(ledger: Ledger, last: Position, until_us: int) -> None:
    """The clock may have been reset more than once since the last scan. Such scans go right after it."""
    epoch = Epoch(last.epoch.job, offset_to_follow(last), estimated=True)
    end_us = max(until_us - epoch.offset_us, RESET_TO_US) + SLACK_US
    ledger.add_hole(Hole(epoch, RESET_TO_US, end_us, leftovers=True))


def offset_to_follow(last: Position) -> int:
    """Of a clock that was reset right after this scan."""
    return -((RESET_TO_US - last.time_us) // TICK_US) * TICK_US


def note_restart(ledger: Ledger, stored_until_us: int, *, can_fetch: bool) -> None:
    """The ledger is saved only now and then, so after a crash the store has some later scans."""
    if not (last := ledger.last) or any(end_us > last.time_us for _, end_us in ledger.covered[:-1]):
        return  # the clock went back, so the store's latest scan need not be the last that came
    if 0 < (later_us := stored_until_us - last.time_us) < 2 * SAVE_EVERY_S * SECOND_US:
        ledger.last = replace(last, stamp_us=last.stamp_us + later_us, host_us=last.host_us + later_us)
        ledger.covered[-1][1] = stored_until_us
        if can_fetch:
            ledger.add_hole(Hole(last.epoch, last.stamp_us, ledger.last.stamp_us))


def note_silence(ledger: Ledger, last: Position, clock_us: int, elapsed_us: int) -> None:
    """The logger answers but takes no scans, so none will show what was missed by its present clock."""
    if last.stamp_us < clock_us:
        end_us = min(clock_us, last.stamp_us + max(elapsed_us, 0) + HOUR_US)
        ledger.add_hole(Hole(last.epoch, last.stamp_us, end_us))


def note_history(
    ledger: Ledger, zone: tzinfo, job: Job, last: Position, stores: Sequence[StoreListing]
) -> None:
    """What the logger took before this store first heard from it, as after a change of SD card."""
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
        stored_us = (ledger.history_from_us or 0) - epoch.offset_us
        if first_us < end_us:
            ledger.add_hole(Hole(epoch, stored_us if first_us < stored_us <= end_us else first_us, end_us))
    ledger.history_from_us = None
