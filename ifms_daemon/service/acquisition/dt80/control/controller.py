"""`control` mode: one task does everything that is asked of the logger, the most urgent first."""

import asyncio
import logging
import math

from drivers.backoff import Backoff
from drivers.dt80.dialogue import Dialogue
from drivers.dt80.driver import Dt80
from drivers.dt80.job import Job
from drivers.times import SECOND_US, format_time
from ifms_daemon.service.acquisition.dt80.catch_up.fetcher import CatchUp
from ifms_daemon.service.acquisition.dt80.catch_up.wild_stamps import WildStampSearch
from ifms_daemon.service.acquisition.dt80.control.clock import ClockKeeper
from ifms_daemon.service.acquisition.dt80.control.programming import Programmer
from ifms_daemon.service.acquisition.dt80.control.schedules import Scheduler
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.checkpoint import OpenGap
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.dt80.state.missed import note_history, note_silence

log = logging.getLogger(__name__)

SILENCE_S = 5.0
LONGEST_SILENCE_S = 60.0
RECHECK_S = 2.0
NOISY_FOR_S = 5.0
RETRY_JOB_S = 6 * 3600.0
WORTH_A_LOG = 30  # scans awaited


class Controller:
    def __init__(self, context: Dt80Context, dialogue: Dialogue, intake: Intake) -> None:
        settings = context.settings.logger
        password = settings.password.get_secret_value() if settings.password else None
        self._context = context
        self._intake = intake
        self._logger = Dt80(dialogue, password, settings.mains_hz)
        self.programmer = Programmer(context, dialogue, self._logger, intake)
        self.catch_up = CatchUp(context, self._logger, intake)
        self._wild_stamps = WildStampSearch(context, self.catch_up, intake)
        self.clock = ClockKeeper(context, self._logger)
        self.scheduler = Scheduler(context, self._logger, intake, self.catch_up)
        self.job_name: str | None = None  # None until the logger has been set up
        self._set_up_s = 0.0
        self._set_ups = 0  # since the last scan
        self._silence = Backoff(SILENCE_S, LONGEST_SILENCE_S)  # how long it may last before a set-up
        self._replace_after_s = 0.0
        self._noisy_until_s = 0.0
        self._fetched_before: int | None = None
        # The intake's counts, as last seen.
        self._stray_lines = self._misfits = self._corrupt_records = self._breaks = self._scans = 0

    async def step(self) -> bool:
        """Do the most urgent thing, and return whether there was one."""
        now_s = asyncio.get_running_loop().time()
        self._notice_new_records(now_s)
        job = self._context.job_called(self.job_name) if self.job_name else None
        if not job or self._needs_setting_up(job, now_s):
            self.job_name = None
            await self._set_up()
        elif self._intake.held or now_s >= self.clock.read_after_s:
            self._intake.release(await self.clock.read())
        elif self.scheduler.needs_switching(job, now_s):
            await self.scheduler.switch(job)
        elif stretch := self.scheduler.suspect_stretch(job, now_s):
            await self.scheduler.check_rate(job, stretch)
        else:
            return await self._use_spare_time(job, now_s)
        return True

    def _since_scan_s(self, now_s: float) -> float:
        return now_s - (self._intake.scan_at_s or -math.inf)

    def _notice_new_records(self, now_s: float) -> None:
        intake = self._intake
        if intake.corrupt_records != self._corrupt_records:
            self._corrupt_records = intake.corrupt_records
            self._noisy_until_s = now_s + NOISY_FOR_S
        if intake.scans != self._scans:
            self._scans = intake.scans
            self._set_ups = 0
            self._silence.reset()
        if intake.timeline.breaks != self._breaks:
            self._breaks = intake.timeline.breaks
            self.clock.read_after_s = min(self.clock.read_after_s, now_s + 1)

    def _needs_setting_up(self, job: Job, now_s: float) -> bool:
        """Tell whether the logger has fallen silent, or is no longer as it was set up."""
        intake = self._intake
        if now_s < self._set_up_s + RECHECK_S:
            return False
        if intake.misfits > self._misfits + 3 and intake.trouble:
            self.programmer.mismatched.add(job.name)
        period_s = max(schedule.period_ms for schedule in job.schedules) / 1000
        silent = min(self._since_scan_s(now_s), now_s - self._set_up_s) > max(
            self._silence.wait_s, 3 * period_s
        )
        # Lines in free format, or another job's records, mean a reset or someone at the logger.
        changed = intake.stray_lines > self._stray_lines or intake.heard_job not in (None, job.name)
        if silent or changed or job.name in self.programmer.mismatched:
            log.info("The logger %s, so it is checked", "is silent" if silent else "has changed")
            return True
        return False

    async def _set_up(self) -> None:
        """Bring a logger in any state to run our job, with logging on."""
        context, intake = self._context, self._intake
        await self._logger.wake()
        job = await self.programmer.find_running_job()
        intake.release(reading := await self.clock.read())
        if reading and (self._set_ups == 1 or not job) and (last := context.checkpoint.last):
            note_silence(context.checkpoint, last, reading.stamp_us, context.host.now_us() - last.host_us)
        if not job:
            if self.clock.wants_setting(quiet=True):
                await self.clock.correct()
            job = await self.programmer.install(None)
        await self._logger.start_logging()
        await self.scheduler.start(job, after_silence=self._set_ups > 0)
        intake.timeline.interrupted = True
        intake.heard_job = None
        self._stray_lines = intake.stray_lines
        self._misfits = intake.misfits
        self._set_ups += 1
        self._silence.next_wait_s()
        self._set_up_s = asyncio.get_running_loop().time()
        self.job_name = job.name

    async def _use_spare_time(self, job: Job, now_s: float) -> bool:
        """Do the first thing that can wait, and return whether there was one."""
        context, catch_up = self._context, self.catch_up
        checkpoint = context.checkpoint
        last = checkpoint.last
        since_scan_s = self._since_scan_s(now_s)
        # Without a scan since the set-up, what was missed before it is not known yet.
        is_current = since_scan_s < now_s - self._set_up_s
        quiet = not checkpoint.gaps and self.scheduler.is_calm(job)
        period_s = last.period_us / SECOND_US if last else 1
        may_fetch = catch_up.pace.allows(now_s, since_scan_s, period_s, catch_up.awaited)
        if last and is_current and checkpoint.history_from_us is not None:
            note_history(checkpoint, context.zone, job, last, await self._logger.list_stores())
            context.save()
        elif since_scan_s < now_s - self.clock.read_at_s and self.clock.wants_setting(quiet=quiet):
            await self.clock.correct()
        elif may_fetch and (is_current or self._set_ups >= 2) and (gap := catch_up.next_gap(now_s)):
            await self._fetch(gap, job, now_s)
        elif last and self._wild_stamps.is_due(now_s) and not period_s / 3 < since_scan_s < 2 * period_s:
            await self._wild_stamps.step(job, last)
        elif (
            is_current
            and quiet
            and now_s >= self._replace_after_s
            and not context.wanted_job.is_called(job.name)
        ):
            self.job_name = None
            if await self.programmer.install(job) is job:
                self._replace_after_s = now_s + RETRY_JOB_S
        elif is_current and quiet and self.scheduler.wants_retest(job, now_s):
            await self.scheduler.retest(job)
        else:
            return False
        return True

    async def _fetch(self, gap: OpenGap, job: Job, now_s: float) -> None:
        catch_up = self.catch_up
        if self._fetched_before is None and catch_up.awaited >= WORTH_A_LOG:
            log.info("Fetching missed scans from the logger, from %s", format_time(gap.times_us[0]))
            self._fetched_before = catch_up.scans
        try:
            await catch_up.fetch_piece(gap, job.name, now_s < self._noisy_until_s)
        finally:
            # Damage within an unload may be in the logger's memory, so it doesn't make the line noisy.
            self._corrupt_records = self._intake.corrupt_records
        if self._fetched_before is not None and not catch_up.awaited:
            log.info("Caught up, with %d scans from the logger", catch_up.scans - self._fetched_before)
            self._fetched_before = None
