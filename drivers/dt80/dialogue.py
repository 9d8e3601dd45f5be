"""Send commands and collect their answers, on a line where real-time records may come at any moment.

The logger may give no prompt and no echo, and says nothing when a command succeeds. The rules:
- A question ends with `D` and `T`, which are always answered. What comes before a date and then a time
  belongs to the question. No single unexpected line can pass for that pair.
- If only half of the pair comes, noise has taken the other, and the pair is asked for again.
- While more answers than expected may be on their way, a question also waits for the line to fall quiet.
  That is so on a new line, after a time-out, and after a date or time that nobody asked for.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import dropwhile, filterfalse

from drivers.dt80.answers import looks_like_date, looks_like_time
from drivers.dt80.line import Line
from drivers.dt80.protocol import Corrupt, Event, Prompt, Receiver, Refusal, Text
from drivers.dt80.records import IMMEDIATE, REAL_TIME, DataRecord

ANSWER_TIMEOUT_S = 3.0
QUIET_S = 0.25
HALF_ANSWER_S = 0.7
LONGEST_SETTLING_S = 2.0
MAX_ANSWER_EVENTS = 20_000


class NoAnswerError(Exception):
    """The line is open, but the logger doesn't answer."""


@dataclass(slots=True)
class Reply:
    """All that the logger said to a question, less its real-time scans."""

    events: list[Event] = field(default_factory=list)
    unloaded: list[Event] = field(default_factory=list)  # the same, less echoes, prompts and other text
    timed_s: float = 0.0  # when the last time of day arrived, by the event loop's clock

    def add(self, event: Event) -> None:
        if _is_time(event) or _is_immediate(event):
            self.timed_s = asyncio.get_running_loop().time()
        if len(self.events) < MAX_ANSWER_EVENTS:
            self.events.append(event)
            if not isinstance(event, Text | Prompt):
                self.unloaded.append(event)

    @property
    def texts(self) -> list[str]:
        return [event.text for event in self.events if isinstance(event, Text)]

    @property
    def immediate(self) -> list[DataRecord]:
        return [event for event in self.events if isinstance(event, DataRecord) and _is_immediate(event)]

    @property
    def refusal(self) -> Refusal | None:
        return next((event for event in self.events if isinstance(event, Refusal)), None)

    @property
    def corrupt(self) -> int:
        return sum(isinstance(event, Corrupt) for event in self.events)


class Dialogue:
    def __init__(self, line: Line, on_events: Callable[[Sequence[Event]], None]) -> None:
        """`on_events` gets real-time scans, damage, and whatever no command asked for."""
        self._line = line
        self._on_events = on_events
        self._may_be_out_of_step = True
        self._receiver = Receiver()
        self._answer: Reply | None = None
        self._news = asyncio.Event()
        self._wants_scans = True
        self._lost: OSError | None = None

    async def open(self) -> None:
        self._receiver = Receiver()
        self._lost = None
        self._may_be_out_of_step = True
        await self._line.open(self._on_data, self._on_lost)

    def send(self, *lines: str) -> None:
        self._line.send("".join(f"{line}\r" for line in lines).encode("ascii"))

    def tell(self, *lines: str) -> None:
        """Send commands whose answers, if there are any, the next question is to pass over."""
        self._may_be_out_of_step = True
        self.send(*lines)

    def nudge(self) -> None:
        """End a wait in `news`."""
        self._news.set()

    async def until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Wait for the condition; return False on a time-out. Raises OSError if the line is lost."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not (self._lost or condition()):
                    self._news.clear()
                    await self._news.wait()
        if self._lost:
            raise self._lost.with_traceback(None)
        return bool(condition())

    async def news(self, timeout_s: float, *, scans: bool = True) -> None:
        """Wait for a nudge or for anything from the logger; without `scans`, anything but real-time ones."""
        self._news.clear()
        self._wants_scans = scans
        try:
            await self.until(self._news.is_set, timeout_s)
        finally:
            self._wants_scans = True

    @contextmanager
    def collecting(self) -> Iterator[Reply]:
        """Gather the logger's answers in one reply, which questions asked meanwhile share."""
        outer = self._answer
        self._answer = outer or Reply()
        try:
            yield self._answer
        finally:
            self._answer = outer

    async def ask(self, *lines: str, timeout_s: float = ANSWER_TIMEOUT_S, settle: bool = False) -> Reply:
        """Send commands, and return their answers. Raises NoAnswerError.

        `settle` is for commands whose own answers may look like a date and a time.
        """
        settle = settle or self._may_be_out_of_step
        self._may_be_out_of_step = True
        with self.collecting() as answer:
            first = len(answer.events)

            def is_whole() -> bool:
                return _holds_date_then_time(answer.events[first:])

            deadline_s = asyncio.get_running_loop().time() + timeout_s
            self.send(*lines, "D", "T")
            if not await self.until(lambda: any(map(_is_clock, answer.events[first:])), timeout_s):
                raise NoAnswerError
            if not await self.until(is_whole, HALF_ANSWER_S):
                settle = True
                self.send("D", "T")
                left_s = deadline_s - asyncio.get_running_loop().time()
                if not await self.until(is_whole, max(left_s, HALF_ANSWER_S)):
                    raise NoAnswerError
            self._may_be_out_of_step = settle and not await self._wait_for_quiet(answer)
        return answer

    async def _wait_for_quiet(self, answer: Reply) -> bool:
        """Return False if the logger goes on talking, as it does in free format."""
        loop = asyncio.get_running_loop()
        deadline_s = loop.time() + LONGEST_SETTLING_S
        while loop.time() < deadline_s:
            heard = len(answer.events)
            if not await self.until(lambda: len(answer.events) > heard, QUIET_S):  # noqa: B023
                return True
        return False

    def _on_data(self, data: bytes) -> None:
        unasked = events = self._receiver.feed(data)
        if self._answer:
            unasked = [event for event in events if _is_live(event) or isinstance(event, Corrupt)]
            for event in filterfalse(_is_live, events):
                self._answer.add(event)
        elif any(map(_is_clock, events)):
            self._may_be_out_of_step = True
        try:
            if unasked:
                self._on_events(unasked)
        finally:
            # Last, so that whoever sends a scan's window on is woken first.
            if events and (self._wants_scans or not all(map(_is_live, events))):
                self._news.set()

    def _on_lost(self, error: OSError) -> None:
        self._lost = error
        self._news.set()


def _is_live(event: Event) -> bool:
    return isinstance(event, DataRecord) and event.subtype == REAL_TIME and event.schedule != IMMEDIATE


def _is_immediate(event: Event) -> bool:
    return isinstance(event, DataRecord) and event.schedule == IMMEDIATE


def _is_date(event: Event) -> bool:
    return isinstance(event, Text) and looks_like_date(event.text)


def _is_time(event: Event) -> bool:
    return isinstance(event, Text) and looks_like_time(event.text)


def _is_clock(event: Event) -> bool:
    return _is_date(event) or _is_time(event) or _is_immediate(event)


def _holds_date_then_time(events: Sequence[Event]) -> bool:
    """In fixed format, `D` and `T` may each be answered by an immediate record instead."""
    from_date = dropwhile(lambda event: not _is_date(event), events)
    return any(map(_is_time, from_date)) or sum(map(_is_immediate, events)) >= 2
