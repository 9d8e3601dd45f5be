"""Keep what the other end of the line last said, to show when it is not what a logger would say."""

import re
from collections.abc import Callable

from drivers.dt80.line import Line, LineWrapper
from drivers.dt80.password import without_password

KEPT_BYTES = 400
SHOWN_CHARACTERS = 100


class OverheardLine(LineWrapper):
    """A line that remembers the last bytes that came through it."""

    def __init__(self, line: Line, password: str) -> None:
        super().__init__(line)
        self._password = password
        self._heard = b""

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None:
        def keep(data: bytes) -> None:
            self._heard = (self._heard + data)[-KEPT_BYTES:]
            on_data(data)

        await super().open(keep, on_lost)

    def forget(self) -> None:
        """Drop what was heard, once it has proved to be a logger's."""
        self._heard = b""

    def last_words(self) -> str:
        """Quote what was heard as a sentence, with the password hidden, or return an empty text."""
        heard = without_password(self._heard.decode("latin-1"), self._password)
        lines = (line.strip() for line in re.split(r"[\r\n]+", heard))
        if not (text := " | ".join(dict.fromkeys(filter(None, lines)))[-SHOWN_CHARACTERS:]):
            return ""
        unprintable = sum(not " " <= character <= "~" for character in text)
        hint = ", which looks like another baud rate" if unprintable > len(text) / 4 else ""
        return f"The other end last said {text!a}{hint}."
