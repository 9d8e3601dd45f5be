"""Run a small job of the settings' own channels: each schedule, then flat out, then an unload."""

from collections.abc import Sequence
from dataclasses import replace
from string import ascii_uppercase

from drivers.dt80.job import GENERATIONS, Channel, Job, Schedule
from drivers.dt80.records import DataRecord
from drivers.scan_identity import record_identity
from ifms_daemon.service.acquisition.dt80.commission import facts
from ifms_daemon.service.acquisition.dt80.commission.measurements import (
    Measurements,
    ScheduleTrial,
    UnloadTrial,
    mean_rate_hz,
    steady_rate_hz,
)
from ifms_daemon.service.acquisition.dt80.commission.session import LoggerSession

CALM_S = 33.0  # long enough for an idle logger to fall asleep
STORM_S = 8.0
FLAT_OUT_S = 40.0
# No scan is this short, so each begins as soon as the last has ended.
FLAT_OUT_PERIOD_MS = 10
UNLOADED_SCANS = 40


class TrialJob:
    def __init__(self, session: LoggerSession, found: Measurements, schedules: Sequence[Schedule]) -> None:
        """`schedules` are the calm one and perhaps the storm's, less channels that the logger lacks."""
        self._session = session
        self._logger = session.logger
        self._found = found
        self._schedules = [replace(each, keep_hours=1) for each in schedules]
        letter = next(each for each in ascii_uppercase if each not in {each.letter for each in schedules})
        channels: tuple[Channel, ...] = tuple(dict.fromkeys(each for s in schedules for each in s.channels))
        self._every_channel = Schedule(letter, 1000, 1, channels)
        self._job = Job.of(*self._schedules, self._every_channel)

    async def start(self) -> str:
        """Stop whatever runs, and run this job. Return the logger's refusal, if any."""
        refusal = None
        for job in map(self._job.generation, range(GENERATIONS)):
            # An earlier commissioning may have left this very job.
            if not await self._logger.run_stored_job(job.name) or not (
                refusal := await self._logger.enter_job(job)
            ):
                self._job = job
                await self._logger.start_logging()
                return ""
        return str(refusal)

    async def measure(self) -> None:
        found = self._found
        calm, *storm = self._schedules
        await self._logger.run_only(self._job, calm.letter)
        await self._session.dialogue.ask("P15=0")
        records = await self._session.listen(CALM_S, calm)
        found.facts |= await facts.sleep_fact(self._session)
        await self._judge_schedule("calm", calm, records)
        for schedule in storm:
            await self._logger.run_only(self._job, schedule.letter)
            await self._judge_schedule("storm", schedule, await self._session.listen(STORM_S, schedule))
        records = await self._flat_out(self._every_channel, FLAT_OUT_S)
        found.add_scans(self._every_channel, records)
        if rate_hz := steady_rate_hz(records):
            found.readings_per_s = rate_hz * len(self._every_channel.channels)
        await self._unload(records[-UNLOADED_SCANS:])
        found.facts |= await facts.redefinition_fact(self._session, self._job)

    async def _judge_schedule(self, name: str, schedule: Schedule, records: Sequence[DataRecord]) -> None:
        self._found.add_scans(schedule, records)
        wanted_hz = 1000 / schedule.period_ms
        measured_hz = mean_rate_hz(records)
        if measured_hz is None and wanted_hz * (CALM_S if name == "calm" else STORM_S) > 3:
            measured_hz = 0.0
        trial = ScheduleTrial(len(schedule.channels), wanted_hz, measured_hz)
        if trial.keeps_up is False:
            trial = replace(trial, fastest_hz=steady_rate_hz(await self._flat_out(schedule, STORM_S)))
        self._found.schedules[name] = trial

    async def _flat_out(self, schedule: Schedule, seconds: float) -> list[DataRecord]:
        await self._logger.run_only(self._job, schedule.letter)
        refusal = await self._logger.set_period(replace(schedule, period_ms=FLAT_OUT_PERIOD_MS))
        self._found.facts["changes a schedule's rate alone"] = f"no: {refusal}" if refusal else "yes"
        if refusal:
            return []
        records = await self._session.listen(seconds, schedule)
        await self._logger.set_period(schedule)
        return records

    async def _unload(self, live: Sequence[DataRecord]) -> None:
        """Fetch scans that also came live, while the fastest schedule runs, as a catch-up in a storm does."""
        if not live:
            return
        fastest = min(self._job.schedules, key=lambda each: each.period_ms)
        await self._logger.run_only(self._job, fastest.letter)
        period_us = (live[0].stamp_us - 1000, live[-1].stamp_us + 1000)
        before = await self._session.listen(1.5, fastest)
        unload = await self._logger.unload(live[0].schedule, *period_us, 2 * len(live), None)
        during = list(self._session.records)[len(before) :]
        around = [*before, *during, *await self._session.listen(1.5, fastest)]
        fetched = {record_identity(each.stamp_us, each.values) for each in unload.records}
        same = sum(record_identity(each.stamp_us, each.values) in fetched for each in live)
        self._found.unload = UnloadTrial(len(live), same, str(unload.refusal or ""))
        by_name = await self._logger.unload(
            live[0].schedule, live[-1].stamp_us - 1000, period_us[1], 5, self._job.name
        )
        steady_hz = steady_rate_hz(around)
        skips = steady_hz and (mean_rate_hz(around) or 0) < 0.97 * steady_hz
        self._found.facts |= {
            "marks the end of an unload": facts.yes_or_no(unload.ended),
            "skips real-time scans during an unload": facts.yes_or_no(skips) if steady_hz else "not tried",
            "unloads a job by its name": facts.yes_or_no(by_name.records),
        }
