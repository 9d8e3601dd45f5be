"""Entering a job: from the lines between `BEGIN` and `END` to schedules that run."""

import re
from collections.abc import Sequence

from drivers.dt80.emulator.machine import Machine
from drivers.dt80.emulator.memory import HeldJob, HeldSchedule, ScheduleStore
from drivers.dt80.emulator.syntax import CommandError, ScheduleHeader, channel_of, header_of
from drivers.dt80.job import Channel

SCHEDULE_CONTROL = re.compile(r"(H|G|LOGON|LOGOFF)([A-K]?)", re.IGNORECASE)


class Draft:
    def __init__(self, machine: Machine, name: str) -> None:
        """Stop the running job at once, even if the new one is then refused."""
        if not re.fullmatch(r"[\w-]{1,8}", name):
            raise CommandError(37, "Job name error")
        self._machine = machine
        self._name = name.upper()
        machine.job = None
        held = machine.jobs.get(self._name)
        if held and held.holds_data and machine.quirks.refuses_redefinition:
            raise CommandError(116, "Cannot replace a job that has logged data")
        self.spoilt = False
        self._schedules: list[tuple[ScheduleHeader, list[Channel]]] = []
        self._controls: list[str] = []

    def add(self, word: str) -> None:
        if header := header_of(word):
            self._schedules.append((header, []))
        elif SCHEDULE_CONTROL.fullmatch(word):
            self._controls.append(word)
        elif self._schedules:
            self._schedules[-1][1].append(self._machine.existing(channel_of(word)))
        else:
            channel_of(word)

    def finish(self) -> None:
        machine = self._machine
        job = HeldJob(self._name, self._controls)
        earlier = machine.jobs.get(job.name, HeldJob(job.name)).schedules
        for header, channels in self._schedules:
            store = ScheduleStore(header.capacity(len(channels)), len(channels), header.overwrites)
            if (same := earlier.get(header.letter)) and same.channels == tuple(channels):
                store = same.store
            if channels:
                job.schedules[header.letter] = HeldSchedule(
                    header.letter, header.period_us, tuple(channels), store
                )
        replaced = machine.jobs.get(job.name, HeldJob(job.name))
        if job.size_bytes > machine.free_bytes + replaced.size_bytes:
            # The real wording is unknown, so this one gives a driver no hint.
            raise CommandError(109, "File I/O error")
        machine.jobs[job.name] = job
        start(machine, job)


def start(machine: Machine, job: HeldJob) -> None:
    machine.job = job
    for schedule in job.schedules.values():
        schedule.period_us = schedule.written_period_us
    control(machine, ["G", "LOGOFF", *job.controls])


def control(machine: Machine, words: Sequence[str]) -> None:
    """Halt or resume schedules, or switch their logging."""
    schedules = machine.job.schedules if machine.job else {}
    for found in filter(None, (SCHEDULE_CONTROL.fullmatch(word.upper()) for word in words)):
        action, letter = found.groups()
        if letter and letter not in schedules:
            raise CommandError(23, "Scan schedule error")
        for schedule in [schedules[letter]] if letter else schedules.values():
            if action in ("H", "G"):
                schedule.going = action == "G"
            else:
                schedule.logging = action == "LOGON"
