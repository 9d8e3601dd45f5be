"""Fetch the scans that the logger stamped far ahead while nobody heard it.

No gap asks for their stamps, so they would stay on the logger. Nothing tells when they were taken, so they
are kept under their own stamps, marked as wild, and give no figures.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Hashable, Sequence

from drivers.dt80.job import Job, Schedule
from drivers.dt80.records import DataRecord
from drivers.dt80.zone import offset_at
from drivers.scans import Mark
from drivers.times import MINUTE_US, parse_time
from ifms_daemon.service.acquisition.dt80.catch_up.fetcher import CatchUp
from ifms_daemon.service.acquisition.dt80.catch_up.repeated_stamps import stored_at, take_match
from ifms_daemon.service.acquisition.dt80.catch_up.retries import DAMAGED, MAX_RETRIES, classify_failure
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.live.leaps import FAR_AHEAD_US
from ifms_daemon.service.acquisition.dt80.state.blocks import Placed, block_of, schedule_of
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Position
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context

MOST_RECORDS = 100  # of a schedule. More come from a clock that stayed wrong, whose scans were heard.
PAUSE_S = 3.0

_LAST_STAMP_US = parse_time("2099-12-31")

log = logging.getLogger(__name__)


class WildStampSearch:
    """One search follows each sign of such scans: a wild stamp, or a stretch that the logger lacks."""

    def __init__(self, context: Dt80Context, catch_up: CatchUp, intake: Intake) -> None:
        self._context = context
        self._catch_up = catch_up
        self._intake = intake
        self._found: dict[Schedule, list[DataRecord]] = {}
        self._signs = 0  # that there were when the last search began
        self._failures = 0
        self._due_s = 0.0

    def is_due(self, now_s: float) -> bool:
        """Tell whether to go on now. Gaps and live scans come first, since they have a place in time."""
        checkpoint = self._context.checkpoint
        is_free = not (checkpoint.gaps or self._intake.has_unplaced_scans)
        return checkpoint.wild_stamp_signs > 0 and is_free and now_s >= self._due_s

    async def step(self, job: Job, last: Position) -> None:
        """Search the logger. What it finds is stored in a later step, as some may yet arrive live."""
        if self._found:
            await self._store(last)
        else:
            await self._search(job, last)
        self._due_s = asyncio.get_running_loop().time() + PAUSE_S
        self._context.save()

    async def _search(self, job: Job, last: Position) -> None:
        # The last stamp alone won't do: after a reset to 1989, every sound scan lies far ahead of it.
        now_us = max(last.stamp_us, last.time_us, self._context.host.now_us())
        start_us = min(now_us + FAR_AHEAD_US, _LAST_STAMP_US)
        self._signs = self._context.checkpoint.wild_stamp_signs
        found = {}
        is_whole = True
        for schedule in job.schedules:
            unload = await self._catch_up.unload(schedule.letter, start_us, _LAST_STAMP_US, MOST_RECORDS)
            is_whole &= unload.overran or classify_failure([unload])[0] != DAMAGED
            if records := [
                record
                for record in dict.fromkeys(unload.records)
                if record.stamp_us >= start_us and schedule_of(job, record) is schedule
            ]:
                found[schedule] = records
        self._found = found
        self._failures = 0 if is_whole else (self._failures + 1) % MAX_RETRIES
        if not (found or self._failures):
            self._context.checkpoint.wild_stamp_signs -= self._signs

    async def _store(self, last: Position) -> None:
        """Store the scans that are new. One more search then follows, which ends it if it finds no more."""
        context = self._context
        if not await context.recorder.flush():
            return
        offset_us = offset_at(context.zone, last.time_us)
        count = 0
        for schedule, records in self._found.items():
            stored = await asyncio.to_thread(self._stored_near, records, offset_us)
            if new := [record for record in records if not take_match(record, stored)]:
                placed = [Placed(each, each.stamp_us + offset_us, Mark.CLOCK_WILD) for each in new]
                context.recorder.add_late(block_of(schedule, placed))
                count += len(new)
        self._found = {}
        if not (count or self._failures):
            context.checkpoint.wild_stamp_signs -= self._signs
        if count:
            log.warning("%d scans on the logger are stamped far ahead. They are kept, with no figures", count)

    def _stored_near(self, records: Sequence[DataRecord], own_offset_us: int) -> Counter[Hashable]:
        """Count the stored scans with about these stamps, wherever they were placed."""
        stored: Counter[Hashable] = Counter()
        offsets_us = list({own_offset_us, *self._context.checkpoint.offsets_us})
        for start_us in {record.stamp_us // MINUTE_US * MINUTE_US for record in records}:
            stored += stored_at(self._context.recorder.store, offsets_us, start_us, start_us + MINUTE_US)
        return stored
