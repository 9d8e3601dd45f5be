"""The emulated logger at the far end of its cable, with all that can be done to either."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace

from drivers.dt80.emulator.console import Console
from drivers.dt80.protocol import XOFF, XON
from drivers.dt80.zone import RESET_TO_US
from drivers.times import SECOND_US

FAULTS = (
    "replug SECONDS, silence SECONDS, noise SECONDS, flood BYTES, reset [job] [clock], step SECONDS, "
    "drift PPM, corrupt, halt, swap SERIAL, say TEXT"
)
NOISE_A_BYTE = 0.003

_NUMBER_RANGES = {
    **dict.fromkeys(["replug", "silence", "noise"], (0, 1e8)),
    "flood": (0, 2e7),
    "step": (-1e9, 1e9),
    "drift": (-1e5, 1e5),
    "swap": (0, 999_999),
}


class EmulatedLogger:
    def __init__(self, console: Console, seed: int = 0) -> None:
        self.console = console
        self.machine = console.machine
        self.other_faults: dict[str, Callable[[Sequence[str]], None]] = {}
        self.replugs = 0
        self._random = random.Random(seed)
        self._until_us = dict.fromkeys(["replug", "silence", "noise"], 0)
        self._interjection = b""

    @property
    def plugged_in(self) -> bool:
        return not self._lasts("replug")

    def receive(self, data: bytes) -> None:
        if self.plugged_in and not self._lasts("silence"):
            self.console.receive(self._noisy(data, inbound=True))

    def advance(self, now_us: int) -> bytes:
        was_cut = self._lasts("replug") or self._lasts("silence")
        output = self._noisy(self.console.advance(now_us), inbound=False)
        output = self._interjection + output
        self._interjection = b""
        return b"" if was_cut else output

    def inject(self, fault: str) -> None:
        """Begin a fault. Raises ValueError for one that isn't in `FAULTS` or `other_faults`."""
        kind, *words = fault.split() or [""]
        if kind in _NUMBER_RANGES:
            self._inject_sized(kind, _number(kind, words))
        elif kind == "reset" and set(words) <= {"job", "clock"}:
            self.console.reset(loses_job="job" in words, loses_clock="clock" in words)
        elif kind == "corrupt" and not words:
            self.console.corrupts_an_unload = True
        elif kind == "halt" and not words:
            self.machine.scanning = False
        elif kind == "say":
            self._interjection += f"{' '.join(words)}\r\n".encode("latin-1", "replace")
        elif kind in self.other_faults:
            self.other_faults[kind](words)
        else:
            raise ValueError(f"{fault!r} is not one of: {', '.join([FAULTS, *self.other_faults])}")

    def _inject_sized(self, kind: str, size: float) -> None:
        machine = self.machine
        if kind == "flood":
            self._interjection += b"x" * int(size)
        elif kind == "swap":
            machine.serial = f"{int(size):06}"
            machine.jobs.clear()
            self.console.reset(loses_job=True, loses_clock=False)
        elif kind == "step":
            machine.set_clock(max(machine.stamp_us + round(size * SECOND_US), RESET_TO_US))
        elif kind == "drift":
            machine.set_clock(machine.stamp_us)
            machine.clock = replace(machine.clock, drift_ppm=size)
        else:
            self._until_us[kind] = machine.now_us + round(size * SECOND_US)
            self.replugs += kind == "replug"

    def _lasts(self, kind: str) -> bool:
        return self.machine.now_us < self._until_us[kind]

    def _noisy(self, data: bytes, *, inbound: bool) -> bytes:
        """Garble some bytes. Commands have no CRC, so their noise can't turn one command into another."""
        if not self._lasts("noise"):
            return data
        chance = self._random
        noisy = bytearray()
        for byte in data:
            kept = bytes([byte])
            if chance.random() < NOISE_A_BYTE:
                stray = chance.choice([b"\0", b"\xff", XON, XOFF]) + kept
                kept = (
                    stray if inbound else chance.choice([stray, b"", chance.randbytes(chance.randint(1, 8))])
                )
            noisy += kept
        return bytes(noisy)


def _number(kind: str, words: Sequence[str]) -> float:
    low, high = _NUMBER_RANGES[kind]
    try:
        (number,) = map(float, words)
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise ValueError(f"{kind} takes one number, from {low:g} to {high:g}")
    return number
