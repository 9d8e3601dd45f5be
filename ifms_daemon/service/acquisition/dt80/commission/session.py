"""A conversation with a logger that no daemon holds."""

import asyncio
from collections import deque
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from drivers.dt80.dialogue import Dialogue
from drivers.dt80.driver import Dt80
from drivers.dt80.job import Schedule
from drivers.dt80.line import Line
from drivers.dt80.protocol import Corrupt, Event, Text
from drivers.dt80.records import DataRecord
from drivers.dt80.zone import offset_at
from drivers.times import SECOND_US, format_duration
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.settings.model import Settings

MOST_RECORDS = 50_000


def clock_offset_text(offset_s: float) -> str:
    if abs(offset_s) < 0.05:
        return "The logger's clock agrees with the host's."
    side = "ahead of" if offset_s > 0 else "behind"
    return f"The logger's clock is {format_duration(abs(offset_s))} {side} the host's."


class LoggerSession:
    def __init__(self, settings: Settings, line: Line) -> None:
        password = settings.logger.password
        self.dialogue = Dialogue(line, self._hear)
        self.logger = Dt80(
            self.dialogue, password.get_secret_value() if password else None, settings.logger.mains_hz
        )
        self.records: deque[DataRecord] = deque(maxlen=MOST_RECORDS)  # the real-time scans so far
        self._zone = ZoneInfo(settings.logger.timezone)
        self.corrupt = 0
        self.stray_lines = 0

    async def listen(self, seconds: float, schedule: Schedule | None = None) -> list[DataRecord]:
        """Send nothing for this long, and return the scans that come: all, or those of one schedule."""
        self.records.clear()
        await self.dialogue.until(lambda: False, seconds)
        return [
            record
            for record in self.records
            if not schedule
            or (record.schedule, len(record.values)) == (schedule.letter, len(schedule.channels))
        ]

    async def read_clock_offset_s(self, host: HostClock, *, sets_format: bool = True) -> float | None:
        """Return the logger's clock less the host's, or None if it can't be read."""
        if not (reading := await self.logger.read_clock(sets_format=sets_format)):
            return None
        return self.offset_of(reading.stamp_at(asyncio.get_running_loop().time()), host)

    def offset_of(self, stamp_us: int, host: HostClock) -> float:
        """Return how far a stamp of this moment is ahead of the host's clock, in seconds."""
        host_us = host.now_us()
        return (stamp_us + offset_at(self._zone, host_us) - host_us) / SECOND_US

    def _hear(self, events: Sequence[Event]) -> None:
        self.records.extend(event for event in events if isinstance(event, DataRecord) and event.is_scan)
        self.corrupt += sum(isinstance(event, Corrupt) for event in events)
        self.stray_lines += sum(isinstance(event, Text) for event in events)
