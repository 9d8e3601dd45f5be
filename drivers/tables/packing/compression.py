"""Open a file, and decompress it as it is read."""

import bz2
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from drivers.errors import InputError

# Logs pack to a tenth or so. What unpacks to far more is no log, and could take hours and fill the disk.
MAX_RATIO = 200
RATIO_FROM_BYTES = 100_000_000

_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d%s" % (level, block): bz2.open for level in range(1, 10) for block in (b"1AY&SY", b"\x17rE8P")},
    b"\xfd7zXZ": lzma.open,
}
DAMAGE = (OSError, zlib.error, lzma.LZMAError)
COPY_AGAIN = "Copy it again from its source."


def is_compressed(start: bytes) -> bool:
    return start.startswith(tuple(_COMPRESSIONS))


def open_input(path: Path) -> Any:
    """Open a file, or standard input for `-`, to read its bytes."""
    try:
        if str(path) == "-":
            return nullcontext(sys.stdin.buffer)
        if path.is_char_device():
            raise InputError(path, "is a device, which may never end", "Capture it to a file first.")
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(path, "no such file", "Check the path.") from None
    except OSError as error:
        raise InputError(path, f"can't be read ({error.strerror})", "Name a readable file.") from None


class Unpacker:
    """Reads a file's bytes, decompressing them if need be."""

    def __init__(self, raw: Any, name: Path) -> None:
        self._raw = raw
        self._name = name
        start = raw.peek(16) if hasattr(raw, "peek") else b""
        opener = next((opener for magic, opener in _COMPRESSIONS.items() if start.startswith(magic)), None)
        self._stream = opener(raw) if opener else None
        self._unpacked = 0
        self.cut_short = False  # it ended before its end mark

    @property
    def bytes_read(self) -> int:
        """Count the bytes as they lie on disk."""
        return int(self._raw.tell()) if self._raw.seekable() else self._unpacked

    def read(self, size: int) -> bytes:
        data = self._decompressed(self._stream, size) if self._stream else self._raw.read(size)
        self._unpacked += len(data)
        check_ratio(self._name, self._unpacked, self.bytes_read)
        return bytes(data)

    def _decompressed(self, stream: io.BufferedIOBase, size: int) -> bytes:
        parts: list[bytes] = []
        try:
            while size > 0 and not self.cut_short and (part := stream.read1(size)):
                parts.append(part)
                size -= len(part)
        except EOFError:
            self.cut_short = True
        except DAMAGE as error:
            raise InputError(self._name, f"is damaged ({error})", COPY_AGAIN) from None
        return b"".join(parts)


def check_ratio(name: Path, unpacked: int, packed: int) -> None:
    if unpacked > max(RATIO_FROM_BYTES, MAX_RATIO * packed):
        cause = (
            f"unpacks to over {MAX_RATIO} times its size, the limit from {RATIO_FROM_BYTES // 10**6} MB on"
        )
        raise InputError(name, cause, "If it is a log all the same, unpack it first.")
