"""The logger's serial port: echo, prompt, sleep, password, and an unload at the speed of the line."""

import re
from collections import deque
from collections.abc import Iterable

from drivers.dt80.emulator import printing, program
from drivers.dt80.emulator.commands import Interpreter
from drivers.dt80.emulator.machine import Machine
from drivers.dt80.job import MAX_COMMAND_CHARACTERS
from drivers.dt80.protocol import XOFF, XON
from drivers.dt80.zone import RESET_TO_US
from drivers.times import SECOND_US

SLEEPS_AFTER_US = 30 * SECOND_US
WAKING_US = 500_000
PASSWORD_LAPSES_US = 600 * SECOND_US
MOST_WAITING_LINES = 1000

_LINE_END = re.compile(rb"\r\n?|\n")


class Console:
    def __init__(self, machine: Machine, password: str | None = None, baud: int = 57600) -> None:
        self.machine = machine
        self.interpreter = Interpreter(machine)
        self.commands: deque[str] = deque(maxlen=MOST_WAITING_LINES)  # the latest that were obeyed
        self.corrupts_an_unload = False
        self.patience = 1.0  # stretches its time-outs, for a client that a fast clock leaves behind
        self._password = password
        self._byte_us = 10 * SECOND_US / baud
        self._output = bytearray()
        self._power_on()

    def _power_on(self) -> None:
        self._typed = b""
        self._after_cr = self._signed_on = False
        self._waiting: deque[str] = deque(maxlen=MOST_WAITING_LINES)
        self._held: deque[str] = deque(maxlen=MOST_WAITING_LINES)
        self._heard_at_us: int | None = None
        self._awake_at_us = self._line_free_us = 0

    def reset(self, *, loses_job: bool, loses_clock: bool) -> None:
        machine = self.machine
        job = machine.job
        machine.restore_defaults()
        machine.job = self.interpreter.draft = self.interpreter.unloading = None
        if job and not loses_job:
            program.start(machine, job)
        if loses_clock:
            machine.set_clock(RESET_TO_US)
        self._power_on()
        self._say(["", "dataTaker 80 (emulated)"])
        self._prompt()

    def receive(self, data: bytes) -> None:
        if self._is_asleep():
            self._awake_at_us = self.machine.now_us + WAKING_US
        if (
            self._heard_at_us is None
            or self.machine.now_us - self._heard_at_us > PASSWORD_LAPSES_US * self.patience
        ):
            self._signed_on = False
        self._heard_at_us = self.machine.now_us
        if self.machine.now_us < self._awake_at_us:
            return
        data = data.translate(None, XON + XOFF)
        # The LF of a CRLF may come in a later read.
        fresh = data.removeprefix(b"\n") if self._after_cr else data
        self._after_cr = data.endswith(b"\r")
        *lines, rest = _LINE_END.split(self._typed + fresh)
        self._typed = rest[: MAX_COMMAND_CHARACTERS + 1]
        for line in lines:
            text = line.decode("latin-1")
            if self.interpreter.unloading and text.strip().upper() == "Q":
                self._end_unload()
            else:
                self._waiting.append(text[: MAX_COMMAND_CHARACTERS + 1])
            self._obey_waiting()

    def advance(self, now_us: int) -> bytes:
        """Let time pass, and return all that the logger has said since the last call."""
        while self._waiting and not self.interpreter.unloading and self.interpreter.busy_until_us <= now_us:
            self._scan_until(max(self.interpreter.busy_until_us, self.machine.now_us))
            self._obey_waiting()
        while self.interpreter.unloading and self._line_free_us <= now_us:
            self._scan_until(max(self._line_free_us, self.machine.now_us))
            self._unload_a_line()
        self._scan_until(now_us)
        output = bytes(self._output)
        self._output.clear()
        return output

    def next_output_in_us(self) -> int | None:
        waits = [self.machine.next_scan_in_us()]
        if self.interpreter.unloading:
            waits.append(max(self._line_free_us - self.machine.now_us, 0))
        elif self._waiting:
            waits.append(max(self.interpreter.busy_until_us - self.machine.now_us, 0))
        return min((wait for wait in waits if wait is not None), default=None)

    def _is_asleep(self) -> bool:
        machine = self.machine
        idle = (
            self._heard_at_us is None or machine.now_us - self._heard_at_us > SLEEPS_AFTER_US * self.patience
        )
        return idle and machine.quirks.sleeps and machine.parameters[15] != 2

    def _scan_until(self, now_us: int) -> None:
        machine = self.machine
        if (taken := machine.advance(now_us)) and "R" in machine.switches:
            fate = machine.quirks.live_during_unload if self.interpreter.unloading else "sent"
            if fate == "sent":
                self._say(printing.real_time(machine, taken))
            elif fate == "delayed":
                self._held.extend(printing.real_time(machine, taken))

    def _obey_waiting(self) -> None:
        while self._waiting and not self.interpreter.unloading:
            if self.machine.now_us < self.interpreter.busy_until_us:
                return
            line = self._waiting.popleft()
            if self._echoes():
                self._say([line])
            if self._password and not self._signed_on:
                self._signed_on = line == self._password
                self._say(["Accepted"] if self._signed_on else [])
            else:
                self.commands.append(line)
                self._say(self.interpreter.obey(line))
                self._line_free_us = self.machine.now_us + round(
                    self.machine.quirks.unload_delay_s * SECOND_US
                )
            if not self.interpreter.unloading:
                self._prompt()

    def _unload_a_line(self) -> None:
        assert self.interpreter.unloading
        if (line := next(self.interpreter.unloading, None)) is None:
            self._end_unload()
            self._obey_waiting()
            return
        if self.corrupts_an_unload and re.search(",1;[A-K],", line):
            line = f"{line[:-14]}?{line[-13:]}"
            self.corrupts_an_unload = False
        self._say([line])
        self._line_free_us += round((len(line) + 2) * self._byte_us)

    def _end_unload(self) -> None:
        self.interpreter.unloading = None
        self._say(self._held)
        self._held.clear()
        self._prompt()

    def _echoes(self) -> bool:
        return "E" in self.machine.switches and "H" not in self.machine.switches

    def _prompt(self) -> None:
        if self._echoes() or self.machine.quirks.always_prompts:
            self._output += b"job>" if self.interpreter.draft else b"DT80> "

    def _say(self, lines: Iterable[str]) -> None:
        for line in lines:
            self._output += f"{line}\r\n".encode("latin-1", "replace")
