"""What each command line does. An error ends its line, and spoils a job that is being entered."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from drivers.dt80.emulator import printing, program
from drivers.dt80.emulator.machine import Machine
from drivers.dt80.emulator.syntax import CommandError, channel_of, header_of, words_of
from drivers.dt80.emulator.unload import job_of, options_of, unload
from drivers.dt80.job import MAX_COMMAND_CHARACTERS, Channel
from drivers.dt80.records import IMMEDIATE
from drivers.scans import Status
from drivers.times import DAY_US, to_us

_SWITCHES = re.compile(f"(?:/[{printing.SWITCH_LETTERS}])+", re.IGNORECASE)
_PARAMETER = re.compile(r"P(\d\d?)=(\d{1,5})")
_QUESTION = re.compile(r"P(\d\d?)|STATUS9")
_JOB_COMMAND = re.compile(r'(BEGIN|RUNJOB)(?:"(.*)")?')
_PARAMETER_RANGES = {
    11: range(1, 10001),
    15: range(5),
    21: range(2),
    31: range(1, 4),
    38: range(32, 127),
    39: range(4),
    40: range(32, 127),
    41: range(7),
}


class Interpreter:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.draft: program.Draft | None = None
        self.unloading: Iterator[str] | None = None
        self.refused = 0
        self.busy_until_us = 0  # with an immediate reading
        self._immediate: list[Channel] = []

    def obey(self, line: str) -> list[str]:
        """Carry out one command line, and return the lines of its answer."""
        answer: list[str] = []
        self._immediate = []
        try:
            if len(line) > MAX_COMMAND_CHARACTERS:
                raise CommandError(2, "Command line too long")
            answer.extend(self._line(words_of(line)))
        except CommandError as error:
            self.refused += 1
            if self.draft:
                self.draft.spoilt = True
            answer.append(printing.error(self._machine, error))
        return answer

    def _line(self, words: list[str]) -> Iterator[str]:
        machine = self._machine
        first = words[0].upper() if words else ""
        if self.draft and self.draft.spoilt:
            self.draft = None if first == "END" else self.draft
        elif first == "COPYD" and not self.draft:
            self.unloading = unload(machine, words[1:])
        elif first == "LISTD" and not self.draft:
            options = options_of(words[1:], ("JOB",))
            jobs = list(machine.jobs.values()) if options.get("JOB") == "*" else []
            if not jobs and (machine.job or options.get("JOB", "*") != "*"):
                jobs = [job_of(machine, options)]
            yield from printing.listing(machine, jobs)
        else:
            # A schedule with channels, outside a job, is a whole new job.
            if not self.draft and len(words) > 1 and header_of(first) and _is_channel(words[1]):
                words = ["BEGIN", *words, "END"]
            for word in words:
                yield from self._word(word)
            if self._immediate:
                yield from self._read_at_once(tuple(self._immediate))

    def _word(self, word: str) -> list[str]:
        machine = self._machine
        upper = word.upper()
        if (answer := self._setting(word)) is not None:
            return answer
        if found := _JOB_COMMAND.fullmatch(upper):
            self._job(found[1], found[2] or "UNTITLED")
        elif self.draft and upper == "END":
            draft = self.draft
            self.draft = None
            draft.finish()
        elif self.draft:
            self.draft.add(word)
        elif program.SCHEDULE_CONTROL.fullmatch(word):
            program.control(machine, [word])
        elif header := header_of(word):
            if not machine.job or header.letter not in machine.job.schedules:
                raise CommandError(23, "Scan schedule error")
            machine.job.schedules[header.letter].period_us = header.period_us
        elif upper in ("T", "D"):
            return [printing.clock_answer(machine, upper)]
        elif upper != "Q":
            self._immediate.append(machine.existing(channel_of(word)))
        return []

    def _setting(self, word: str) -> list[str] | None:
        """Set or tell a switch, a parameter or the clock. Return None for any other word."""
        machine = self._machine
        upper = word.upper()
        if _SWITCHES.fullmatch(word):
            for letter in word[1::2]:
                (machine.switches.add if letter.isupper() else machine.switches.discard)(letter.upper())
        elif found := _PARAMETER.fullmatch(upper):
            number, value = int(found[1]), int(found[2])
            if number > 62 or value not in _PARAMETER_RANGES.get(number, range(65536)):
                raise CommandError(8, "Parameter read/set error")
            machine.parameters[number] = value
        elif upper[:2] in ("T=", "D="):
            self._set_clock(upper[0], word[2:])
            return [printing.clock_answer(machine, upper[0])] if machine.quirks.answers_clock_setting else []
        elif (found := _QUESTION.fullmatch(upper)) and machine.quirks.tells_its_state:
            return [
                f"{upper} {machine.parameters.get(int(found[1]), 0)}"
                if found[1]
                else printing.switches(machine)
            ]
        else:
            return None
        return []

    def _set_clock(self, part: str, text: str) -> None:
        machine = self._machine
        date_format = printing.DATE_FORMATS[machine.parameters[31] if machine.quirks.date_follows_p31 else 1]
        try:
            given_us = to_us(datetime.strptime(text, date_format if part == "D" else "%H:%M:%S"))
        except ValueError:
            raise CommandError(*((7, "Day set error") if part == "D" else (1, "Time set error"))) from None
        of_day_us = machine.stamp_us % DAY_US
        machine.set_clock(
            given_us + of_day_us if part == "D" else machine.stamp_us - of_day_us + given_us % DAY_US
        )

    def _job(self, command: str, name: str) -> None:
        if command == "BEGIN":
            self.draft = None
            self.draft = program.Draft(self._machine, name)
        elif self.draft or not self._machine.quirks.reaches_stored_jobs:
            raise CommandError
        else:
            program.start(self._machine, job_of(self._machine, {"JOB": name}))

    def _read_at_once(self, channels: tuple[Channel, ...]) -> list[str]:
        """Read the channels that stood on a line by themselves, as one immediate scan."""
        machine = self._machine
        values, status = machine.read(channels, np.array([machine.now_us]))
        for row, channel in enumerate(channels):
            if channel.source.endswith("SV"):
                values[row], status[row] = self._system_variable(channel.source), Status.OK
        self.busy_until_us = machine.now_us + round(sum(machine.reading_times_us(channels)))
        scan = (machine.stamp_us, tuple(values[:, 0].tolist()), tuple(status[:, 0].tolist()))
        return printing.scan(machine, machine.job.name if machine.job else "", IMMEDIATE, channels, scan)

    def _system_variable(self, source: str) -> float:
        """Return the free memory for 1SV and the used memory for 2SV, in kB."""
        machine = self._machine
        if source not in ("1SV", "2SV") or not machine.quirks.tells_its_state:
            raise CommandError
        free_kb = machine.free_bytes // 1024
        return free_kb if source == "1SV" else machine.quirks.memory_mb * 1024 - free_kb


def _is_channel(word: str) -> bool:
    return not (header_of(word) or program.SCHEDULE_CONTROL.fullmatch(word) or _SWITCHES.fullmatch(word))
