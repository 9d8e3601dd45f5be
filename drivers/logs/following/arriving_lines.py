"""Cut a growing file's bytes into whole lines of UTF-8, and keep count of where each begins."""

import codecs
import re
from pathlib import Path

from drivers.byte_order import marked_encoding
from drivers.errors import InputError
from drivers.tables.packing.archives import is_packed
from drivers.tables.text import MAX_LINE_BYTES, refuse_binary

_LINE_END = re.compile(r"(\r*\n|\r+)")
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_TELLING_BYTES = 8


class ArrivingLines:
    def __init__(self, path: Path, offset: int, encoding: str | None, hinted_encoding: str | None) -> None:
        self._path = path
        self._hinted = hinted_encoding
        self._rest = b""
        self._after_return = False
        self._dropped = 0  # bytes of the line under way, which is too long
        self.encoding = encoding
        self.next_offset = offset
        self.is_within_a_line = False  # whose start was skipped

    @property
    def line_offset(self) -> int:
        """Return where the line begins that has not ended yet."""
        return self.next_offset - len(self._rest) - self._dropped

    def split(self, data: bytes) -> list[tuple[int, bytes]]:
        """Return the offset and the text of each line that these bytes complete."""
        offset = self.line_offset
        self._rest += data
        self.next_offset += len(data)
        if not self.encoding and not self._learn_encoding():
            return []
        codec, width = self._codec()
        *parts, _ = _LINE_END.split(self._rest[: len(self._rest) // width * width].decode(codec, "replace"))
        lines = []
        taken = 0
        for line, end in zip(parts[::2], parts[1::2], strict=True):
            # A line ends at its CR, and the LF after it may come in the next piece.
            if not self.is_within_a_line and (line or not self._after_return):
                lines.append((offset, self._as_utf8(line)))
            size = len((line + end).encode(codec))
            offset += size + self._dropped
            taken += size
            self._dropped = 0
            self._after_return = end.endswith("\r")
            self.is_within_a_line = False
        kept = max(taken, len(self._rest) - (MAX_LINE_BYTES + 1) * width) // width * width
        self._dropped += kept - taken
        self._rest = self._rest[kept:]
        return lines

    def take_rest(self) -> list[tuple[int, bytes]]:
        """Return the last line, if it has no line end."""
        lines = [
            (self.line_offset, self._as_utf8(self._rest.decode(self._codec()[0], "replace").rstrip("\0\x1a")))
        ]
        self._rest = b""
        self._dropped = 0
        return lines if lines[0][1] and not self.is_within_a_line else []

    def skip_to(self, offset: int) -> None:
        self.next_offset = offset - offset % self._codec()[1]
        self._rest = b""
        self._dropped = 0
        self.is_within_a_line = True

    def _learn_encoding(self) -> bool:
        start = self._rest[:4096]
        if len(start) < _TELLING_BYTES:
            return False
        if is_packed(start):
            raise InputError(
                self._path, "is compressed, so it can't be followed", "Have it written as plain text."
            )
        marked = next(
            (name for mark, name in _MARKED.items() if start.startswith(mark)), marked_encoding(start)
        )
        self.encoding = codecs.lookup(marked or self._hinted or "utf-8").name.removesuffix("-sig")
        refuse_binary(self._path, start[:16], start.decode(self.encoding, "replace").encode())
        return True

    def _codec(self) -> tuple[str, int]:
        """Return a codec that keeps every byte's place, and the bytes in each of its characters."""
        if self.encoding and self.encoding.startswith(("utf-16-", "utf-32-")):
            return self.encoding, 2 if "16" in self.encoding else 4
        return "latin-1", 1

    def _as_utf8(self, line: str) -> bytes:
        if self._codec()[1] > 1:
            return line.encode()
        raw = line.encode("latin-1")
        return raw if self.encoding in (None, "utf-8") else raw.decode(str(self.encoding), "replace").encode()
