"""Record a gap from what the store lacks, once nothing more can be fetched there."""

import asyncio

from drivers.scans import Mark
from drivers.times import HOUR_US, SECOND_US
from ifms_daemon.service.acquisition.dt80.catch_up.retries import NOT_LOGGED, ScanTime, breaks_in
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Epoch, Loss, OpenGap, Position
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.store.tables.history import Gap

LOST_ON_DISK = "lost to a full or damaged disk"


async def reopen_what_the_store_lost(context: Dt80Context) -> None:
    """Note gaps for the scans that the store has dropped, as the logger may still have them."""
    recorder, checkpoint = context.recorder, context.checkpoint
    lost = recorder.store.lost
    if (
        not (last := checkpoint.last)
        or not await asyncio.to_thread(lost.pending)
        or not await recorder.flush()
    ):
        return
    oldest_us = last.time_us - max(schedule.keep_hours for schedule in context.job.schedules) * HOUR_US
    for span in await asyncio.to_thread(lost.pending):
        start_us = max(span.start_us, oldest_us)
        end_us = min(span.end_us, last.time_us)
        epochs = {await asyncio.to_thread(_epoch_near, context, last, us) for us in (start_us, end_us)}
        with recorder.together():
            for epoch in epochs if context.controls and start_us < end_us else ():
                checkpoint.add_gap(OpenGap(epoch, start_us - epoch.offset_us, end_us - epoch.offset_us))
            checkpoint.add_loss(Loss(span.start_us, end_us, LOST_ON_DISK))
            lost.done(span)
            context.save()


def _epoch_near(context: Dt80Context, last: Position, time_us: int) -> Epoch:
    """Return the epoch of the stored scans around a time, or else the last scan's."""
    reach_us = round(2 * context.longest_period_s * SECOND_US)
    for block in context.recorder.store.scans.read(time_us - reach_us, time_us + reach_us):
        offset_us = int(block.time_us[0] - block.stamp_us[0])
        if offset_us in context.checkpoint.offsets_us:
            return Epoch(last.epoch.job, offset_us, bool(block.marks[0] & Mark.CLOCK_RESET))
    return last.epoch


async def record_gaps(context: Dt80Context) -> None:
    """Turn each loss that no open gap touches any longer into recorded gaps."""
    recorder, checkpoint = context.recorder, context.checkpoint
    open_us = [gap.times_us for gap in checkpoint.gaps]
    settled = [
        loss
        for loss in checkpoint.losses
        if not any(start < loss.end_us and loss.start_us < end for start, end in open_us)
    ]
    if not settled or not await recorder.flush():
        return
    gaps = {gap.start_us: gap for loss in settled for gap in await asyncio.to_thread(_gaps_in, context, loss)}
    with recorder.together():
        for gap in gaps.values():
            if not _is_skipped_scan(context, gap):
                recorder.add_gap(gap.start_us, gap.end_us, gap.reason)
        checkpoint.losses[:] = [loss for loss in checkpoint.losses if loss not in settled]
        context.save()


def _is_skipped_scan(context: Dt80Context, gap: Gap) -> bool:
    """Tell whether a gap is only a scan that a slow logger skipped, before its schedule was slowed."""
    if context.slowed_at_us is None or gap.reason != NOT_LOGGED or gap.start_us > context.slowed_at_us:
        return False
    return gap.end_us - gap.start_us < 2 * min(schedule.period_us for schedule in context.job.schedules)


def _gaps_in(context: Dt80Context, loss: Loss) -> list[Gap]:
    periods_us = {ord(schedule.letter): schedule.period_us for schedule in context.job.schedules}
    slowest_us = max(periods_us.values())
    gaps: list[Gap] = []
    times: list[ScanTime] = []
    for block in context.recorder.store.scans.read(
        loss.start_us - 2 * slowest_us, loss.end_us + 2 * slowest_us
    ):
        periods = (periods_us.get(letter, slowest_us) for letter in block.schedule.tolist())
        times = [*times[-1:], *map(ScanTime, block.time_us.tolist(), periods)]
        gaps += [
            Gap(start_us, end_us, loss.reason)
            for start_us, end_us in breaks_in(times, strictly=False)
            if start_us < loss.end_us and loss.start_us < end_us
        ]
    return gaps
