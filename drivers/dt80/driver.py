"""The commands that IFMS gives a logger of the DT80 family.

No command here deletes anything, and each goes on a line of its own.
"""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from drivers.dt80.answers import StoreListing, midnight_us, parse_listing, time_of_day_us
from drivers.dt80.dialogue import ANSWER_TIMEOUT_S, Dialogue, NoAnswerError, Reply
from drivers.dt80.job import Channel, Job, Schedule
from drivers.dt80.protocol import XON, Refusal, UnloadEnd
from drivers.dt80.records import DataRecord
from drivers.dt80.values import parse_value
from drivers.scans import Status
from drivers.times import SECOND_US, to_datetime

WAKING_S = 1.0
JOB_LINE_S = 0.4
UNLOAD_STARTS_S = 5.0
UNLOAD_QUIET_S = 1.5
UNLOAD_TRAILER_S = 0.3
LONGEST_UNLOAD_S = 60.0

MAINS_FREQUENCY = 11  # the parameter's number
PARAMETERS: Mapping[int, int] = {
    15: 2,  # never sleep
    21: 1,  # keep the analog section powered, so that a scan doesn't wait for it
    31: 1,  # day first
    38: ord("."),  # the decimal point
    39: 0,  # times as hh:mm:ss
    40: ord(":"),
    41: 3,  # milliseconds
}
SWITCHES = ("/H", "/R", "/e")  # fixed format, real-time data on, echo off

Readings = list[tuple[float, Status]]


@dataclass(frozen=True, slots=True)
class ClockReading:
    stamp_us: int
    at_s: float  # by the event loop's clock

    def stamp_at(self, at_s: float) -> int:
        return self.stamp_us + round((at_s - self.at_s) * SECOND_US)


@dataclass(frozen=True, slots=True)
class Unload:
    """What one `COPYD` gave."""

    records: list[DataRecord]
    corrupt: int
    ended: bool  # the logger said that it was complete
    overran: bool
    refusal: Refusal | None
    delay_s: float  # until its first line


