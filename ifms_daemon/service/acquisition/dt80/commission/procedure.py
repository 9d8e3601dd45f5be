"""Measure a logger, delete nothing from it, and leave it as it was found.

Speed and noise are best measured by a job. A running job is stopped for that only if it is the daemon's own
or may be replaced, and only once the logger has shown that it can run a stored job again. Otherwise channels
are read outside any job. In `listen` mode nothing is sent at all.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median

from drivers.dt80.dialogue import NoAnswerError
from drivers.dt80.job import Channel, Schedule, is_own
from drivers.dt80.line import Line
from drivers.dt80.records import IMMEDIATE, REAL_TIME, DataRecord
from drivers.times import SECOND_US
from ifms_daemon.service.acquisition.dt80.commission import facts
from ifms_daemon.service.acquisition.dt80.commission.channels import channels_of, try_channels
from ifms_daemon.service.acquisition.dt80.commission.found_state import (
    FoundState,
    note_state,
    restore_job,
    restore_switches,
)
from ifms_daemon.service.acquisition.dt80.commission.measurements import (
    Measurements,
    ScheduleTrial,
    mean_rate_hz,
)
from ifms_daemon.service.acquisition.dt80.commission.session import LoggerSession
from ifms_daemon.service.acquisition.dt80.commission.trial_job import TrialJob
from ifms_daemon.service.acquisition.dt80.state import messages
from ifms_daemon.service.acquisition.dt80.state.blocks import schedule_of
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.settings.job import job_of
from ifms_daemon.settings.model import Settings

LISTEN_S = 75.0
IMMEDIATE_S = 60.0


class Commissioning:
    def __init__(
        self, settings: Settings, line: Line, host: HostClock, on_step: Callable[[str], None]
    ) -> None:
        self._settings = settings
        self._line = line
        self._host = host
        self._on_step = on_step
        self._job = job_of(settings)
        self._session = LoggerSession(settings, line)
        self._found = Measurements(host_synchronised=host.is_synchronised())

    async def run(self) -> Measurements:
        """Raises InputError if another process holds the port."""
        try:
            self._line.claim()
            await self._session.dialogue.open()
            await (self._control() if self._settings.logger.mode == "control" else self._listen())
        except OSError as error:
            self._found.failures.append(messages.no_port(self._settings, error))
        except NoAnswerError:
            self._found.failures.append(messages.no_answer(self._settings))
        finally:
            self._line.release()
        self._found.corrupt_records = self._session.corrupt
        return self._found

    async def _control(self) -> None:
        session = self._session
        self._on_step("Noting how the logger is set")
        await session.logger.wake()
        state = await note_state(session)
        self._found.job = state.job
        self._found.facts["tells its switches"] = facts.yes_or_no(state.tells_its_state)
        try:
            await session.logger.set_switches()
            channels = await self._ask_questions()
            if channels and not await self._try_a_job(state, channels):
                await self._read_outside_a_job(channels)
        finally:
            await session.logger.wake()
            await restore_switches(session, state)

    async def _ask_questions(self) -> list[Channel]:
        """Find all that needs no job. Return the channels that the logger has."""
        session = self._session
        found = self._found
        self._on_step("Reading its clock, its memory and each channel")
        found.clock_offset_s = await session.read_clock_offset_s(self._host)
        if memory_kb := await session.logger.free_memory_kb():
            found.free_memory_mb = memory_kb[0] * 1024 / 1e6
            found.memory_mb = sum(memory_kb) / 1024
        found.channels = await try_channels(session.logger, channels_of(self._job))
        channels = [each for each in channels_of(self._job) if each.name not in found.channels.refused]
        found.facts |= await facts.dialogue_facts(session)
        found.facts |= await facts.clock_facts(session)
        found.facts |= await facts.bad_value_fact(
            session, next((c for c in channels if c.unit == "Ohm"), None)
        )
        return channels

    async def _try_a_job(self, state: FoundState, channels: Sequence[Channel]) -> bool:
        """Measure by a trial job, and bring back the former one. Return False if no trial job could run."""
        found = self._found
        if state.job and not is_own(state.job) and not self._settings.logger.replace_job:
            found.failures.append(messages.foreign_job(state.job))
            found.omissions.append("The schedules and the unload were not tried, as that would stop the job.")
            return False
        if state.job:
            comes_back = await restore_job(self._session, state)
            found.facts["runs a stored job again"] = facts.yes_or_no(comes_back)
            if not comes_back:
                found.omissions.append(
                    f"The schedules were not tried, as the job {state.job} could not be resumed."
                )
                return False
        schedules = [
            replace(schedule, channels=kept)
            for schedule in self._job.schedules[: len(self._settings.schedules)]
            if (kept := tuple(each for each in schedule.channels if each in channels))
        ]
        trial = TrialJob(self._session, found, schedules)
        self._on_step("Trying the schedules, the speed, the noise and an unload, for about 100 s")
        try:
            if refusal := await trial.start():
                found.failures.append(
                    f"The logger refuses even a job of 2 MB ({refusal}). Check each channel, or save and "
                    "delete its old jobs."
                )
            else:
                await trial.measure()
        finally:
            self._on_step("Putting the logger back as it was")
            await self._session.logger.wake()
            if not await restore_job(self._session, state) and state.job:
                found.failures.append(f'The job {state.job} did not start again. Send RUNJOB"{state.job}".')
        return not refusal

    async def _read_outside_a_job(self, channels: Sequence[Channel]) -> None:
        """Read every channel again and again, and time that against a question with no readings in it."""
        self._on_step(f"Reading the channels outside any job, for {IMMEDIATE_S:.0f} s")
        loop = asyncio.get_running_loop()
        line = " ".join(channel.text() for channel in channels)
        reading_s = [await self._time_of(line) - await self._time_of() for _ in range(5)]
        records = []
        began_s = loop.time()
        while loop.time() < began_s + IMMEDIATE_S:
            if not isinstance(readings := await self._session.logger.read_now(channels), list):
                break
            values, status = zip(*readings, strict=True)
            stamp_us = round((loop.time() - began_s) * SECOND_US)
            records.append(DataRecord("", "", stamp_us, REAL_TIME, IMMEDIATE, 0, values, status))
        if records and median(reading_s) > 0.001 * len(channels):
            self._found.readings_per_s = len(channels) / median(reading_s)
        self._found.add_scans(Schedule(IMMEDIATE, 1000, 1, tuple(channels)), records)
        self._found.serial = next((each.serial for each in self._session.records), None)

    async def _time_of(self, *lines: str) -> float:
        began_s = asyncio.get_running_loop().time()
        return (await self._session.dialogue.ask(*lines, timeout_s=30, settle=True)).timed_s - began_s

    async def _listen(self) -> None:
        found = self._found
        self._on_step(f"Listening for {LISTEN_S:.0f} s")
        records = await self._session.listen(LISTEN_S)
        found.omissions.append(
            "In listen mode nothing is sent, so speed, memory and the unload were not tried."
        )
        if not records:
            stray = self._session.stray_lines
            found.failures.append(messages.free_format() if stray else messages.no_scans(self._settings))
            return
        found.job = records[-1].job
        if misfit := next((record for record in records if not schedule_of(self._job, record)), None):
            found.failures.append(messages.misfit(self._job, misfit))
        for name, schedule in zip(("calm", "storm"), self._job.schedules, strict=False):
            if own := [record for record in records if schedule_of(self._job, record) is schedule]:
                found.add_scans(schedule, own)
                found.schedules[name] = ScheduleTrial(
                    len(schedule.channels), 1000 / schedule.period_ms, mean_rate_hz(own)
                )
        self._session.records.clear()
        if await self._session.dialogue.until(lambda: self._session.records, 10):
            found.clock_offset_s = self._session.offset_of(self._session.records[-1].stamp_us, self._host)
