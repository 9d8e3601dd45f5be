"""Getting the right job to run, without touching anyone else's or anything that was logged."""

import logging
import re

from drivers.dt80.dialogue import Dialogue
from drivers.dt80.driver import Dt80
from drivers.dt80.job import GENERATIONS, Job, is_own
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.context import Site
from ifms_daemon.service.acquisition.dt80.state.messages import foreign_job

log = logging.getLogger(__name__)

LISTEN_S = 1.2
LONGEST_LISTEN_S = 75.0
MOST_HALVINGS = 6
MOST_REFUSALS = 3

_NO_ROOM = re.compile(r"room|space|memory|full", re.IGNORECASE)


class JobError(Exception):
    """Our job can't run. The message says why, and what to do."""


class Programmer:
    def __init__(self, site: Site, dialogue: Dialogue, logger: Dt80, intake: Intake) -> None:
        self._site, self._dialogue, self._logger, self._intake = site, dialogue, logger, intake
        # Where the logger lists no job, only a record shows that one runs.
        self._listen_s = min(LISTEN_S * max(site.longest_period_s, 1), LONGEST_LISTEN_S)
        self.warning = ""
        self.spoilt: set[str] = set()  # jobs of our name whose records don't fit it

    async def survey(self) -> Job | None:
        """Sets the switches, and returns the running job if its records can be read."""
        self._intake.heard_job = None
        name = await self._listed_job()
        self._refuse_if_foreign(name)
        await self._logger.set_switches()
        if not name:
            await self._dialogue.until(lambda: self._intake.heard_job, self._listen_s)
            self._refuse_if_foreign(name := self._intake.heard_job)
        job = self._site.job_called(name) if name and name not in self.spoilt else None
        if name and not job:
            log.warning("The logger's job %a is being replaced. Its data stays on the logger", name)
        return job

    async def install(self, fallback: Job | None) -> Job:
        """If the logger won't take the settings' job, it goes back to `fallback`."""
        try:
            return await self._install()
        except JobError as error:
            if not (fallback and await self._revive(fallback)):
                raise
            self.warning = f"{error} The former job goes on."
            log.warning("%s", self.warning)
            return fallback

    async def _install(self) -> Job:
        site, refusals = self._site, []
        jobs = [site.job.generation(number) for number in range(GENERATIONS)]
        jobs = [job for job in jobs if job.name not in self.spoilt]
        # After a reset, the one that ran last is the one whose data is still to be fetched.
        written = [index for index, job in enumerate(jobs) if job.name in site.ledger.jobs]
        for job in jobs[max(written, default=0) :]:
            is_known = job.name in site.ledger.jobs
            if is_known and await self._revive(job):
                return job
            if not (refusal := await self._enter(job)) or (not is_known and await self._revive(job)):
                site.ledger.remember_job(job, site.store)
                log.info("The logger runs the job %s", job.name)
                return job
            refusals.append(refusal)
            if _NO_ROOM.search(refusal):
                raise JobError(
                    f"The logger's memory has no room for the job ({refusal}). Save and delete its old jobs."
                )
            if len(refusals) == MOST_REFUSALS:
                break
        last = refusals[-1] if refusals else "every name for it is taken"
        raise JobError(f"The logger refuses the job ({last}). Check each channel in the settings.")

    async def _enter(self, job: Job) -> str:
        """Returns the refusal, if any. A job that doesn't fit is tried with smaller stores."""
        for halvings in range(MOST_HALVINGS + 1):
            refusal = await self._logger.enter_job(job)
            if not (refusal and _NO_ROOM.search(refusal.text)):
                if halvings and not refusal:
                    self.warning = (
                        f"The logger's memory had room for only {job.schedules[0].keep_hours} hours of calm "
                        "scans. Save and delete its old jobs."
                    )
                    log.warning("%s", self.warning)
                break
            job = job.halved()
        return str(refusal or "")

    async def _revive(self, job: Job) -> bool:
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
        if name and not is_own(name) and not self._site.settings.logger.replace_job:
            raise JobError(foreign_job(name))
