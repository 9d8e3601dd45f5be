"""Commands and their answers, on a line where real-time records may come at any moment.

The logger may give no prompt and no echo, and says nothing when a command succeeds. So a question ends with
`T`, which is always answered: what came before the time belongs to the commands before it.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import filterfalse

from drivers.dt80.answers import time_of_day_us
from drivers.dt80.line import Line
from drivers.dt80.protocol import Corrupt, Event, Prompt, Receiver, Refusal, Text
from drivers.dt80.records import IMMEDIATE, REAL_TIME, DataRecord

ANSWER_TIMEOUT_S = 3.0
MAX_ANSWER_EVENTS = 20_000


class NoAnswerError(Exception):
    """The line is open, but the logger doesn't answer."""


@dataclass(slots=True)
class Reply:
    events: list[Event] = field(default_factory=list)
    unloaded: list[Event] = field(default_factory=list)  # the same, less echoes, prompts and other text

    def add(self, event: Event) -> None:
        if len(self.events) < MAX_ANSWER_EVENTS:
            self.events.append(event)
            if not isinstance(event, Text | Prompt):
                self.unloaded.append(event)

    @property
    def texts(self) -> list[str]:
        return [event.text for event in self.events if isinstance(event, Text)]

    @property
    def refusal(self) -> Refusal | None:
        return next((event for event in self.events if isinstance(event, Refusal)), None)

    @property
    def corrupt(self) -> int:
        return sum(isinstance(event, Corrupt) for event in self.events)


class Dialogue:
    def __init__(self, line: Line, on_events: Callable[[Sequence[Event]], None]) -> None:
        """`on_events` gets real-time scans, damage, and whatever no command asked for."""
        self._line, self._on_events = line, on_events
        self._receiver = Receiver()
        self._answer: Reply | None = None
        self._news = asyncio.Event()
        self._lost: OSError | None = None

    async def open(self) -> None:
        self._receiver, self._lost = Receiver(), None
        await self._line.open(self._on_data, self._on_lost)

    def send(self, *lines: str) -> None:
        self._line.send("".join(f"{line}\r" for line in lines).encode("ascii"))

    def nudge(self) -> None:
        self._news.set()

    async def until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """False if the time runs out. Raises OSError if the line is lost."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not (self._lost or condition()):
                    self._news.clear()
                    await self._news.wait()
        if self._lost:
            raise self._lost.with_traceback(None)
        return bool(condition())

    async def news(self, timeout_s: float) -> None:
        """Waits for anything at all, or for a nudge."""
        self._news.clear()
        await self.until(self._news.is_set, timeout_s)

    @contextmanager
    def collecting(self) -> Iterator[Reply]:
        outer, self._answer = self._answer, self._answer or Reply()
        try:
            yield self._answer
        finally:
            self._answer = outer

    async def ask(self, *lines: str, timeout_s: float = ANSWER_TIMEOUT_S) -> Reply:
        with self.collecting() as answer:
            first, stamps_due = len(answer.events), 1 + lines.count("D")
            self.send(*lines, "T")
            if not await self.until(lambda: _tells_the_time(answer.events[first:], stamps_due), timeout_s):
                raise NoAnswerError
        return answer

    def _on_data(self, data: bytes) -> None:
        unasked = events = self._receiver.feed(data)
        if self._answer:
            unasked = [event for event in events if _is_live(event) or isinstance(event, Corrupt)]
            for event in filterfalse(_is_live, events):
                self._answer.add(event)
        if events:
            self._news.set()
        if unasked:
            self._on_events(unasked)

    def _on_lost(self, error: OSError) -> None:
        self._lost = error
        self._news.set()


def _is_live(event: Event) -> bool:
    return isinstance(event, DataRecord) and event.subtype == REAL_TIME and event.schedule != IMMEDIATE


def _tells_the_time(events: Sequence[Event], stamps_due: int) -> bool:
    """In fixed format, `T` and `D` may each be answered by an immediate record."""
    stamps = sum(isinstance(event, DataRecord) and event.schedule == IMMEDIATE for event in events)
    return stamps >= stamps_due or any(
        isinstance(event, Text) and time_of_day_us(event.text) is not None for event in events
    )
