"""Parsed scans wait here, in memory and then in a nameless temporary file, until all logs have been read."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.scans import ScanBlock
from drivers.tables.packing.archives import temporary_folder

MEMORY_BYTES = 6 << 20


@dataclass(frozen=True, slots=True)
class Part:
    first_us: int
    last_us: int
    scans: int
    channels: tuple[str, ...]
    # Each array itself; or its offset in the file, type and shape; or None for stamps that equal the times.
    arrays: tuple[NDArray[Any] | tuple[int, np.dtype[Any], tuple[int, ...]] | None, ...]
    origin: int  # numbers the log that it came from


class Spool:
    def __init__(self, memory_bytes: int = MEMORY_BYTES) -> None:
        self._room = memory_bytes
        self._file: IO[bytes] | None = None
        self._folder = temporary_folder()

    def put(self, block: ScanBlock, origin: int = 0) -> Part:
        stamp_us = None if block.stamp_us is block.time_us else block.stamp_us
        arrays = (block.time_us, stamp_us, block.schedule, block.marks, block.values, block.status)
        self._room -= sum(array.nbytes for array in arrays if array is not None)
        kept = [array if array is None or self._room > 0 else self._write(array) for array in arrays]
        return Part(
            int(block.time_us.min()),
            int(block.time_us.max()),
            len(block),
            block.channels,
            tuple(kept),
            origin,
        )

    def get(self, part: Part) -> ScanBlock:
        """Read a part back. Any thread may call this."""
        arrays: list[Any] = [self._read(*each) if isinstance(each, tuple) else each for each in part.arrays]
        time_us, stamp_us, *others = arrays
        return ScanBlock(part.channels, time_us, time_us if stamp_us is None else stamp_us, *others)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _write(self, array: NDArray[Any]) -> tuple[int, np.dtype[Any], tuple[int, ...]]:
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            offset = self._file.tell()
            rest = np.ascontiguousarray(array).data.cast("B")
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            fix = "Set TMPDIR to a folder with as much free space as the logs take unpacked."
            folder = Path(self._folder or tempfile.gettempdir())
            raise InputError(folder, f"can't hold the parsed scans ({error.strerror})", fix) from None
        return offset, array.dtype, array.shape

    def _read(self, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        assert self._file
        array = np.empty(shape, dtype)
        if os.preadv(self._file.fileno(), [array.data], offset) != array.nbytes:
            raise OSError("the temporary file of parsed scans is cut short")
        return array
