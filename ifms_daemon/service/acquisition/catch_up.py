"""Fetching missed scans from the logger's memory, in pieces short enough to fit between real-time ones.

The rules:
- A hole is worked from its start, both schedules at once. Whatever arrives intact is stored.
- Where the stamps that arrived still leave room for a scan, that is a new and smaller hole, with strikes
  against it: few for damage, more if the unload was clean. At `OUT` strikes it is a loss.
- So every hole ends, and none for want of an answer: a silent logger or a noisy line earns no strike.
"""

import asyncio
import math
import re
from collections.abc import Sequence

from drivers.dt80.driver import Dt80, Unload
from drivers.dt80.job import Job
from drivers.scans import ScanBlock
from ifms_daemon.service.acquisition import piece
from ifms_daemon.service.acquisition.blocks import block_of, schedule_of
from ifms_daemon.service.acquisition.ledger import NEAR_US, TICK_US, Hole, Loss, cut_before
from ifms_daemon.service.acquisition.pace import Pace
from ifms_daemon.service.acquisition.site import Site

OUT = 6
NOT_LOGGED = "the logger has no scans of this time"
DAMAGED = "the records were damaged in every unload"
REFUSED = "the logger refused to unload them"

_DELAYS_S = {DAMAGED: (0, 0, 0, 1, 2, 4), REFUSED: (1, 1, 2, 5, 15, 60)}
_NOISY_DELAY_S = 3
_NO_DATA = re.compile(r"\bno\b.*\b(data|records)\b|empty", re.IGNORECASE)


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
            if not _is_refused(unload):
                break
        return unload

    async def _keep(self, hole: Hole, job: Job, end_us: int, unloads: Sequence[Unload], noisy: bool) -> None:
        site, start_us = self._site, hole.cursor_us
        offsets_us = [each for each in self._ledger.offsets_us if each != hole.epoch.offset_us]
        # The flush also holds catch-up back while the disk refuses: the logger is the safer place then.
        if not await site.flush():
            hole.due_s = asyncio.get_running_loop().time() + 10
            return
        elsewhere = await asyncio.to_thread(piece.stored_elsewhere, site.store, offsets_us, start_us, end_us)
        rivals = [
            each
            for each in self._ledger.holes
            if each.epoch.job == job.name and each.epoch.offset_us != hole.epoch.offset_us
        ]
        if (last := self._ledger.last) and last.epoch.offset_us != hole.epoch.offset_us:
            # What the logger has just taken may not have shown as a hole yet.
            rivals.append(Hole(last.epoch, last.stamp_us + TICK_US, last.stamp_us + NEAR_US))
        stamps: list[tuple[int, int]] = []
        blocks, tangled = [], False
        for schedule, unload in zip(job.schedules, unloads, strict=True):
            records = [
                record
                for record in dict.fromkeys(unload.records)
                if record.job.upper() == job.name
                and schedule_of(job, record) is schedule
                and start_us <= record.stamp_us < end_us
            ]
            tangled |= len(piece.runs_of(records)) > 1 or bool(stamps and records)
            if share := piece.share_of(hole, records, elsewhere, rivals):
                blocks.append(block_of(schedule, share))
                stamps += [(record.stamp_us, schedule.period_us) for record, _, _ in share]
        with site.store.together():
            if blocks:
                site.store.scans.add_late(ScanBlock.join(blocks))
            self.scans += len(stamps)
            self._move_on(hole, job, end_us, sorted(stamps), unloads, tangled, noisy)
            site.save()

    def _move_on(
        self,
        hole: Hole,
        job: Job,
        end_us: int,
        stamps: list[tuple[int, int]],
        unloads: Sequence[Unload],
        tangled: bool,
        noisy: bool,
    ) -> None:
        trouble, damaged = _trouble_of(unloads, noisy)
        hole.trouble = trouble or hole.trouble
        piece_us, finished = (hole.cursor_us, min(end_us, hole.end_us)), end_us > hole.end_us
        # An edge has no schedule of its own, so it takes its neighbour's.
        periods = [period_us for _, period_us in stamps] or [hole.period_us or job.schedules[-1].period_us]
        points = [
            (hole.start_us, hole.period_us or periods[0]),
            *stamps,
            *[(hole.end_us, periods[-1])] * finished,
        ]
        breaks = list(piece.breaks_in(points, strictly=bool(hole.trouble)))
        if damaged and (tangled or damaged > len(breaks)):
            # The damage doesn't show in the stamps, so it could be anywhere.
            ends = [*piece_us, *(stamp_us for each in breaks for stamp_us in each)]
            breaks = [(min(ends), max(ends))]
        if finished:
            self._ledger.holes.remove(hole)
        hole.cursor_us = end_us
        for start_us, stop_us in breaks:
            self._strike(hole, start_us, stop_us, noisy)
        if stamps:
            (hole.start_us, hole.period_us), hole.trouble = stamps[-1], trouble

    def _strike(self, hole: Hole, start_us: int, end_us: int, noisy: bool) -> None:
        spared = noisy and bool(hole.trouble)
        strikes = hole.strikes + (0 if spared else 1 if hole.trouble else OUT // 2)
        rest = Hole(hole.epoch, start_us, end_us, strikes, hole.leftovers)
        if strikes >= OUT:
            self._ledger.add_loss(Loss(*rest.times_us, hole.trouble or NOT_LOGGED))
            return
        delay_s = _NOISY_DELAY_S if spared else _DELAYS_S[hole.trouble][strikes] if hole.trouble else 0
        rest.due_s = asyncio.get_running_loop().time() + delay_s
        self._ledger.add_hole(rest)


def _trouble_of(unloads: Sequence[Unload], noisy: bool) -> tuple[str, int]:
    """And how many records may have been lost to it."""
    damaged = sum(each.corrupt or not (each.ended or each.refusal or each.records) for each in unloads)
    if damaged or not all(each.ended or each.refusal for each in unloads):
        return DAMAGED, damaged
    if any(map(_is_refused, unloads)):
        return REFUSED, noisy
    return "", 0


def _is_refused(unload: Unload) -> bool:
    return unload.refusal is not None and not _NO_DATA.search(unload.refusal.text)
