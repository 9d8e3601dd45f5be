"""Get the right job to run, without touching anyone else's or anything that was logged.

A logger's errors are not told apart by their wording, which is unconfirmed. A job that is refused is tried
with smaller stores, in case memory is short, and then under another name, in case that one holds data.
"""

import logging
from dataclasses import replace

from drivers.dt80.dialogue import Dialogue
from drivers.dt80.driver import Dt80
from drivers.dt80.job import GENERATIONS, Job, is_own
from drivers.dt80.protocol import Refusal
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state import messages
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context

log = logging.getLogger(__name__)

LISTEN_S = 1.2
LONGEST_LISTEN_S = 75.0
MOST_NAMES = 3
SMALLER_STORES = (1 / 2, 1 / 4, 1 / 8, 1 / 32, 0)  # few, since the logger takes no scans between the tries


class JobError(Exception):
    """Our job can't run. The message says why, and what to do."""


class Programmer:
    def __init__(self, context: Dt80Context, dialogue: Dialogue, logger: Dt80, intake: Intake) -> None:
        self._context = context
        self._dialogue = dialogue
        self._logger = logger
        self._intake = intake
        # Where the logger lists no job, only a record shows that one runs.
        self._listen_s = min(LISTEN_S * max(context.longest_period_s, 1), LONGEST_LISTEN_S)
        self.warning = ""
        self.mismatched: set[str] = set()  # jobs of our name whose records don't fit it

    async def find_running_job(self) -> Job | None:
        """Set the logger's switches, and return its running job if that job's records can be read."""
        self._intake.heard_job = None
        name = await self._listed_job()
        self._refuse_if_foreign(name)
        await self._logger.set_switches()
        if not name:
            await self._dialogue.until(lambda: self._intake.heard_job, self._listen_s)
            self._refuse_if_foreign(name := self._intake.heard_job)
        job = self._context.job_called(name) if name and name not in self.mismatched else None
        if name and not job:
            log.warning("The logger's job %a is being replaced. Its data stays on the logger", name)
        return job

    async def install(self, fallback: Job | None) -> Job:
        """Start the settings' job, or `fallback` if the logger won't take it. Return the one that runs."""
        try:
            return await self._install()
        except JobError as error:
            if not (fallback and await self._run_stored(fallback)):
                raise
            self._warn(f"{error} The former job goes on.")
            return fallback

    async def _install(self) -> Job:
        context = self._context
        jobs = [context.wanted_job.generation(number) for number in range(GENERATIONS)]
        jobs = [job for job in jobs if job.name not in self.mismatched]
        # After a reset, the one that ran last is the one whose data is still to be fetched.
        first = max(
            (index for index, job in enumerate(jobs) if job.name in context.checkpoint.jobs), default=0
        )
        refusal = None
        may_shrink = True
        for job in jobs[first : first + MOST_NAMES]:
            known = context.checkpoint.jobs.get(job.name)
            if known and await self._run_stored(known):
                return known
            self.warning = ""
            refusal = await self._logger.enter_job(job)
            runs = not refusal or (not known and await self._run_stored(job))
            if not runs and may_shrink and not known:
                may_shrink = False
                refusal = await self._enter_smaller(job)
                runs = not refusal
            if runs:
                context.remember_job(known or job)
                log.info("The logger runs the job %s", job.name)
                return known or job
        raise JobError(messages.job_refused(refusal))

    async def _enter_smaller(self, job: Job) -> Refusal | None:
        """Enter a job with the largest stores that the logger takes, or return the last refusal."""
        for share in SMALLER_STORES:
            smaller = replace(job, schedules=tuple(each.scaled(share) for each in job.schedules))
            if not (refusal := await self._logger.enter_job(smaller)):
                self._warn(messages.short_of_memory(smaller))
                break
        return refusal

    async def _run_stored(self, job: Job) -> bool:
        """Start a job that the logger may still hold, and return whether it runs."""
        self._intake.heard_job = None
        if await self._logger.run_stored_job(job.name):
            return False
        return await self._listed_job() == job.name or await self._dialogue.until(
            lambda: self._intake.heard_job == job.name, self._listen_s
        )

    async def _listed_job(self) -> str | None:
        stores = await self._logger.list_stores()
        return self._intake.heard_job or next((store.job for store in stores if store.current), None)

    def _refuse_if_foreign(self, name: str | None) -> None:
        if name and not is_own(name) and not self._context.settings.logger.replace_job:
            raise JobError(messages.foreign_job(name))

    def _warn(self, warning: str) -> None:
        self.warning = warning
        log.warning("%s", warning)
