"""A file's bytes as UTF-8, in pieces of whole lines, whatever it was compressed and encoded with."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from drivers.byte_order import marked_encoding
from drivers.errors import InputError
from drivers.tables.packing.archives import (
    DBD_MAGIC,
    PARQUET_MAGIC,
    InputFile,
    WrongKindError,
    files_in,
    is_packed,
)
from drivers.tables.packing.compression import Unpacker, open_input

PIECE_BYTES = 2 << 20
MAX_LINE_BYTES = 1_000_000
MAX_NOISE_BYTES = 16_000_000  # a log may hold a run of line noise this long, which is skipped and counted
TOO_LONG = f"longer than the limit of {MAX_LINE_BYTES // 10**6} MB"

_UNPACK = (
    "is packed in a way that is not read",
    "Unpack it first, or pack it as ZIP, tar, gzip, bzip2 or xz.",
)
_NOT_TEXT = {
    b"PK\x03\x04": ("is a workbook, or a ZIP archive cut short", "Save the sheet as CSV, or copy it again."),
    b"\xd0\xcf\x11\xe0": ("is a workbook", "Save the sheet as CSV."),
    b"SQLite format 3": ("is a database", "To read a station's store, name no file."),
    b"%PDF": ("is a PDF document", "Name a CSV file."),
    b"7z\xbc\xaf": _UNPACK,
    b"Rar!\x1a": _UNPACK,
    b"\x28\xb5\x2f\xfd": _UNPACK,
    b'"TOB': ("is one of Campbell's binary files", "Convert it to TOA5 with CardConvert."),
    b"\x89HDF": ("is a NetCDF or HDF5 file", "Name the logs that it was made from."),
    DBD_MAGIC + b"\0": ("is a dataTaker's binary DBD file", "Name a text file here."),
    PARQUET_MAGIC: ("is a Parquet file", "Save it as CSV."),
}
_CONTROL = bytes(set(range(1, 32)) - set(b"\t\n\r\x11\x13\x1b"))
_DEBRIS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufeff\u200b]")


class TextFile:
    def __init__(self, file: InputFile, encoding: str | None = None) -> None:
        self._file = file
        self._encoding = encoding
        self.bytes_read = 0  # as they lie on disk
        self.cut_short = False  # a compressed file ended before its end mark

    def pieces(self, size: int = PIECE_BYTES) -> Iterator[bytes]:
        """Yield whole lines; only the last piece can lack a line end. What is not UTF-8 is left to `decode`.

        Of a line that is too long only the end is given, which is still too long.
        """
        rest = b""
        lone_returns = None
        dropped = 0
        for block in self._utf8_blocks(size):
            if lone_returns is None and (b"\r" in block or b"\n" in block):
                lone_returns = re.search(rb"\r[^\n]", block[:65536]) is not None
            # A last CR waits, as its LF may open the next block.
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if end:
                piece = b"".join((rest, memoryview(block)[:end]))
                rest = block[end:]
                dropped = 0
                yield re.sub(rb"\r\r?\n|\r", b"\n", piece) if lone_returns else piece
            elif len(block) < size or block.strip(b"\0"):  # a power cut may leave megabytes of NULs
                rest += block
            if len(rest) > MAX_LINE_BYTES + 1:
                dropped += len(rest) - MAX_LINE_BYTES - 1
                rest = rest[-MAX_LINE_BYTES - 1 :]
            if dropped > MAX_NOISE_BYTES - MAX_LINE_BYTES:
                cause = f"has a line of over {MAX_NOISE_BYTES // 10**6} MB, far {TOO_LONG}"
                raise InputError(self._file.name, cause, "Remove that line, or name a file of rows.")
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
                refuse_binary(self._file.name, block[:16], text[:4096])
                text = text.removeprefix(codecs.BOM_UTF8)
            yield text

    def _blocks(self, size: int) -> Iterator[bytes]:
        with open_input(self._file.location) as raw:
            unpacker = Unpacker(raw, self._file.name)
            while block := unpacker.read(size):
                self.bytes_read = unpacker.bytes_read
                yield block
            self.cut_short = unpacker.cut_short


def read_whole(path: Path, encoding: str | None, most_bytes: int, most_lines: int) -> bytes:
    """Return a small text file as UTF-8. An archive must hold just one. Refuses beyond a limit."""
    whole: bytearray | None = None
    for file in files_in(path):
        if whole is not None:
            raise InputError(path, "is an archive of several files", "Unpack it, and name one of them.")
        whole = bytearray()
        text = TextFile(file, encoding)
        lines = 0
        for piece in text.pieces():
            whole += piece
            lines += piece.count(b"\n")
            if len(whole) > most_bytes or lines > most_lines:
                limit = f"{most_lines:,} lines" if lines > most_lines else f"{most_bytes // 10**6} MB"
                raise InputError(path, f"is over the limit of {limit}", "Split it into smaller tables.")
            if max(map(len, piece.splitlines()), default=0) > MAX_LINE_BYTES:
                raise InputError(path, f"has a line {TOO_LONG}", "Remove that line.")
        if text.cut_short:
            raise InputError(path, "is compressed, and cut short", "Copy it again from its source.")
    return bytes(whole or b"")


def is_plain(start: bytes) -> bool:
    """Tell whether a file that opens with these bytes can be read from any line on."""
    return marked_encoding(start) in (None, "utf-8-sig") and not is_packed(start)


def decode(raw: bytes) -> str:
    """Decode as UTF-8, or else by the Western Windows code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def without_debris(text: str) -> str:
    """Remove what terminals and editors leave: colour codes, NULs, flow control and invisible marks."""
    return text if text.isprintable() else _DEBRIS.sub("", text)


def refuse_binary(path: Path, magic: bytes, start: bytes) -> None:
    """Raise WrongKindError unless a file with these first bytes, raw and decoded, is text."""
    for mark, (cause, fix) in _NOT_TEXT.items():
        if magic.startswith(mark):
            raise WrongKindError(path, cause, fix)
    controls = len(start) - len(start.translate(None, _CONTROL))
    # A capture may open with line noise, but then a stamp follows.
    if controls > len(start) / 20 and not re.search(rb"\d:\d\d:\d\d", start):
        if ".dbd" in (suffix.lower() for suffix in path.suffixes):
            cause = "is named as a DBD file, but does not open as one"
            raise WrongKindError(
                path, cause, "Copy it again from the logger, or try dataTaker's dump_dbd -i."
            )
        raise WrongKindError(path, "is not text", "Name a CSV or text file.")
