"""Run the schedule that is wanted, at a rate that the logger can keep up evenly.

Real-time stamps that are short of scans may mean a slow logger or a lossy line. Only the logger's memory can
tell which, so the same stretch is unloaded before a schedule is slowed.
"""

import asyncio
import logging
from itertools import pairwise

from drivers.backoff import Backoff
from drivers.dt80.driver import Dt80
from drivers.dt80.job import Job, Schedule
from drivers.times import DAY_US, SECOND_US
from ifms_daemon.service.acquisition.dt80.catch_up.fetcher import CatchUp
from ifms_daemon.service.acquisition.dt80.live import overruns
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.checkpoint import CUT_US
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.source.protocol import Sampling

log = logging.getLogger(__name__)

OBEYED_WITHIN_S = 2.0
RETRY_FAST_S = 120.0
FIRST_RETEST_S = 60.0
RETEST_EVERY_S = DAY_US / SECOND_US


class Scheduler:
    def __init__(self, context: Dt80Context, logger: Dt80, intake: Intake, catch_up: CatchUp) -> None:
        self._context = context
        self._logger = logger
        self._intake = intake
        self._catch_up = catch_up
        self.wanted = Sampling()
        self.letter = ""  # of the schedule that was last started
        self._switched_s = 0.0
        self._fast_after_s = 0.0
        self._long_steps = 0
        self._check_after_s = 0.0
        self._check_backoff = Backoff(2, 120)
        self._retest_after_s: float | None = None
        self._fast_until_s = 0.0  # for a retest
        self.retesting_until_s = 0.0

    def is_calm(self, job: Job) -> bool:
        return self.letter == job.schedules[0].letter

    async def start(self, job: Job, *, after_silence: bool) -> None:
        """Start the wanted schedule on a logger whose state is not known."""
        now_s = asyncio.get_running_loop().time()
        if after_silence and self.letter and not self.is_calm(job):
            log.warning("The storm schedule gives no scans, so the calm one runs")
            self._fast_after_s = now_s + RETRY_FAST_S
        if self._retest_after_s is None:
            self._retest_after_s = now_s + FIRST_RETEST_S
        self._context.halted_since_s.clear()
        self._intake.steps.clear()  # a logger that had stopped was not slow
        for schedule, _ in overruns.slowed_schedules(job, self._context.wanted_job):
            await self._logger.set_period(schedule)
        await self.switch(job)

    def needs_switching(self, job: Job, now_s: float) -> bool:
        last = self._context.checkpoint.last
        is_recent = (self._intake.scan_at_s or 0) > self._switched_s + OBEYED_WITHIN_S
        if last and last.schedule != self.letter and is_recent:
            self._context.halted_since_s.clear()
            return True
        return self._wanted_letter(job, now_s) != self.letter

    async def switch(self, job: Job) -> None:
        loop = asyncio.get_running_loop()
        halted_since_s = self._context.halted_since_s
        letter = self._wanted_letter(job, loop.time())
        halted_since_s.pop(letter, None)
        await self._logger.run_only(job, letter)
        self.letter = letter
        self._switched_s = loop.time()
        for schedule in job.schedules:
            if schedule.letter != letter:
                halted_since_s.setdefault(schedule.letter, loop.time())

    def suspect_stretch(self, job: Job, now_s: float) -> list[overruns.Step]:
        """Return the latest real-time steps if they are short of scans, and it is time to ask why."""
        steps = self._intake.steps
        if steps.long_steps == self._long_steps or now_s < self._check_after_s:
            return []
        self._long_steps = steps.long_steps
        schedule = job.schedule(self.letter)
        return steps.short_stretch(schedule) if schedule else []

    async def check_rate(self, job: Job, stretch: list[overruns.Step]) -> None:
        """Slow the running schedule if the logger's memory lacks the scans that the line did."""
        if not (schedule := job.schedule(self.letter)):
            return
        start_us, end_us = stretch[0][0] - CUT_US, stretch[-1][1] + CUT_US
        unload = await self._catch_up.unload(schedule.letter, start_us, end_us, 2 * overruns.STEPS)
        logged = list(pairwise(dict.fromkeys(record.stamp_us for record in unload.records)))
        if unload.refusal or (unload.ended and not unload.records):
            # Without the memory's word, only an even pattern rules the line out.
            if self._intake.steps.even_period_ms(schedule.letter):
                await self._slow_down(job, schedule, stretch)
                return
        elif unload.ended and not unload.corrupt and self._shows_overruns(logged, schedule):
            await self._slow_down(job, schedule, logged)
            return
        else:
            self._intake.steps.clear()
        self._check_after_s = asyncio.get_running_loop().time() + self._check_backoff.next_wait_s()

    def wants_retest(self, job: Job, now_s: float) -> bool:
        """Tell whether to try the settings' rates again, as a logger may be slow only for a time."""
        is_due = now_s >= (self._retest_after_s or 0)
        return is_due and bool(overruns.slowed_schedules(job, self._context.wanted_job))

    async def retest(self, job: Job) -> None:
        """Go back to the settings' rates, and run a slowed storm schedule long enough to measure it."""
        now_s = asyncio.get_running_loop().time()
        self._retest_after_s = now_s + RETEST_EVERY_S
        slowed = [asked for _, asked in overruns.slowed_schedules(job, self._context.wanted_job)]
        restored = job
        for asked in slowed:
            restored = overruns.with_period(restored, asked.letter, asked.period_ms)
            takes_s = overruns.STEPS * asked.period_ms / 1000
            self.retesting_until_s = max(self.retesting_until_s, now_s + takes_s)
            if asked.letter == self._fast_schedule(job).letter != job.schedules[0].letter:
                self._fast_until_s = now_s + takes_s
        await self._change_periods(job, restored)

    @staticmethod
    def _shows_overruns(logged: list[overruns.Step], schedule: Schedule) -> bool:
        rises = all(before < after for before, after in logged)
        return rises and overruns.scans_short(logged, schedule.period_us) >= overruns.SHORT_BY_SCANS - 0.25

    async def _slow_down(self, job: Job, schedule: Schedule, steps: list[overruns.Step]) -> None:
        period_ms = overruns.next_period_ms(steps, schedule.period_ms)
        log.warning(
            "The logger can't read schedule %s every %d ms, so it is slowed to %d ms",
            schedule.letter,
            schedule.period_ms,
            period_ms,
        )
        # The fast schedules all read as many channels, so one speaks for all.
        alike = job.schedules[:1] if self.is_calm(job) else job.schedules[1:]
        await self._change_periods(job, overruns.with_period(job, (each.letter for each in alike), period_ms))
        last = self._context.checkpoint.last
        self._context.slowed_at_us = last.time_us + 1000 * period_ms if last else None
        self._retest_after_s = asyncio.get_running_loop().time() + RETEST_EVERY_S
        self._check_backoff.reset()

    async def _change_periods(self, job: Job, changed: Job) -> None:
        # The running schedule comes first, as its scans are uneven until then.
        for schedule in sorted(changed.schedules, key=lambda each: each.letter != self.letter):
            if schedule not in job.schedules:
                await self._logger.set_period(schedule)
        self._context.remember_job(changed)
        self._intake.steps.clear()
        self._intake.losses.clear()
        await self.switch(changed)  # in case a new period also starts a halted schedule

    def _wanted_letter(self, job: Job, now_s: float) -> str:
        fast = (self.wanted.fast or now_s < self._fast_until_s) and now_s >= self._fast_after_s
        return (self._fast_schedule(job) if fast else job.schedules[0]).letter

    def _fast_schedule(self, job: Job) -> Schedule:
        """Return the schedule that reads the wanted gauges, or else the job's own storm schedule."""
        fast = job.schedules[1:] or job.schedules
        gauges = self._context.settings.gauges.keys()
        return next((each for each in fast if gauges & each.names == set(self.wanted.gauges)), fast[0])
