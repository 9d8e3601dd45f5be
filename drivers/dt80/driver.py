"""What can be asked of a DT80. No command here deletes anything, and each goes on a line of its own."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from drivers.dt80.answers import StoreListing, midnight_us, parse_listing, time_of_day_us
from drivers.dt80.dialogue import Dialogue, NoAnswerError, Reply
from drivers.dt80.job import Job
from drivers.dt80.protocol import XON, Refusal, UnloadEnd
from drivers.dt80.records import IMMEDIATE, DataRecord
from drivers.times import SECOND_US, to_datetime

WAKING_S = 1.0
JOB_LINE_S = 0.4
UNLOAD_STARTS_S = 5.0
UNLOAD_QUIET_S = 1.5
UNLOAD_TRAILER_S = 0.3
LONGEST_UNLOAD_S = 60.0

# No sleep, day first, decimal points, milliseconds; then fixed format, real-time data on, echo off.
_SWITCHES = ("P15=2", "P31=1", "P38=46", "P41=3", "/H", "/R", "/e")


@dataclass(frozen=True, slots=True)
class ClockReading:
    stamp_us: int
    at_s: float  # by the event loop's clock

    def stamp_at(self, at_s: float) -> int:
        return self.stamp_us + round((at_s - self.at_s) * SECOND_US)


@dataclass(frozen=True, slots=True)
class Unload:
    records: list[DataRecord]
    corrupt: int
    ended: bool  # the logger said that it was complete
    overran: bool
    refusal: Refusal | None
    delay_s: float  # until its first line


class Dt80:
    """One task at a time may call it. Calls raise OSError for a lost line, and NoAnswerError."""

    def __init__(self, dialogue: Dialogue, password: str | None = None) -> None:
        self._dialogue, self._password = dialogue, password

    async def wake(self) -> None:
        """Also ends an unload, or a job's entry, that someone left open."""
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
        await self._insist(*_SWITCHES)

    async def list_stores(self) -> list[StoreListing]:
        return parse_listing((await self._insist("LISTD")).texts)

    async def read_clock(self, *, sets_format: bool = True) -> ClockReading | None:
        """The answers have no CRC, so two must agree."""
        loop, earlier = asyncio.get_running_loop(), None
        for _ in range(4):
            stamp_us = _stamp_in(await self._dialogue.ask(*["P31=1"] * sets_format, "D"))
            if stamp_us is not None:
                if earlier and abs(earlier.stamp_at(loop.time()) - stamp_us) < SECOND_US:
                    return ClockReading(stamp_us, loop.time())
                earlier = ClockReading(stamp_us, loop.time())
        return None

    def set_clock(self, stamp_us: int, *, with_date: bool) -> None:
        """To a whole second. With `P31=1`, the date is right whether or not `D=` follows it."""
        moment = to_datetime(stamp_us)
        self._dialogue.send(f"T={moment:%H:%M:%S}", *["P31=1", f"D={moment:%d/%m/%Y}"] * with_date)

    async def enter_job(self, job: Job) -> Refusal | None:
        """Line by line: after a refused `BEGIN`, the next line alone would become a job."""
        *lines, end = job.lines()
        for line in lines:
            with self._dialogue.collecting() as answer:
                self._dialogue.send(line)
                await self._dialogue.until(lambda: answer.refusal, JOB_LINE_S)
            if answer.refusal:
                await self._dialogue.ask(end)
                return answer.refusal
        halts = [f"H{schedule.letter}" for schedule in job.schedules[1:]]
        # Making the stores takes a real logger a while.
        return (await self._dialogue.ask(end, *halts, timeout_s=120)).refusal

    async def run_stored_job(self, name: str) -> Refusal | None:
        return (await self._dialogue.ask(f'RUNJOB"{name}"', timeout_s=30)).refusal

    async def run_only(self, job: Job, letter: str) -> None:
        """The new schedule starts before the others stop, and again in case two at once were refused."""
        halts = [f"H{each.letter}" for each in job.schedules if each.letter != letter]
        await self._insist(f"G{letter}", *halts, *[f"G{letter}"] * bool(halts))

    async def start_logging(self) -> None:
        await self._insist("LOGON")

    async def unload(
        self, letter: str, start_us: int, end_us: int, most: int, stored_job: str | None
    ) -> Unload:
        """Logged scans in fixed format, which has a CRC. After `most` of them, it is aborted."""
        start, end = (f"{to_datetime(us):%Y-%m-%dT%H:%M:%S.%f}"[:-3] for us in (start_us, end_us))
        job = f" job={stored_job}" if stored_job else ""
        dialogue, loop = self._dialogue, asyncio.get_running_loop()
        with dialogue.collecting() as answer:
            asked_s = loop.time()
            dialogue.send(f"COPYD start={start} end={end} sched={letter} format=fixed{job}")
            await dialogue.until(lambda: answer.unloaded, UNLOAD_STARTS_S)
            delay_s = loop.time() - asked_s
            await self._follow_unload(answer, most)
            ended, refusal = any(isinstance(event, UnloadEnd) for event in answer.unloaded), answer.refusal
            await dialogue.ask(*[] if ended or refusal else ["Q"])
        records = [event for event in answer.unloaded if isinstance(event, DataRecord) and event.is_scan]
        return Unload(records, answer.corrupt, ended, not ended and len(records) > most, refusal, delay_s)

    async def _follow_unload(self, answer: Reply, most: int) -> None:
        loop, seen, records, quiet_s = asyncio.get_running_loop(), 0, 0, UNLOAD_QUIET_S
        deadline_s = loop.time() + LONGEST_UNLOAD_S
        while len(answer.unloaded) > seen and records <= most and loop.time() < deadline_s:
            for event in answer.unloaded[seen:]:
                if isinstance(event, Refusal) or event == UnloadEnd(whole=True):
                    return
                quiet_s = UNLOAD_TRAILER_S if isinstance(event, UnloadEnd) else quiet_s
                records += isinstance(event, DataRecord)
            seen = len(answer.unloaded)
            await self._dialogue.until(lambda: len(answer.unloaded) > seen, quiet_s)  # noqa: B023

    async def _insist(self, *lines: str) -> Reply:
        """For commands that bear repeating: noise may be what was refused, or may have hidden the answer."""
        for _ in range(3):
            answer = await self._dialogue.ask(*lines)
            if not (answer.refusal or answer.corrupt):
                break
        return answer


def _stamp_in(answer: Reply) -> int | None:
    stamps = [e.stamp_us for e in answer.events if isinstance(e, DataRecord) and e.schedule == IMMEDIATE]
    days = [day for text in answer.texts if (day := midnight_us(text)) is not None]
    times = [time for text in answer.texts if (time := time_of_day_us(text)) is not None]
    return stamps[-1] if stamps else days[-1] + times[-1] if days and times else None
