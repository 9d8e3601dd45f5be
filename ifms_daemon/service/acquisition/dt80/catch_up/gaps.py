"""A gap is recorded from what the store lacks, once nothing more can be fetched there."""

import asyncio
import logging

from drivers.scans import Mark
from drivers.times import HOUR_US, SECOND_US, format_time
from ifms_daemon.service.acquisition.dt80.catch_up.retries import breaks_in
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Epoch, Hole, Loss, Position
from ifms_daemon.service.acquisition.dt80.state.context import Site
from ifms_daemon.store.tables.history import Gap

log = logging.getLogger(__name__)

LOST_ON_DISK = "lost to a full or damaged disk"


async def reopen_what_the_store_lost(site: Site) -> None:
    """The ledger believes those scans to be stored, but only the logger may still have them."""
    if not (last := site.ledger.last) or not site.store.lost.pending() or not await site.flush():
        return
    oldest_us = last.time_us - max(schedule.keep_hours for schedule in site.job.schedules) * HOUR_US
    for span in site.store.lost.pending():
        start_us, end_us = max(span.start_us, oldest_us), min(span.end_us, last.time_us)
        epochs = {await asyncio.to_thread(_epoch_near, site, last, time_us) for time_us in (start_us, end_us)}
        with site.store.together():
            for epoch in epochs if site.controls and start_us < end_us else ():
                site.ledger.add_hole(Hole(epoch, start_us - epoch.offset_us, end_us - epoch.offset_us))
            site.ledger.add_loss(Loss(span.start_us, end_us, LOST_ON_DISK))
            site.store.lost.done(span)
            site.save()


def _epoch_near(site: Site, last: Position, time_us: int) -> Epoch:
    reach_us = round(2 * site.longest_period_s * SECOND_US)
    for block in site.store.scans.read(time_us - reach_us, time_us + reach_us):
        offset_us, estimated = int(block.time_us[0] - block.stamp_us[0]), block.marks[0] & Mark.CLOCK_RESET
        if offset_us in site.ledger.offsets_us:
            return Epoch(last.epoch.job, offset_us, bool(estimated))
    return last.epoch


async def record_gaps(site: Site) -> None:
    ledger = site.ledger
    open_us = [hole.times_us for hole in ledger.holes]
    settled = [
        loss
        for loss in ledger.losses
        if not any(start < loss.end_us and loss.start_us < end for start, end in open_us)
    ]
    if not settled or not await site.flush():
        return
    gaps = {gap.start_us: gap for loss in settled for gap in await asyncio.to_thread(_gaps_in, site, loss)}
    with site.store.together():
        for gap in gaps.values():
            log.warning(
                "No scans from %s to %s: %s", *map(format_time, (gap.start_us, gap.end_us)), gap.reason
            )
            site.store.gaps.add(gap)
        ledger.losses[:] = [loss for loss in ledger.losses if loss not in settled]
        site.save()


def _gaps_in(site: Site, loss: Loss) -> list[Gap]:
    periods_us = {ord(schedule.letter): schedule.period_us for schedule in site.job.schedules}
    slowest_us = max(periods_us.values())
    gaps: list[Gap] = []
    points: list[tuple[int, int]] = []
    for block in site.store.scans.read(loss.start_us - 2 * slowest_us, loss.end_us + 2 * slowest_us):
        periods = (periods_us.get(letter, slowest_us) for letter in block.schedule.tolist())
        points = [*points[-1:], *zip(block.time_us.tolist(), periods, strict=True)]
        gaps += [
            Gap(start_us, end_us, loss.reason)
            for start_us, end_us in breaks_in(points, strictly=False)
            if start_us < loss.end_us and loss.start_us < end_us
        ]
    return gaps
