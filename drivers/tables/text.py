"""A file's bytes as UTF-8, in pieces of whole lines, whatever it was compressed and encoded with."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from drivers.byte_order import marked_encoding
from drivers.errors import InputError

PIECE_BYTES = 2 << 20
MAX_LINE_BYTES = 1 << 17

_PACKINGS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SAVE_AS_CSV = "Save the sheet as CSV."
_NOT_TEXT = {
    b"PK\x03\x04": ("is a workbook or a ZIP archive", "Save the sheet as CSV, or unpack the archive."),
    b"\xd0\xcf\x11\xe0": ("is a workbook", _SAVE_AS_CSV),
    b"SQLite format 3": ("is a database", "To read a station's store, name no file."),
    b"%PDF": ("is a PDF document", "Name a CSV file."),
}
_CONTROL = bytes(set(range(1, 32)) - set(b"\t\n\r\x11\x13\x1b"))
_DEBRIS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufeff\u200b]")


class WrongKindError(InputError):
    """The file holds nothing of the kind that was asked for."""


class TextFile:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self._encoding = path, encoding
        self.bytes_read = 0  # as they lie on disk
        self.cut_short = False  # a compressed file ended before its end mark

    def pieces(self, size: int = PIECE_BYTES) -> Iterator[bytes]:
        """Only the last piece can lack a line end. Bytes that are not UTF-8 are left to `decode`."""
        rest = b""
        lone_returns = None
        for block in self._utf8_blocks(size):
            if lone_returns is None:
                lone_returns = re.search(rb"\r[^\n]", block[:65536]) is not None
            # A last CR waits, as its LF may open the next block.
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if end:
                piece, rest = b"".join((rest, memoryview(block)[:end])), block[end:]
                yield re.sub(rb"\r\r?\n|\r", b"\n", piece) if lone_returns else piece
            else:
                rest += block
            if len(rest) > MAX_LINE_BYTES:
                # What follows a long run of noise may still be a record.
                rest = rest[-MAX_LINE_BYTES:]
        if rest.strip(b"\0\x1a"):
            yield rest.rstrip(b"\0\x1a")

    def _utf8_blocks(self, size: int) -> Iterator[bytes]:
        decoder = None
        for number, block in enumerate(self._blocks(size)):
            if not number:
                encoding = marked_encoding(block) or self._encoding or "utf-8"
                if codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
                    decoder = codecs.getincrementaldecoder(encoding)("replace")
            text = decoder.decode(block).encode(errors="replace") if decoder else block
            if not number:
                _refuse_binary(self.path, block[:16], text[:4096])
                text = text.removeprefix(codecs.BOM_UTF8)
            yield text

    def _blocks(self, size: int) -> Iterator[bytes]:
        with ExitStack() as stack:
            raw: Any = sys.stdin.buffer if str(self.path) == "-" else stack.enter_context(_open(self.path))
            start = raw.peek(8) if hasattr(raw, "peek") else b""
            unpack = next((opener for magic, opener in _PACKINGS.items() if start.startswith(magic)), None)
            file = stack.enter_context(unpack(raw)) if unpack else None
            while block := self._unpacked(file, size) if file else raw.read(size):
                self.bytes_read = raw.tell() if raw.seekable() else self.bytes_read + len(block)
                yield block

    def _unpacked(self, file: io.BufferedIOBase, size: int) -> bytes:
        parts: list[bytes] = []
        try:
            while size > 0 and not self.cut_short and (part := file.read1(size)):
                parts.append(part)
                size -= len(part)
        except EOFError:
            self.cut_short = True
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(self.path, f"is damaged ({error})", "Copy it again from its source.") from None
        return b"".join(parts)


def is_plain(start: bytes) -> bool:
    """Whether a file that opens with these bytes can be read from any line on."""
    return marked_encoding(start) in (None, "utf-8-sig") and not start.startswith(tuple(_PACKINGS))


def decode(raw: bytes) -> str:
    """UTF-8, or else the Western Windows code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def without_debris(text: str) -> str:
    """Less what terminals and editors leave: colour codes, NULs, flow control and invisible marks."""
    return text if text.isprintable() else _DEBRIS.sub("", text)


def _open(path: Path) -> io.BufferedReader:
    try:
        if path.is_char_device():
            raise InputError(path, "is a device, which may never end", "Capture it to a file first.")
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(path, "no such file", "Check the path.") from None
    except OSError as error:
        raise InputError(path, f"can't be read ({error.strerror})", "Name a readable file.") from None


def _refuse_binary(path: Path, magic: bytes, start: bytes) -> None:
    for mark, (cause, fix) in _NOT_TEXT.items():
        if magic.startswith(mark):
            raise WrongKindError(path, cause, fix)
    if ".dbd" in (suffix.lower() for suffix in path.suffixes) and start.translate(None, b"\0") != start:
        fix = "Convert it to CSV with dataTaker's dump_dbd, or unload it again with COPYD format=csv."
        raise WrongKindError(path, "is the logger's binary DBD format", fix)
    controls = len(start) - len(start.translate(None, _CONTROL))
    # A capture may open with line noise, but then a stamp follows.
    if controls > len(start) / 20 and not re.search(rb"\d:\d\d:\d\d", start):
        fix = "Name a CSV or text file; dataTaker's dump_dbd converts the logger's binary DBD files."
        raise WrongKindError(path, "is not text", fix)
