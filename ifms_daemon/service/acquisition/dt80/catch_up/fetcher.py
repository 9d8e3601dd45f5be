"""Fetch missed scans from the logger's memory, in pieces short enough to fit between real-time ones.

A gap is worked from its start, all its schedules at once, and whatever arrives intact is stored.
"""

import asyncio
import math
from collections.abc import Mapping

from drivers.dt80.driver import Dt80, Unload
from drivers.dt80.job import Job, Schedule
from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.service.acquisition.dt80.catch_up import repeated_stamps
from ifms_daemon.service.acquisition.dt80.catch_up.pace import Pace
from ifms_daemon.service.acquisition.dt80.catch_up.retries import (
    FetchedPiece,
    ScanTime,
    advance_gap,
    classify_failure,
    is_refused,
)
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.blocks import block_of, schedule_of
from ifms_daemon.service.acquisition.dt80.state.checkpoint import NEAR_US, TICK_US, Loss, OpenGap, cut_before
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context

DISK_RETRY_S = 10.0
LONGEST_HOLD_OFF_S = 1.0
_IN_A_ROW_S = 0.05


class CatchUp:
    def __init__(self, context: Dt80Context, logger: Dt80, intake: Intake) -> None:
        self._context = context
        self._checkpoint = context.checkpoint
        self._logger = logger
        self._intake = intake
        self.pace = Pace(context.settings.logger.baud, context.wanted_job)
        self.scans = 0
        self._unloaded_s = 0.0  # when the last unload ended
        self._busy_since_s = 0.0

    @property
    def awaited(self) -> int:
        """Estimate the scans that are still to be fetched, at the calm rate."""
        calm = self._context.job.schedules[0]
        spans_us = (min(gap.end_us - gap.cursor_us, calm.keep_hours * 3.6e9) for gap in self._checkpoint.gaps)
        return sum(math.ceil(max(span_us, 1) / calm.period_us) for span_us in spans_us)

    def next_gap(self, now_s: float) -> OpenGap | None:
        """Choose the oldest gap that is due, as the logger overwrites that first."""
        gaps = [gap for gap in self._checkpoint.gaps if not gap.unclaimed_only] or self._checkpoint.gaps
        return min((gap for gap in gaps if gap.due_s <= now_s), key=lambda gap: gap.times_us, default=None)

    async def fetch_piece(self, gap: OpenGap, running_job: str, line_is_noisy: bool) -> None:
        """Fetch and store the next piece of a gap."""
        loop = asyncio.get_running_loop()
        if (job := self._checkpoint.jobs.get(gap.epoch.job)) is None:
            self._checkpoint.gaps.remove(gap)
            self._checkpoint.add_loss(Loss(*gap.times_us, "the job that logged them is not known"))
            return
        began_s = loop.time()
        start_us = gap.cursor_us
        span_us = gap.span_us or self.pace.first_span_us
        end_us = min(cut_before(start_us + span_us), gap.stop_us)
        stored_job = None if job.name == running_job else job.name
        most = self.pace.most_records(end_us - start_us)
        unloads: dict[Schedule, Unload] = {}
        for schedule in [each for each in job.schedules if each.letter not in gap.idle]:
            unload = unloads[schedule] = await self.unload(
                schedule.letter, start_us, end_us, most, stored_job
            )
            if unload.overran and self.pace.is_long(end_us - start_us):
                # A long piece through an empty stretch has struck data: close in on it.
                first_us = min((record.stamp_us for record in unload.records), default=start_us)
                gap.span_us = max(min(first_us - start_us, span_us // 2), self.pace.first_span_us)
                return
        count = sum(len(unload.records) for unload in unloads.values())
        gap.span_us = self.pace.next_span_us(end_us - start_us, count)
        self.pace.note_piece(count, began_s, loop.time(), sum(unload.delay_s for unload in unloads.values()))
        if await self._store_piece(gap, job, end_us, unloads, line_is_noisy):
            await self._find_idle_schedules(gap, unloads, stored_job)

    async def unload(
        self, letter: str, start_us: int, end_us: int, most: int, stored_job: str | None = None
    ) -> Unload:
        """Unload one schedule. Try three times, as line noise can corrupt the command."""
        loop = asyncio.get_running_loop()
        await self._let_a_scan_through()
        began_s = loop.time()
        for _ in range(3):
            unload = await self._logger.unload(letter, start_us, end_us, most, stored_job)
            if not is_refused(unload):
                break
        if not unload.corrupt and (unload.ended or unload.overran or unload.refusal):
            self._intake.excuse_unload(began_s, loop.time())
        self._unloaded_s = loop.time()
        return unload

    async def _let_a_scan_through(self) -> None:
        """Pause in a long row of unloads, since they may be holding the real-time records off."""
        loop = asyncio.get_running_loop()
        if loop.time() - self._unloaded_s > _IN_A_ROW_S:
            self._busy_since_s = loop.time()
        elif loop.time() - self._busy_since_s > LONGEST_HOLD_OFF_S and (last := self._checkpoint.last):
            await asyncio.sleep(min(last.period_us / SECOND_US, LONGEST_HOLD_OFF_S) + _IN_A_ROW_S)
            self._busy_since_s = loop.time()

    async def _find_idle_schedules(
        self, gap: OpenGap, unloads: Mapping[Schedule, Unload], stored_job: str | None
    ) -> None:
        """Ask once whether a schedule that had no scans in a piece has any in the rest of the gap."""
        for schedule, unload in unloads.items():
            stop_us = gap.stop_us
            saves_unloads = stop_us - gap.cursor_us > gap.span_us
            if saves_unloads and not unload.records and schedule.letter not in gap.searched:
                gap.searched |= {schedule.letter}
                rest = await self.unload(schedule.letter, gap.cursor_us, stop_us, 0, stored_job)
                if gap.stop_us != stop_us:
                    gap.searched -= {schedule.letter}
                elif not rest.records and not classify_failure([rest])[0]:
                    gap.idle |= {schedule.letter}

    async def _store_piece(
        self, gap: OpenGap, job: Job, end_us: int, unloads: Mapping[Schedule, Unload], noisy: bool
    ) -> bool:
        """Store a piece's new scans and move the gap on. Return False if the disk refuses."""
        context = self._context
        store = context.recorder.store
        start_us = gap.cursor_us
        # The flush also holds catch-up back while the disk refuses: the logger is the safer place then.
        if not await context.recorder.flush():
            gap.due_s = asyncio.get_running_loop().time() + DISK_RETRY_S
            return False
        own_offset_us = gap.epoch.offset_us
        other_offsets_us = [each for each in self._checkpoint.offsets_us if each != own_offset_us]
        elsewhere = await asyncio.to_thread(
            repeated_stamps.stored_at, store, other_offsets_us, start_us, end_us
        )
        known = await asyncio.to_thread(repeated_stamps.stored_at, store, [own_offset_us], start_us, end_us)
        other_gaps = self._gaps_of_other_epochs(gap)
        times: list[ScanTime] = []
        blocks = []
        overlapping = False
        for schedule, unload in unloads.items():
            records = [
                record
                for record in dict.fromkeys(unload.records)
                if record.job.upper() == job.name
                and schedule_of(job, record) is schedule
                and start_us <= record.stamp_us < end_us
            ]
            overlapping |= len(repeated_stamps.rising_runs(records)) > 1 or bool(times and records)
            scans = repeated_stamps.records_for_gap(gap, records, elsewhere, other_gaps)
            times += [ScanTime(scan.record.stamp_us, schedule.period_us) for scan in scans]
            if new := [scan for scan in scans if not repeated_stamps.take_match(scan.record, known)]:
                blocks.append(block_of(schedule, new))
        shortest_us = min(schedule.period_us for schedule in job.schedules)
        piece = FetchedPiece(end_us, list(unloads.values()), sorted(times), shortest_us, overlapping, noisy)
        with context.recorder.together():
            if blocks:
                context.recorder.add_late(ScanBlock.join(blocks))
            advance_gap(self._checkpoint, gap, piece, asyncio.get_running_loop().time())
            context.save()
        self.scans += sum(map(len, blocks))
        return True

    def _gaps_of_other_epochs(self, gap: OpenGap) -> list[OpenGap]:
        """Return the gaps that could claim the same stamps, because the clock went over them again."""
        epoch = gap.epoch
        others = [
            each
            for each in self._checkpoint.gaps
            if each.epoch.job == epoch.job and each.epoch.offset_us != epoch.offset_us
        ]
        if (last := self._checkpoint.last) and last.epoch.offset_us != epoch.offset_us:
            # What the logger has just taken may not have shown as a gap yet.
            others.append(OpenGap(last.epoch, last.stamp_us + TICK_US, last.stamp_us + NEAR_US))
        return others
