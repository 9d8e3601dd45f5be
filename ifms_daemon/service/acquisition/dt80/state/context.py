"""What every part of acquisition works with."""

import asyncio
import logging
import sqlite3
from zoneinfo import ZoneInfo

from drivers.dt80.job import Job
from drivers.errors import InputError
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Ledger
from ifms_daemon.service.acquisition.dt80.state.missed import note_restart
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.settings.job import job_of
from ifms_daemon.settings.model import Settings

log = logging.getLogger(__name__)


class Site:
    def __init__(self, settings: Settings, recorder: Recorder, host: HostClock) -> None:
        self.recorder, store = recorder, recorder.store
        self.settings, self.store, self.host = settings, store, host
        self.zone = ZoneInfo(settings.logger.timezone)
        self.controls = settings.logger.mode == "control"
        self.job = job_of(settings)
        self.longest_period_s = max(1 / schedule.rate_hz for schedule in settings.schedules)
        try:
            self.ledger = Ledger.load(store)
            if span_us := store.scans.span():
                note_restart(self.ledger, span_us[1], can_fetch=self.controls)
        except (sqlite3.DatabaseError, InputError, OSError) as error:
            log.error("The store can't say what it has, so all that the logger holds is fetched: %s", error)
            self.ledger = Ledger(history_from_us=0)

    def job_called(self, name: str) -> Job | None:
        """The key to a job's records. In `listen` mode the settings are taken at their word."""
        if not self.controls:
            return self.job
        if name not in self.ledger.jobs and self.job.is_called(name):
            self.ledger.remember_job(self.job.generation(int(name[-1])), self.store)
        return self.ledger.jobs.get(name)

    def trusts_host(self) -> bool:
        policy = self.settings.logger.set_clock
        return self.controls and (
            policy == "always" or (policy == "synchronised" and self.host.is_synchronised())
        )

    def save(self) -> None:
        self.ledger.save(self.store)

    async def flush(self) -> bool:
        return await asyncio.to_thread(self.store.flush)
