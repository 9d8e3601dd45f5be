"""A job: what the logger reads, how often, and for how long it keeps it."""

import hashlib
import re
from dataclasses import dataclass, replace
from functools import cached_property

MAX_COMMAND_CHARACTERS = 1023
GENERATIONS = 10

# A stored scan has a stamp, and for each channel a value, its state and the time of its reading.
_SCAN_BYTES = 10
_READING_BYTES = 10

_OWN_NAME = re.compile(r"IF[0-9A-F]{5}\d")
_UNITS_MS = (("H", 3_600_000), ("M", 60_000), ("S", 1000), ("T", 1))


def scan_bytes(channels: int) -> int:
    """Return what one scan takes in the logger's memory."""
    return _SCAN_BYTES + _READING_BYTES * channels


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    source: str  # such as 1R(4W,II)
    unit: str = ""

    @property
    def label(self) -> str:
        """Its name as the logger is given it, with nothing in it that could end the quotes."""
        return re.sub(r"[^\w.-]", "_", self.name, flags=re.ASCII)

    def text(self) -> str:
        label = f'"{self.label}~{self.unit}"' if self.unit else f'"{self.label}"'
        kind, _, options = self.source.removesuffix(")").partition("(")
        return f"{kind}({options},{label})" if options else f"{kind}({label})"


@dataclass(frozen=True)
class Schedule:
    letter: str
    period_ms: int
    keep_hours: int
    channels: tuple[Channel, ...]

    @property
    def period_us(self) -> int:
        return self.period_ms * 1000

    @property
    def size_bytes(self) -> int:
        """Of its store, which the logger reserves whole when the job is entered."""
        return self.keep_hours * 3_600_000 // self.period_ms * scan_bytes(len(self.channels))

    def scaled(self, factor: float) -> "Schedule":
        """Return it with a store that many times the size, and of an hour at least."""
        return replace(self, keep_hours=max(int(self.keep_hours * factor), 1))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def period_text(self) -> str:
        unit, size = next((unit, size) for unit, size in _UNITS_MS if self.period_ms % size == 0)
        return f"{self.period_ms // size}{unit}"

    def text(self) -> str:
        keep = f"{self.keep_hours}H" if self.keep_hours % 24 else f"{self.keep_hours // 24}D"
        trigger = f'R{self.letter}("B:",DATA:OV:{keep}){self.period_text()}'
        return " ".join([trigger, *(channel.text() for channel in self.channels)])


@dataclass(frozen=True, slots=True)
class Job:
    name: str
    schedules: tuple[Schedule, ...]

    @classmethod
    def of(cls, *schedules: Schedule) -> "Job":
        """Make a job, named for its content: IF, a hash, and a digit for when it must be entered afresh."""
        content = [(each.text(), list(each.names)) for each in schedules]
        return cls(f"IF{hashlib.sha256(ascii(content).encode()).hexdigest()[:5].upper()}0", schedules)

    @property
    def size_bytes(self) -> int:
        return sum(each.size_bytes for each in self.schedules)

    def schedule(self, letter: str) -> Schedule | None:
        return next((each for each in self.schedules if each.letter == letter), None)

    def generation(self, number: int) -> "Job":
        return replace(self, name=f"{self.name[:-1]}{number}")

    def halved(self) -> "Job":
        """Return it with stores of half the size, for a logger that is short of memory."""
        return replace(self, schedules=tuple(each.scaled(0.5) for each in self.schedules))

    def is_called(self, name: str) -> bool:
        """Tell whether `name` is that of any generation of this job."""
        return is_own(name) and name.upper()[:-1] == self.name[:-1]

    def lines(self) -> list[str]:
        """Write the job. Whenever it starts, as after a power cut, only its first schedule runs."""
        halts = [" ".join(self.halts())] if len(self.schedules) > 1 else []
        return [f'BEGIN"{self.name}"', *(each.text() for each in self.schedules), *halts, "LOGON", "END"]

    def halts(self) -> list[str]:
        return [f"H{each.letter}" for each in self.schedules[1:]]


def is_own(name: str) -> bool:
    """Tell whether `Job.of` gave the name."""
    return bool(_OWN_NAME.fullmatch(name.upper()))
