"""Keep what the other end of the line last said, to show when it is not what a logger would say."""

import re
from collections.abc import Callable

from drivers.dt80.line import Line

KEPT_BYTES = 400
SHOWN_CHARACTERS = 100
_SECRET_RUN = 3  # this many characters in a row of the password are hidden, since an echo may be cut short


class OverheardLine:
    """A line that remembers the last bytes that came through it."""

    def __init__(self, line: Line, password: str) -> None:
        self._line = line
        self._password = password
        self._heard = b""

    def claim(self) -> None:
        self._line.claim()

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None:
        def keep(data: bytes) -> None:
            self._heard = (self._heard + data)[-KEPT_BYTES:]
            on_data(data)

        await self._line.open(keep, on_lost)

    def send(self, data: bytes) -> None:
        self._line.send(data)

    def check(self) -> None:
        self._line.check()

    def close(self) -> None:
        self._line.close()

    def release(self) -> None:
        self._line.release()

    def forget(self) -> None:
        """Drop what was heard, once it has proved to be a logger's."""
        self._heard = b""

    def last_words(self) -> str:
        """Quote what was heard as a sentence, with the password hidden, or return an empty text."""
        lines = (line.strip() for line in re.split(r"[\r\n]+", self._without_password()))
        if not (text := " | ".join(dict.fromkeys(filter(None, lines)))[-SHOWN_CHARACTERS:]):
            return ""
        unprintable = sum(not " " <= character <= "~" for character in text)
        hint = ", which looks like another baud rate" if unprintable > len(text) / 4 else ""
        return f"The other end last said {text!a}{hint}."

    def _without_password(self) -> str:
        text = self._heard.decode("latin-1")
        lowered = text.lower()
        shown = list(text)
        if run := min(_SECRET_RUN, len(self._password)):
            for start in range(len(text) - run + 1):
                if lowered[start : start + run] in self._password.lower():
                    shown[start : start + run] = "*" * run
        return "".join(shown)
