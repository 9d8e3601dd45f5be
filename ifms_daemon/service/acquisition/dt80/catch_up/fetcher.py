"""Fetching missed scans from the logger's memory, in pieces short enough to fit between real-time ones.

A hole is worked from its start, both schedules at once, and whatever arrives intact is stored.
"""

import asyncio
import math
from collections.abc import Sequence

from drivers.dt80.driver import Dt80, Unload
from drivers.dt80.job import Job
from drivers.scans import ScanBlock
from ifms_daemon.service.acquisition.dt80.catch_up import repeated_stamps
from ifms_daemon.service.acquisition.dt80.catch_up.pace import Pace
from ifms_daemon.service.acquisition.dt80.catch_up.retries import FetchedPiece, Point, is_refused, move_on
from ifms_daemon.service.acquisition.dt80.state.blocks import block_of, schedule_of
from ifms_daemon.service.acquisition.dt80.state.checkpoint import NEAR_US, TICK_US, Hole, Loss, cut_before
from ifms_daemon.service.acquisition.dt80.state.context import Site


class CatchUp:
    def __init__(self, site: Site, logger: Dt80) -> None:
        self._site, self._ledger, self._logger = site, site.ledger, logger
        self.pace = Pace(site.settings.logger.baud, site.job)
        self.scans = 0

    @property
    def awaited(self) -> int:
        calm = self._site.job.schedules[0]
        spans_us = (min(hole.end_us - hole.cursor_us, calm.keep_hours * 3.6e9) for hole in self._ledger.holes)
        return sum(math.ceil(max(span_us, 1) / calm.period_us) for span_us in spans_us)

    def next_hole(self, now_s: float) -> Hole | None:
        """The oldest first, as the logger overwrites that first."""
        holes = [hole for hole in self._ledger.holes if not hole.leftovers] or self._ledger.holes
        due = (hole for hole in holes if hole.due_s <= now_s)
        return min(due, key=lambda hole: hole.times_us, default=None)

    async def fetch_piece(self, hole: Hole, running: str, line_is_noisy: bool) -> None:
        loop, job = asyncio.get_running_loop(), self._ledger.jobs.get(hole.epoch.job)
        if job is None:
            self._ledger.holes.remove(hole)
            self._ledger.add_loss(Loss(*hole.times_us, "the job that logged them is not known"))
            return
        start_us, began_s = hole.cursor_us, loop.time()
        span_us = hole.span_us or self.pace.first_span_us
        end_us = min(cut_before(start_us + span_us), hole.stop_us)
        stored_job = None if job.name == running else job.name
        unloads = []
        for schedule in job.schedules:
            unloads.append(await self._unload(schedule.letter, start_us, end_us, stored_job))
            if unloads[-1].overran and self.pace.is_long(end_us - start_us):
                # A long piece through an empty stretch has struck data: close in on it.
                first_us = min((record.stamp_us for record in unloads[-1].records), default=start_us)
                hole.span_us = max(min(first_us - start_us, span_us // 2), self.pace.first_span_us)
                return
        count = sum(len(unload.records) for unload in unloads)
        hole.span_us = self.pace.next_span_us(end_us - start_us, count)
        self.pace.note(count, began_s, loop.time(), sum(unload.delay_s for unload in unloads))
        await self._keep(hole, job, end_us, unloads, line_is_noisy)

    async def _unload(self, letter: str, start_us: int, end_us: int, stored_job: str | None) -> Unload:
        """Noise on the command may be what the logger refuses."""
        most = self.pace.most_records(end_us - start_us)
        for _ in range(3):
            unload = await self._logger.unload(letter, start_us, end_us, most, stored_job)
            if not is_refused(unload):
                break
        return unload

    async def _keep(self, hole: Hole, job: Job, end_us: int, unloads: Sequence[Unload], noisy: bool) -> None:
        site, start_us = self._site, hole.cursor_us
        offsets_us = [each for each in self._ledger.offsets_us if each != hole.epoch.offset_us]
        # The flush also holds catch-up back while the disk refuses: the logger is the safer place then.
        if not await site.flush():
            hole.due_s = asyncio.get_running_loop().time() + 10
            return
        elsewhere = await asyncio.to_thread(
            repeated_stamps.stored_at, site.store, offsets_us, start_us, end_us
        )
        known = await asyncio.to_thread(
            repeated_stamps.stored_at, site.store, [hole.epoch.offset_us], start_us, end_us
        )
        rivals = [
            each
            for each in self._ledger.holes
            if each.epoch.job == job.name and each.epoch.offset_us != hole.epoch.offset_us
        ]
        if (last := self._ledger.last) and last.epoch.offset_us != hole.epoch.offset_us:
            # What the logger has just taken may not have shown as a hole yet.
            rivals.append(Hole(last.epoch, last.stamp_us + TICK_US, last.stamp_us + NEAR_US))
        points: list[Point] = []
        blocks, tangled = [], False
        for schedule, unload in zip(job.schedules, unloads, strict=True):
            records = [
                record
                for record in dict.fromkeys(unload.records)
                if record.job.upper() == job.name
                and schedule_of(job, record) is schedule
                and start_us <= record.stamp_us < end_us
            ]
            tangled |= len(repeated_stamps.runs_of(records)) > 1 or bool(points and records)
            share = repeated_stamps.share_of(hole, records, elsewhere, rivals)
            points += [(record.stamp_us, schedule.period_us) for record, _, _ in share]
            if new := [scan for scan in share if not repeated_stamps.crossed_off(scan[0], known)]:
                blocks.append(block_of(schedule, new))
        shortest_us = min(schedule.period_us for schedule in job.schedules)
        piece = FetchedPiece(end_us, unloads, sorted(points), shortest_us, tangled, noisy)
        with site.store.together():
            if blocks:
                site.recorder.add_late(ScanBlock.join(blocks))
            move_on(self._ledger, hole, piece, asyncio.get_running_loop().time())
            site.save()
        self.scans += sum(map(len, blocks))
