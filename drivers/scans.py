"""Scans as read, in blocks of columns: the one shape that the logger, its files and the store deliver."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np

from drivers.arrays import Bools, Codes, Floats, Ints


class Status(IntEnum):
    """What became of one reading. The numbers are stored, so they never change."""

    OK = 0
    NOT_READ = 1  # the channel is not in this scan's schedule
    MISSING = 2  # it is, but the cell is empty or unreadable
    OVER_RANGE = 3
    UNDER_RANGE = 4
    NOT_YET_SET = 5
    REF_ERROR = 6
    DISCONTINUITY = 7
    ERROR_MARKER = 8  # 99999.9 or 9.0e9, of either sign


class Mark(IntFlag):
    """Doubts about a whole scan. The numbers are stored, so they never change."""

    CLOCK_RESET = 1  # the logger's clock was far off, so the scan was placed by the clock's offset
    CLOCK_STEPPED = 2  # the clock went back over times that already have scans
    CLOCK_COARSE = 4  # the file's stamps were cut short, so the time was inferred
    READINGS_ROUNDED = 8  # its file has lost the decimals that hold the strain
    CLOCK_WILD = 16  # its stamp can't be true and it could not be placed, so nothing is computed from it


@dataclass(frozen=True, slots=True)
class ScanBlock:
    """Scans as columns. `values` and `status` are (channels, scans); a value is NaN unless it is OK."""

    channels: tuple[str, ...]
    time_us: Ints  # where the scan belongs, in UTC
    stamp_us: Ints  # the logger's own stamp as read, with no zone applied
    schedule: Codes  # the schedule's letter in ASCII, or 0 if unknown
    marks: Codes
    values: Floats
    status: Codes

    @classmethod
    def of(
        cls, channels: Sequence[str], time_us: Ints, values: Floats, status: Codes | None = None
    ) -> "ScanBlock":
        """Make unmarked scans stamped in UTC. Without `status`, NaN means not read."""
        if status is None:
            status = np.where(np.isnan(values), Status.NOT_READ, Status.OK).astype(np.uint8)
        blank = np.zeros(len(time_us), np.uint8)
        return cls(tuple(channels), time_us, time_us, blank, blank, values, status)

    @classmethod
    def join(cls, blocks: Sequence["ScanBlock"]) -> "ScanBlock":
        """Put one block after another, over the union of their channels."""
        if not blocks:
            return cls.of((), np.empty(0, np.int64), np.empty((0, 0)))
        if len(blocks) == 1:
            return blocks[0]
        channels = tuple(dict.fromkeys(name for block in blocks for name in block.channels))
        blocks = [block.with_channels(channels) for block in blocks]
        return cls(
            channels,
            np.concatenate([block.time_us for block in blocks]),
            np.concatenate([block.stamp_us for block in blocks]),
            np.concatenate([block.schedule for block in blocks]),
            np.concatenate([block.marks for block in blocks]),
            np.concatenate([block.values for block in blocks], axis=1),
            np.concatenate([block.status for block in blocks], axis=1),
        )

    def __len__(self) -> int:
        return len(self.time_us)

    def take(self, scans: slice | Ints | Bools) -> "ScanBlock":
        return ScanBlock(
            self.channels,
            self.time_us[scans],
            self.stamp_us[scans],
            self.schedule[scans],
            self.marks[scans],
            self.values[:, scans],
            self.status[:, scans],
        )

    def has_mark(self, mark: Mark) -> bool:
        """Tell whether any scan bears this mark."""
        # Most blocks have no marks at all, which their bytes show much sooner than numpy does.
        marks = self.marks.tobytes()
        return marks.count(0) < len(marks) and bool((self.marks & np.uint8(mark)).any())

    def believed(self) -> "ScanBlock":
        """Return the scans whose stamps are not marked wild."""
        if not self.has_mark(Mark.CLOCK_WILD):
            return self
        return self.take((self.marks & np.uint8(Mark.CLOCK_WILD)) == 0)

    def in_time_order(self) -> "ScanBlock":
        if len(self) < 2 or (self.time_us[1:] >= self.time_us[:-1]).all():
            return self
        return self.take(np.argsort(self.time_us, kind="stable"))

    def with_channels(self, channels: tuple[str, ...]) -> "ScanBlock":
        """Return the scans with exactly these channels, in this order. One that they lack is NOT_READ."""
        if channels == self.channels:
            return self
        values = np.full((len(channels), len(self)), np.nan)
        status = np.full(values.shape, Status.NOT_READ, np.uint8)
        for row, name in enumerate(channels):
            if name in self.channels:
                source = self.channels.index(name)
                values[row] = self.values[source]
                status[row] = self.status[source]
        return ScanBlock(channels, self.time_us, self.stamp_us, self.schedule, self.marks, values, status)
