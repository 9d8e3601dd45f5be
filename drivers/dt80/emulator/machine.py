"""The logger behind its command line: switches, clock, jobs, and the scans that they take."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import lru_cache

import numpy as np

from drivers.arrays import Codes, Floats, Ints
from drivers.dt80.emulator.clock import Clock
from drivers.dt80.emulator.memory import HeldJob, HeldSchedule
from drivers.dt80.emulator.quirks import Quirks
from drivers.dt80.emulator.syntax import CommandError
from drivers.dt80.inputs import CEM20_READINGS_PER_S, analog_input, input_exists
from drivers.dt80.job import Channel
from drivers.dt80.zone import change_between, offset_at
from drivers.scans import Status

# What the channels read, as (channels, scans), at the true times given in that shape.
Signal = Callable[[Sequence[Channel], Ints], tuple[Floats, Codes]]

LATEST_STAMP_US = 13_000
DEFAULT_PARAMETERS = {11: 50, 15: 0, 21: 0, 31: 1, 38: 46, 39: 0, 40: 58, 41: 3}


@dataclass(frozen=True, slots=True)
class Taken:
    """Some scans of one schedule."""

    job: str
    schedule: str
    channels: tuple[Channel, ...]
    time_us: Ints
    stamp_us: Ints
    values: Floats
    status: Codes


class Machine:
    def __init__(
        self, signal: Signal, now_us: int, quirks: Quirks, seed: int = 0, zone: tzinfo = UTC
    ) -> None:
        """The clock starts at the local time of `zone`."""
        self.quirks = quirks
        self.now_us = now_us
        self.serial = f"{quirks.serial:06}"
        self.clock = Clock(now_us, now_us - offset_at(zone, now_us))
        self.jobs: dict[str, HeldJob] = {}
        self.job: HeldJob | None = None
        self.scanning = True
        self.watchers: list[Callable[[Taken], None]] = []
        self.zone = zone if quirks.follows_daylight_saving else None
        self.signal = signal
        self._random = random.Random(seed)
        self._busy_until_us = 0
        self._waiting = ""  # the schedule whose scan is overdue
        self.restore_defaults()

    def restore_defaults(self) -> None:
        self.switches = set("ERNCUMK")
        self.parameters = dict(DEFAULT_PARAMETERS)

    @property
    def stamp_us(self) -> int:
        return self.clock.stamp_at(self.now_us)

    @property
    def going(self) -> list[HeldSchedule]:
        schedules = self.job.schedules.values() if self.job and self.scanning else ()
        return [schedule for schedule in schedules if schedule.going]

    @property
    def free_bytes(self) -> int:
        return int(self.quirks.memory_mb * 2**20) - sum(job.size_bytes for job in self.jobs.values())

    def existing(self, channel: Channel) -> Channel:
        """Return the channel, or refuse it if this model has no such input."""
        place = analog_input(channel.source)
        if place and not input_exists(place[0], self.quirks.inputs, self.quirks.cem20):
            raise CommandError(12, "Channel list error")
        return channel

    def reading_times_us(self, channels: tuple[Channel, ...]) -> tuple[float, ...]:
        return _reading_times_us(channels, self.quirks.readings_per_s)

    def set_clock(self, stamp_us: int) -> None:
        self.clock = replace(self.clock, set_at_us=self.now_us, set_to_us=stamp_us)
        self._busy_until_us = 0
        self._waiting = ""

    def next_scan_in_us(self) -> int | None:
        if any(each.letter == self._waiting for each in self.going):
            return max(self._busy_until_us - self.stamp_us, 0)
        return min((each.period_us - self.stamp_us % each.period_us for each in self.going), default=None)

    def read(self, channels: tuple[Channel, ...], time_us: Ints) -> tuple[Floats, Codes]:
        """Read the channels one after another, in scans that begin at these times."""
        delays_us = np.array([0, *self.reading_times_us(channels)[:-1]]).round().astype(np.int64).cumsum()
        values, status = self.signal(channels, time_us + delays_us[:, None])
        for row, channel in enumerate(channels):
            if channel.unit != "Ohm":
                continue
            if step_ohm := self.quirks.step_ohm:
                values[row] = (values[row] / step_ohm).round() * step_ohm
            # At 2.5 mA, any gauge gives far over 30 mV.
            if "GL30MV" in channel.source:
                values[row], status[row] = np.nan, Status.OVER_RANGE
        if self.quirks.marks_bad_values:
            status = np.where(status == Status.OK, status, Status.ERROR_MARKER).astype(np.uint8)
        return values, status

    def advance(self, now_us: int) -> list[Taken]:
        taken = []
        if self.zone and (change_us := change_between(self.zone, self.now_us, now_us)):
            step_us = offset_at(self.zone, self.now_us) - offset_at(self.zone, now_us)
            taken = self._scan_until(change_us - 1)
            self.set_clock(self.stamp_us + step_us)
        return taken + self._scan_until(now_us)

    def _scan_until(self, now_us: int) -> list[Taken]:
        after_us = self.stamp_us
        self.now_us = now_us
        going = {schedule.letter: schedule for schedule in self.going}
        due = sorted(
            (nominal_us, letter)
            for letter, each in going.items()
            for nominal_us in range(
                after_us - after_us % each.period_us + each.period_us, self.stamp_us + 1, each.period_us
            )
        )
        if self._waiting not in going:
            self._waiting = ""
        stamps: dict[str, list[int]] = {}
        for nominal_us, letter in due:
            if self._waiting in going and self._busy_until_us <= nominal_us:
                self._begin_scan(going[self._waiting], self._busy_until_us, stamps)
            if nominal_us >= self._busy_until_us:
                self._begin_scan(going[letter], nominal_us, stamps)
            elif self.quirks.overruns == "late":
                self._waiting = letter
        if self._waiting in going and self._busy_until_us <= self.stamp_us:
            self._begin_scan(going[self._waiting], self._busy_until_us, stamps)
        return [self._take(going[letter], np.array(each, np.int64)) for letter, each in stamps.items()]

    def _begin_scan(self, schedule: HeldSchedule, start_us: int, stamps: dict[str, list[int]]) -> None:
        self._waiting = ""
        self._busy_until_us = start_us + int(sum(self.reading_times_us(schedule.channels)))
        stamps.setdefault(schedule.letter, []).append(start_us + self._random.randrange(LATEST_STAMP_US))

    def _take(self, schedule: HeldSchedule, stamp_us: Ints) -> Taken:
        assert self.job
        time_us = self.clock.times_of(stamp_us)
        values, status = self.read(schedule.channels, time_us)
        if schedule.logging:
            schedule.store.add(stamp_us, values, status)
        taken = Taken(self.job.name, schedule.letter, schedule.channels, time_us, stamp_us, values, status)
        for watcher in self.watchers:
            watcher(taken)
        return taken


@lru_cache(maxsize=64)
def _reading_times_us(channels: tuple[Channel, ...], readings_per_s: float) -> tuple[float, ...]:
    """Return how long each reading takes. One through an expansion module is slower."""
    expanded = ((analog_input(channel.source) or (0,))[0] > 100 for channel in channels)
    return tuple(
        1e6 / min(readings_per_s, CEM20_READINGS_PER_S if each else readings_per_s) for each in expanded
    )
