"""The technician's side of a guided run: key presses and notes in, a live display out."""

import os
import select
import shutil
import sys
import termios
import textwrap
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager

from ifms_daemon.cli.tables import format_cell

_MOST_TYPED = 2000
_ENTER, _ERASE, _END = b"\r\n", b"\x7f\x08", 4


class Keyboard:
    """On a terminal, Enter or the space bar alone is a key press, and typed text is a note.

    From a pipe, an empty line is a key press, and lines wait until a press is wanted.
    """

    def __init__(self, listening: bool) -> None:
        self._input = sys.stdin.fileno() if listening and sys.stdin else None
        self.is_terminal = self._input is not None and os.isatty(self._input)
        self._typed = bytearray()
        self._shown_lines = 0

    @contextmanager
    def in_use(self) -> Iterator[None]:
        if self._input is None or not self.is_terminal:
            yield
            return
        before = termios.tcgetattr(self._input)
        tty.setcbreak(self._input)
        try:
            yield
        finally:
            termios.tcsetattr(self._input, termios.TCSAFLUSH, before)

    def line(self, wait_s: float, press_wanted: bool) -> str | None:
        """Empty for a key press, and None if no line ended in time. Raises EOFError at the input's end."""
        if self._input is None or not (press_wanted or self.is_terminal):
            time.sleep(wait_s)
            return None
        while select.select([self._input], [], [], wait_s)[0]:
            key, wait_s = os.read(self._input, 1), 0
            if not key or key[0] == _END:
                raise EOFError
            if key == b"\n" or (self.is_terminal and (key in _ENTER or (key == b" " and not self._typed))):
                line, self._typed = self._typed.decode(errors="replace"), bytearray()
                return format_cell(line).strip()
            if key in _ERASE:
                self._typed = bytearray(self._typed.decode(errors="ignore")[:-1].encode())
            elif len(self._typed) < _MOST_TYPED:
                self._typed += key
        return None

    def say(self, text: str) -> None:
        self._erase()
        width = min(shutil.get_terminal_size().columns - 1, 100)
        print("\n".join(textwrap.fill(each, width) for each in text.split("\n")), file=sys.stderr, flush=True)

    def show(self, prompt: str, cells: list[str], before_typed: str) -> None:
        """In the place of what it last showed, and only on a terminal."""
        if not sys.stderr.isatty():
            return
        width = max(shutil.get_terminal_size().columns - 1, 20)
        across = max(width // (max(map(len, cells), default=0) + 2), 1)
        lines = ["  ".join(cells[first : first + across]) for first in range(0, len(cells), across)]
        note = format_cell(self._typed.decode(errors="ignore"))
        lines.append((before_typed + note)[-width:] if note else prompt[:width])
        self._erase()
        print("\n".join(lines), file=sys.stderr, flush=True)
        self._shown_lines = len(lines)

    def _erase(self) -> None:
        if self._shown_lines:
            sys.stderr.write(f"\x1b[{self._shown_lines}F\x1b[J")
            self._shown_lines = 0
