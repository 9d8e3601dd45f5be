"""What every part of the dataTaker source works with."""

import logging
import sqlite3
from zoneinfo import ZoneInfo

from drivers.dt80.job import Job
from drivers.errors import InputError
from ifms_daemon.service.acquisition.dt80.state import stored_form
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Dt80Checkpoint
from ifms_daemon.service.acquisition.dt80.state.missed import note_restart
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.settings.job import job_of
from ifms_daemon.settings.model import Settings

log = logging.getLogger(__name__)

MAX_JOBS = 30
STORE_ERRORS = (sqlite3.DatabaseError, InputError)


class Dt80Context:
    def __init__(self, settings: Settings, recorder: Recorder, host: HostClock) -> None:
        self.settings = settings
        self.recorder = recorder
        self.host = host
        self.zone = ZoneInfo(settings.logger.timezone)
        self.controls = settings.logger.mode == "control"
        self.wanted_job = job_of(settings)
        self.slowed_at_us: int | None = None  # when the logger was last found too slow for a schedule
        self.halted_since_s: dict[str, float] = {}  # by schedule, for those that the daemon has halted
        self._listened_job = self.wanted_job
        try:
            self.checkpoint = self._load_checkpoint()
        except (*STORE_ERRORS, OSError, LookupError, TypeError) as error:
            log.error("The store can't say what it has, so all that the logger holds is fetched: %s", error)
            self.checkpoint = Dt80Checkpoint(history_from_us=0)

    @property
    def job(self) -> Job:
        """The job of the latest scan, with the periods that it really has; before any, the settings' job."""
        last = self.checkpoint.last
        return self.job_called(last.epoch.job if last else "") or self.wanted_job

    @property
    def longest_period_s(self) -> float:
        return max(each.period_ms for job in (self.job, self.wanted_job) for each in job.schedules) / 1000

    def job_called(self, name: str) -> Job | None:
        """Return the job that names a record's values. In `listen` mode that is always the settings' job."""
        if not self.controls:
            return self._listened_job
        if name not in self.checkpoint.jobs and self.wanted_job.is_called(name):
            self.remember_job(self.wanted_job.generation(int(name[-1])))
        return self.checkpoint.jobs.get(name)

    def remember_job(self, job: Job) -> None:
        """Note a job that the logger runs, or new periods for one."""
        if not self.controls:
            self._listened_job = job
            return
        jobs = self.checkpoint.jobs | {job.name: job}
        self.checkpoint.jobs = dict([*jobs.items()][-MAX_JOBS:])
        with self.recorder.together():
            self.recorder.save_checkpoint(stored_form.JOBS_NAME, stored_form.write_jobs(self.checkpoint.jobs))
            self.save()

    def trusts_host(self) -> bool:
        """Tell whether the host's clock may correct the logger's."""
        policy = self.settings.logger.set_clock
        trusted = policy == "always" or (policy == "synchronised" and self.host.is_synchronised())
        return self.controls and trusted

    def save(self) -> None:
        self.recorder.save_checkpoint(
            stored_form.CHECKPOINT_NAME, stored_form.write_checkpoint(self.checkpoint)
        )

    def _load_checkpoint(self) -> Dt80Checkpoint:
        stored = self.recorder.load_checkpoint(stored_form.CHECKPOINT_NAME)
        span_us = self.recorder.store.scans.span()
        if not stored or stored["version"] != stored_form.VERSION:
            return Dt80Checkpoint(history_from_us=span_us[1] if span_us else 0)
        jobs = self.recorder.load_checkpoint(stored_form.JOBS_NAME) or {}
        checkpoint = stored_form.read_checkpoint(stored, jobs)
        if span_us:
            note_restart(checkpoint, span_us[1], can_fetch=self.controls)
        return checkpoint
