"""A gap is recorded from what the store lacks, once nothing more can be fetched there."""

import asyncio
import logging

from drivers.times import format_time
from ifms_daemon.service.acquisition.ledger import Loss
from ifms_daemon.service.acquisition.piece import breaks_in
from ifms_daemon.service.acquisition.site import Site
from ifms_daemon.store.history import Gap

log = logging.getLogger(__name__)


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
    for loss in settled:
        for gap in await asyncio.to_thread(_gaps_in, site, loss):
            log.warning(
                "No scans from %s to %s: %s", format_time(gap.start_us), format_time(gap.end_us), gap.reason
            )
            site.store.gaps.add(gap)
        if loss in ledger.losses:
            ledger.losses.remove(loss)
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
