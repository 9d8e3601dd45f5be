"""Record all that passes on a line, without the password, so that it can be read and played back."""

import asyncio
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from drivers.dt80.answers import looks_like_date, looks_like_time
from drivers.dt80.line import Line, LineWrapper
from drivers.dt80.password import without_password
from drivers.dt80.records import TRAILER

HIDDEN = "[password]"
MAX_BYTES = 20_000_000
_ECHO_S = 5.0


@dataclass(frozen=True, slots=True)
class Passage:
    """One line that was sent or received."""

    seconds: float  # since the port was opened
    direction: Literal["sent", "received"]
    text: str  # with its line end, and a character for each byte


class RecordingLine(LineWrapper):
    """A line that keeps a transcript. Only whole lines are kept, so that no read can split the password."""

    def __init__(self, line: Line, password: str | None) -> None:
        super().__init__(line)
        self._password = password
        self._password_sent_s: float | None = None
        self._opened_s = 0.0
        self._unfinished = ""
        self._bytes = 0
        self.passages: list[Passage] = []

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None:
        def receive(data: bytes) -> None:
            *lines, self._unfinished = re.split(r"(?<=\n)", self._unfinished[-4096:] + data.decode("latin-1"))
            for line in lines:
                self._keep("received", line)
            on_data(data)

        self._opened_s = asyncio.get_running_loop().time()
        await self._line.open(receive, on_lost)

    def send(self, data: bytes) -> None:
        for line in re.findall(r"[^\r]*\r", data.decode("latin-1")):
            self._keep("sent", line)
        self._line.send(data)

    def json_lines(self) -> Iterator[str]:
        for each in self.passages:
            yield json.dumps({"s": each.seconds, each.direction: each.text})

    def _keep(self, direction: Literal["sent", "received"], line: str) -> None:
        seconds = round(asyncio.get_running_loop().time() - self._opened_s, 4)
        if direction == "sent" and line.removesuffix("\r") == self._password:
            self._password_sent_s = seconds
            line = f"{HIDDEN}\r"
        elif direction == "received" and self._may_echo_the_password(line.strip(), seconds):
            line = f"{HIDDEN}\r\n"
        self._bytes += len(line)
        if self._bytes < MAX_BYTES:
            self.passages.append(Passage(seconds, direction, line))

    def _may_echo_the_password(self, line: str, seconds: float) -> bool:
        """A logger that is waking loses the first characters, so it may echo or quote only the rest."""
        if not self._password or self._password_sent_s is None or seconds > self._password_sent_s + _ECHO_S:
            return False
        is_the_loggers_own = (
            looks_like_date(line) or looks_like_time(line) or TRAILER.search(line.encode("latin-1"))
        )
        if is_the_loggers_own and not self._password.endswith(line):
            return False
        return without_password(line, self._password) != line