class Dt80:
    """One task at a time may call it. Calls raise OSError for a lost line, and NoAnswerError."""

    def __init__(self, dialogue: Dialogue, password: str | None = None, mains_hz: int = 60) -> None:
        self._dialogue = dialogue
        self._password = password
        self._mains_hz = mains_hz

    async def wake(self) -> None:
        """Wake the logger and sign on. This also ends an unload, or a job's entry, that was left open."""
        # What a waking logger misses of a command could leave another one, so these are all harmless.
        with suppress(NoAnswerError):
            await self._dialogue.ask("", "Q", timeout_s=WAKING_S)
            if not self._password:
                return
        signing_on = ["", *filter(None, [self._password]), "Q"]
        try:
            await self._dialogue.ask(*signing_on)
        except NoAnswerError:
            # The error makes the logger throw away a job that was half entered.
            await self._dialogue.ask(XON.decode(), "?", "END", *signing_on)

    async def set_switches(self) -> None:
        """Set all that the driver relies on. The logger forgets it at a reset."""
        parameters = {MAINS_FREQUENCY: self._mains_hz, **PARAMETERS}
        # Until this is obeyed, scans in free format may open with a date and a time.
        await self._insist(
            *(f"P{number}={value}" for number, value in parameters.items()), *SWITCHES, settle=True
        )

    async def list_stores(self) -> list[StoreListing]:
        return parse_listing((await self._insist("LISTD")).texts)

    async def read_clock(self, *, sets_format: bool = True) -> ClockReading | None:
        """Read the clock until two readings agree, as the answers have no CRC."""
        earlier = None
        for _ in range(4):
            answer = await self._dialogue.ask(*["P31=1"] * sets_format)
            if (stamp_us := _stamp_in(answer)) is not None:
                reading = ClockReading(stamp_us, answer.timed_s)
                if earlier and abs(earlier.stamp_at(reading.at_s) - stamp_us) < SECOND_US:
                    return reading
                earlier = reading
        return None

    def set_clock(self, stamp_us: int, *, with_date: bool) -> None:
        """Set the clock to a whole second, at once. Ask a question next, which takes any answer to this.

        With `P31=1`, the date is right whether or not `D=` follows that parameter.
        """
        moment = to_datetime(stamp_us)
        self._dialogue.tell(f"T={moment:%H:%M:%S}", *["P31=1", f"D={moment:%d/%m/%Y}"] * with_date)

    async def read_now(self, channels: Sequence[Channel]) -> Readings | Refusal | None:
        """Read channels once, outside any job. Return None if the answer can't be understood."""
        line = " ".join(channel.text() for channel in channels)
        answer = await self._dialogue.ask(line, timeout_s=ANSWER_TIMEOUT_S + len(channels), settle=True)
        if answer.refusal:
            return answer.refusal
        readings = [
            each for record in answer.immediate for each in zip(record.values, record.status, strict=True)
        ]
        if len(readings) < len(channels):
            # In free format, each is a line of its name, its value and its unit.
            values = {words[0]: words[1] for text in answer.texts if len(words := text.split()) > 1}
            readings = [
                parse_value(values[each.label].replace(",", ".")) for each in channels if each.label in values
            ]
        return readings[: len(channels)] if len(readings) >= len(channels) else None

    async def free_memory_kb(self) -> tuple[float, float] | None:
        """Return the free and the used memory, from the system variables 1 and 2, if the logger tells."""
        found = await self.read_now([Channel("free", "1SV"), Channel("used", "2SV")])
        if isinstance(found, list) and all(status == Status.OK for _, status in found):
            return found[0][0], found[1][0]
        return None

    async def enter_job(self, job: Job) -> Refusal | None:
        """Enter a job line by line: after a refused `BEGIN`, the next line alone would become a job."""
        *lines, end = job.lines()
        for line in lines:
            with self._dialogue.collecting() as answer:
                self._dialogue.send(line)
                await self._dialogue.until(lambda: answer.refusal, JOB_LINE_S)
            if answer.refusal:
                await self._dialogue.ask(end)
                return answer.refusal
        # Making the stores takes a real logger a while.
        return (await self._dialogue.ask(end, *job.halts(), timeout_s=120)).refusal

    async def run_stored_job(self, name: str) -> Refusal | None:
        return (await self._dialogue.ask(f'RUNJOB"{name}"', timeout_s=30)).refusal

    async def run_only(self, job: Job, letter: str) -> None:
        """Switch to one schedule. It starts before the others stop, and again in case that was refused."""
        halts = [f"H{each.letter}" for each in job.schedules if each.letter != letter]
        await self._insist(f"G{letter}", *halts, *[f"G{letter}"] * bool(halts))

    async def set_period(self, schedule: Schedule) -> Refusal | None:
        """Give a schedule of the running job this one's period, until the job is started again."""
        return (await self._insist(f"R{schedule.letter}{schedule.period_text()}")).refusal

    async def start_logging(self) -> None:
        await self._insist("LOGON")

    async def unload(
        self, letter: str, start_us: int, end_us: int, most: int, stored_job: str | None
    ) -> Unload:
        """Fetch logged scans in fixed format, which has a CRC. Abort after `most` of them."""
        start, end = (f"{to_datetime(us):%Y-%m-%dT%H:%M:%S.%f}"[:-3] for us in (start_us, end_us))
        job = f" job={stored_job}" if stored_job else ""
        dialogue = self._dialogue
        loop = asyncio.get_running_loop()
        with dialogue.collecting() as answer:
            asked_s = loop.time()
            dialogue.send(f"COPYD start={start} end={end} sched={letter} format=fixed{job}")
            await dialogue.until(lambda: answer.unloaded, UNLOAD_STARTS_S)
            delay_s = loop.time() - asked_s
            await self._follow_unload(answer, most)
            ended = any(isinstance(event, UnloadEnd) for event in answer.unloaded)
            refusal = answer.refusal
            await dialogue.ask(*[] if ended or refusal else ["Q"])
        records = [event for event in answer.unloaded if isinstance(event, DataRecord) and event.is_scan]
        return Unload(records, answer.corrupt, ended, not ended and len(records) > most, refusal, delay_s)

    async def _follow_unload(self, answer: Reply, most: int) -> None:
        """Wait until the unload ends, falls quiet, or has given `most` records."""
        loop = asyncio.get_running_loop()
        seen = records = 0
        quiet_s = UNLOAD_QUIET_S
        deadline_s = loop.time() + LONGEST_UNLOAD_S
        while len(answer.unloaded) > seen and records <= most and loop.time() < deadline_s:
            for event in answer.unloaded[seen:]:
                if isinstance(event, Refusal) or event == UnloadEnd(whole=True):
                    return
                quiet_s = UNLOAD_TRAILER_S if isinstance(event, UnloadEnd) else quiet_s
                records += isinstance(event, DataRecord)
            seen = len(answer.unloaded)
            await self._dialogue.until(lambda: len(answer.unloaded) > seen, quiet_s)  # noqa: B023

    async def _insist(self, *lines: str, settle: bool = False) -> Reply:
        """Send commands that bear repeating. Try three times, as line noise can corrupt either way."""
        for _ in range(3):
            answer = await self._dialogue.ask(*lines, settle=settle)
            if not (answer.refusal or answer.corrupt):
                break
        return answer


def _stamp_in(answer: Reply) -> int | None:
    stamps = [record.stamp_us for record in answer.immediate]
    days = [day for text in answer.texts if (day := midnight_us(text)) is not None]
    times = [time for text in answer.texts if (time := time_of_day_us(text)) is not None]
    return stamps[-1] if stamps else days[-1] + times[-1] if days and times else None
