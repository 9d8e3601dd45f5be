"""A job: what the logger reads, how often, and for how long it keeps it."""

import hashlib
import re
from dataclasses import dataclass, replace
from functools import cached_property

MAX_COMMAND_CHARACTERS = 1023
GENERATIONS = 10

_OWN_NAME = re.compile(r"IF[0-9A-F]{5}\d")
_UNITS_MS = (("H", 3_600_000), ("M", 60_000), ("S", 1000), ("T", 1))


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    source: str  # such as 1R(4W,II)
    unit: str = ""

    def text(self) -> str:
        name = re.sub(r"[^\w.-]", "_", self.name, flags=re.ASCII)
        label = f'"{name}~{self.unit}"' if self.unit else f'"{name}"'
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

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def text(self) -> str:
        unit, size = next((unit, size) for unit, size in _UNITS_MS if self.period_ms % size == 0)
        keep = f"{self.keep_hours}H" if self.keep_hours % 24 else f"{self.keep_hours // 24}D"
        trigger = f'R{self.letter}("B:",DATA:OV:{keep}){self.period_ms // size}{unit}'
        return " ".join([trigger, *(channel.text() for channel in self.channels)])


@dataclass(frozen=True, slots=True)
class Job:
    name: str
    schedules: tuple[Schedule, ...]

    @classmethod
    def of(cls, *schedules: Schedule) -> "Job":
        """Named for its content: IF, a hash, and a digit for when the same job must be entered afresh."""
        content = [(each.text(), list(each.names)) for each in schedules]
        return cls(f"IF{hashlib.sha256(ascii(content).encode()).hexdigest()[:5].upper()}0", schedules)

    def schedule(self, letter: str) -> Schedule | None:
        return next((each for each in self.schedules if each.letter == letter), None)

    def generation(self, number: int) -> "Job":
        return replace(self, name=f"{self.name[:-1]}{number}")

    def halved(self) -> "Job":
        """For a logger that is short of memory."""
        smaller = (replace(each, keep_hours=max(each.keep_hours // 2, 1)) for each in self.schedules)
        return replace(self, schedules=tuple(smaller))

    def is_called(self, name: str) -> bool:
        return is_own(name) and name.upper()[:-1] == self.name[:-1]

    def lines(self) -> list[str]:
        return [f'BEGIN"{self.name}"', *(each.text() for each in self.schedules), "LOGON", "END"]


def is_own(name: str) -> bool:
    """Whether `Job.of` gave the name."""
    return bool(_OWN_NAME.fullmatch(name.upper()))
