"""Jobs as the logger holds them, with each schedule's logged scans."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from drivers.arrays import Codes, Floats, Ints
from drivers.dt80.job import Channel, scan_bytes

Row = tuple[int, tuple[float, ...], tuple[int, ...]]


class ScheduleStore:
    """Scans in the order taken. A full store overwrites its oldest, or else takes no more."""

    def __init__(self, capacity: int, width: int, overwrites: bool) -> None:
        self.capacity = capacity
        self.overwrites = overwrites
        self._width = width
        self._stamps = array("q")
        self._values = array("d")
        self._status = array("B")
        self._forgotten = 0

    def __len__(self) -> int:
        return min(len(self._stamps), self.capacity)

    @property
    def size_bytes(self) -> int:
        return self.capacity * scan_bytes(self._width)

    def span(self) -> tuple[int, int] | None:
        return (self._stamps[-len(self)], self._stamps[-1]) if len(self) else None

    def add(self, stamp_us: Ints, values: Floats, status: Codes) -> None:
        room = len(stamp_us) if self.overwrites else self.capacity - len(self)
        self._stamps.frombytes(stamp_us[:room].tobytes())
        self._values.frombytes(values.T[:room].tobytes())
        self._status.frombytes(status.T[:room].tobytes())
        if (excess := len(self._stamps) - self.capacity) > self.capacity // 16:
            del self._stamps[:excess], self._values[: excess * self._width]
            del self._status[: excess * self._width]
            self._forgotten += excess

    def between(self, start_us: int, end_us: int) -> Iterator[Row]:
        """Yield the period's scans that are there now, less any that are overwritten before their turn."""
        first = len(self._stamps) - len(self)
        stamps = np.frombuffer(self._stamps, np.int64)[first:]
        return self._rows(np.flatnonzero((start_us <= stamps) & (stamps < end_us)) + first + self._forgotten)

    def _rows(self, numbers: Ints) -> Iterator[Row]:
        for number in numbers:
            if (row := int(number) - self._forgotten) >= 0:
                cells = slice(row * self._width, (row + 1) * self._width)
                yield self._stamps[row], tuple(self._values[cells]), tuple(self._status[cells])


@dataclass(slots=True)
class HeldSchedule:
    letter: str
    period_us: int
    channels: tuple[Channel, ...]
    store: ScheduleStore
    going: bool = True
    logging: bool = False
    written_period_us: int = field(init=False)  # as in the job's text, to which it returns at a start

    def __post_init__(self) -> None:
        self.written_period_us = self.period_us


@dataclass(slots=True)
class HeldJob:
    name: str
    controls: list[str] = field(default_factory=list)  # such as LOGON, obeyed whenever the job starts
    schedules: dict[str, HeldSchedule] = field(default_factory=dict)

    @property
    def holds_data(self) -> bool:
        return any(len(schedule.store) for schedule in self.schedules.values())

    @property
    def size_bytes(self) -> int:
        return sum(schedule.store.size_bytes for schedule in self.schedules.values())
