"""A negative load that lasts. Ice only pushes, so it shows that the zeros are wrong."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Ints
from drivers.times import SECOND_US, format_duration, format_time
from ifms_daemon.pipeline.windows.events import counted
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.settings.sections.analysis import WindowSettings

LASTING_US = 60 * SECOND_US
_FLAG = "load:negative"


@dataclass(frozen=True, slots=True)
class NegativeLoad:
    """An unbroken run of windows with a clearly negative load. Its times are window ends."""

    start_us: int
    end_us: int
    line_load_kn_m: float  # the lowest mean of any of its windows

    @property
    def duration_us(self) -> int:
        return self.end_us - self.start_us

    def warning(self) -> str:
        """Say what was seen, what it means and what to do."""
        return (
            f"The plate read a negative load, down to {self.line_load_kn_m:.0f} kN/m, for "
            f"{format_duration(self.duration_us / SECOND_US)} from {format_time(self.start_us)}. "
            "Ice only pushes, so the zero was probably taken under load, and loads read too low. "
            "Take a new zero while the plate is free."
        )


class NegativeLoadFinder:
    """Takes records in time order, in pieces of any size.

    Windows under test or without figures, and gaps, neither end a run nor start one.
    """

    def __init__(self, window: WindowSettings) -> None:
        # One negative scan flags windows for their whole length, so a long one must be negative on average.
        self._needs_negative_mean = 2 * window.length_s * SECOND_US > LASTING_US
        self._run: NegativeLoad | None = None
        self.longest: NegativeLoad | None = None

    @property
    def current(self) -> NegativeLoad | None:
        """The run that the newest window belongs to, if it has lasted a minute."""
        return self._run if self._run and self._run.duration_us >= LASTING_US else None

    def push(self, records: Records) -> None:
        """Update `current`, and `longest`: the longest run so far that lasted a minute."""
        rows = np.flatnonzero(counted(records))
        if not len(rows):
            return
        flags = records.labels["flags"]
        negative = np.array([_FLAG in (text or "").split() for text in flags.texts])[flags.codes[rows]]
        if self._needs_negative_mean:
            negative &= records.numbers["mean_line_load_kn_m"][rows] < 0
        edges = np.flatnonzero(np.diff(negative, prepend=False, append=False)).tolist()
        for first, stop in zip(edges[::2], edges[1::2], strict=True):
            self._take_run(records, rows[first:stop], self._run if first == 0 else None)
        if not negative[-1]:
            self._run = None

    def _take_run(self, records: Records, rows: Ints, begun: NegativeLoad | None) -> None:
        start_us = int(records.time_us[rows[0]])
        lowest = float(records.numbers["mean_line_load_kn_m"][rows].min())
        if begun:
            start_us = begun.start_us
            lowest = min(lowest, begun.line_load_kn_m)
        self._run = NegativeLoad(start_us, int(records.time_us[rows[-1]]), lowest)
        if self.current and (self.longest is None or self._run.duration_us >= self.longest.duration_us):
            self.longest = self._run
