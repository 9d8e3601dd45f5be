"""`control` mode: one task does everything that is asked of the logger, the most urgent first."""

import asyncio
import logging
import math

from drivers.dt80.dialogue import Dialogue
from drivers.dt80.driver import Dt80
from drivers.dt80.job import Job
from drivers.times import SECOND_US, format_time
from ifms_daemon.service.acquisition.dt80.catch_up.fetcher import CatchUp
from ifms_daemon.service.acquisition.dt80.control.clock import ClockKeeper
from ifms_daemon.service.acquisition.dt80.control.programming import Programmer
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Hole
from ifms_daemon.service.acquisition.dt80.state.context import Site
from ifms_daemon.service.acquisition.dt80.state.missed import note_history, note_silence
from ifms_daemon.service.acquisition.source.protocol import Sampling

log = logging.getLogger(__name__)

SILENCE_S = 5.0
LONGEST_SILENCE_S = 60.0
RECHECK_S = 2.0
NOISY_FOR_S = 5.0
RETRY_JOB_S = 6 * 3600.0
RETRY_STORM_S = 120.0
WORTH_A_LOG = 30  # scans awaited


class Control:
    def __init__(self, site: Site, dialogue: Dialogue, intake: Intake) -> None:
        password = site.settings.logger.password
        self._site, self._intake = site, intake
        self._logger = Dt80(dialogue, password.get_secret_value() if password else None)
        self.programmer = Programmer(site, dialogue, self._logger, intake)
        self.catch_up, self.clock = CatchUp(site, self._logger), ClockKeeper(site, self._logger)
        self.job: Job | None = None  # None until the logger has been set up
        self.wanted = Sampling()
        self._letter = ""
        self._set_up_s = self._switched_s = self._replace_after_s = self._storm_after_s = 0.0
        self._noisy_until_s = 0.0
        self._fetched_before: int | None = None
        self._fruitless = 0  # set-ups since the last scan
        self._strays = self._misfits = self._corrupt = self._breaks = self._scans = 0

    async def step(self) -> bool:
        """Does the most urgent thing, and says whether there was one."""
        now_s = asyncio.get_running_loop().time()
        self._take_stock(now_s)
        if not self.job:
            await self._set_up()
        elif self._intake.held or now_s >= self.clock.read_after_s:
            self._intake.release(await self.clock.read())
        elif self._needs_switching(self.job, now_s):
            await self._switch(self.job)
        else:
            return await self._use_spare_time(self.job, now_s)
        return True

    def _since_scan_s(self, now_s: float) -> float:
        return now_s - (self._intake.scan_at_s or -math.inf)

    def _take_stock(self, now_s: float) -> None:
        intake, job = self._intake, self.job
        if intake.corrupt_records != self._corrupt:
            self._corrupt, self._noisy_until_s = intake.corrupt_records, now_s + NOISY_FOR_S
        if intake.scans != self._scans:
            self._scans, self._fruitless = intake.scans, 0
        if intake.timeline.breaks != self._breaks:
            self._breaks = intake.timeline.breaks
            self.clock.read_after_s = min(self.clock.read_after_s, now_s + 1)
        if not job or now_s < self._set_up_s + RECHECK_S:
            return
        if intake.misfits > self._misfits + 3 and intake.trouble:
            self.programmer.spoilt.add(job.name)
        period_s = max(schedule.period_ms for schedule in job.schedules) / 1000
        patience_s = max(min(SILENCE_S * 2**self._fruitless, LONGEST_SILENCE_S), 3 * period_s)
        silent = min(self._since_scan_s(now_s), now_s - self._set_up_s) > patience_s
        # Lines in free format, or another job's records, mean a reset or someone at the logger.
        changed = intake.stray_lines > self._strays or intake.heard_job not in (None, job.name)
        if silent or changed or job.name in self.programmer.spoilt:
            log.info("The logger %s, so it is checked", "is silent" if silent else "has changed")
            self.job = None

    async def _set_up(self) -> None:
        logger, intake, loop = self._logger, self._intake, asyncio.get_running_loop()
        await logger.wake()
        job = await self.programmer.survey()
        intake.release(reading := await self.clock.read())
        if reading and (self._fruitless == 1 or not job) and (last := self._site.ledger.last):
            note_silence(self._site.ledger, last, reading.stamp_us, self._site.host.now_us() - last.host_us)
        if not job:
            if self.clock.wants_setting(quiet=True):
                await self.clock.set()
            job = await self.programmer.install(None)
        await logger.start_logging()
        if self._fruitless and self._letter == job.schedules[-1].letter != job.schedules[0].letter:
            log.warning("The storm schedule gives no scans, so the calm one runs")
            self._storm_after_s = loop.time() + RETRY_STORM_S
        await self._switch(job)
        intake.timeline.interrupted = True
        self._fruitless = min(self._fruitless + 1, 8)
        self._strays, self._misfits, intake.heard_job = intake.stray_lines, intake.misfits, None
        self.job, self._set_up_s = job, loop.time()

    def _wanted_letter(self, job: Job, now_s: float) -> str:
        storm = self.wanted.fast and now_s >= self._storm_after_s
        return job.schedules[-1 if storm else 0].letter

    def _needs_switching(self, job: Job, now_s: float) -> bool:
        last = self._site.ledger.last
        disobeyed = (
            last
            and last.schedule != self._letter
            and now_s - self._since_scan_s(now_s) > self._switched_s + RECHECK_S
        )
        return bool(disobeyed) or self._wanted_letter(job, now_s) != self._letter

    async def _switch(self, job: Job) -> None:
        loop = asyncio.get_running_loop()
        letter = self._wanted_letter(job, loop.time())
        await self._logger.run_only(job, letter)
        self._letter, self._switched_s = letter, loop.time()

    async def _use_spare_time(self, job: Job, now_s: float) -> bool:
        site, last, catch_up = self._site, self._site.ledger.last, self.catch_up
        since_scan_s = self._since_scan_s(now_s)
        # Without a scan since the set-up, what was missed before it is not known yet.
        is_current = since_scan_s < now_s - self._set_up_s
        quiet = not site.ledger.holes and self._letter == job.schedules[0].letter
        may_fetch = catch_up.pace.allows(
            now_s, since_scan_s, last.period_us / SECOND_US if last else 1, catch_up.awaited
        )
        if last and is_current and site.ledger.history_from_us is not None:
            note_history(site.ledger, site.zone, job, last, await self._logger.list_stores())
            site.save()
        elif since_scan_s < now_s - self.clock.read_at_s and self.clock.wants_setting(quiet=quiet):
            await self.clock.set()
        elif may_fetch and (is_current or self._fruitless >= 2) and (hole := catch_up.next_hole(now_s)):
            await self._fetch(hole, job, now_s)
        elif not site.job.is_called(job.name) and is_current and quiet and now_s >= self._replace_after_s:
            self.job = None
            if await self.programmer.install(job) is job:
                self._replace_after_s = now_s + RETRY_JOB_S
        else:
            return False
        return True

    async def _fetch(self, hole: Hole, job: Job, now_s: float) -> None:
        catch_up = self.catch_up
        if self._fetched_before is None and catch_up.awaited >= WORTH_A_LOG:
            log.info("Fetching missed scans from the logger, from %s", format_time(hole.times_us[0]))
            self._fetched_before = catch_up.scans
        try:
            await catch_up.fetch_piece(hole, job.name, now_s < self._noisy_until_s)
        finally:
            # Damage within an unload may be in the logger's memory, so it doesn't make the line noisy.
            self._corrupt = self._intake.corrupt_records
        if self._fetched_before is not None and not catch_up.awaited:
            log.info("Caught up, with %d scans from the logger", catch_up.scans - self._fetched_before)
            self._fetched_before = None
