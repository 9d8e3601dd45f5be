"""Ice events: stretches of windows whose local peak reaches a threshold, parted by a quiet time."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from drivers.arrays import Bools
from drivers.times import SECOND_US, to_datetime, to_us
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.settings.sections.analysis import EventSettings


@dataclass(frozen=True, slots=True)
class IceEvent:
    """Its times are window ends: of the first and last loaded windows, and the first that held the peak."""

    start_us: int
    end_us: int
    peak_us: int
    local_peak_mpa: float
    line_load_kn_m: float  # the event's highest, at whatever time
    quality: str  # of the window with the peak
    ongoing: bool = False


class EventFinder:
    """Takes records in time order. Windows under test or without figures belong to no event."""

    def __init__(self, settings: EventSettings) -> None:
        self._start_mpa, self._quiet_us = settings.start_mpa, settings.quiet_s * SECOND_US
        self.current: IceEvent | None = None

    def push(self, records: Records) -> list[IceEvent]:
        """The events that have ended."""
        if not len(records):
            return []
        pressure, quality = records.numbers["local_peak_mpa"], records.labels["quality"]
        loaded = np.flatnonzero(counted(records) & (pressure >= self._start_mpa))
        time_us = records.time_us[loaded]
        pressure = pressure[loaded]
        line_load = records.numbers["line_load_kn_m"][loaded]
        breaks = (np.flatnonzero(np.diff(time_us) > self._quiet_us) + 1).tolist()
        ended = []
        for first, stop in pairwise([0, *breaks, len(loaded)] if len(loaded) else []):
            peak = first + int(pressure[first:stop].argmax())
            start_us, end_us, peak_us = (time_us.item(row) for row in (first, stop - 1, peak))
            highest_load = float(line_load[first:stop].max())
            verdict = str(quality.texts[quality.codes[loaded[peak]]])
            ended += self.join(
                IceEvent(start_us, end_us, peak_us, pressure.item(peak), highest_load, verdict)
            )
        return ended + self._end_by(int(records.time_us[-1]))

    def join(self, part: IceEvent) -> list[IceEvent]:
        """Takes a loaded stretch that starts no earlier than the last. Returns the event that it ends."""
        ended = self._end_by(part.start_us)
        known = self.current or part
        self.current = replace(
            part if part.local_peak_mpa > known.local_peak_mpa else known,
            start_us=min(known.start_us, part.start_us),
            end_us=max(known.end_us, part.end_us),
            line_load_kn_m=max(known.line_load_kn_m, part.line_load_kn_m),
            ongoing=True,
        )
        return ended

    def finish(self) -> list[IceEvent]:
        """Ends the current event, if there is one."""
        event, self.current = self.current, None
        return [replace(event, ongoing=False)] if event else []

    def _end_by(self, time_us: int) -> list[IceEvent]:
        return self.finish() if self.current and time_us - self.current.end_us > self._quiet_us else []


def counted(records: Records) -> Bools:
    """Find the windows that have figures and were not under test."""
    quality = records.labels["quality"]
    return np.array([text in ("good", "suspect") for text in quality.texts], np.bool_)[quality.codes]


def season_start_us(time_us: int, month_day: str) -> int:
    """The latest start of a season, given as MM-DD, at or before this time."""
    month, day = map(int, month_day.split("-"))
    moment = to_datetime(time_us)
    start = datetime(moment.year, month, day, tzinfo=UTC)
    return to_us(start if start <= moment else start.replace(year=moment.year - 1))
