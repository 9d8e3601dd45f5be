"""Rows read straight from a damaged file's pages, where SQLite can no longer find its way to them.

SQLite gives up at a garbled header or index, or on a file cut short, though nearly all rows are still there.
The layout is that of sqlite.org/fileformat2.html. What comes out may be nonsense: the caller checks each row.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from ifms_daemon.store.sqlite.connections import sibling
from ifms_daemon.store.sqlite.schema import PAGE_BYTES

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_MOST_ROW_BYTES = 64_000_000


class _Pages:
    """The file as its log has changed it."""

    def __init__(self, file: int, log: int | None) -> None:
        self._file = file
        self._log = log
        self._in_log: dict[int, int] = {}
        if log is not None:
            salt = os.pread(log, 8, 16)
            for offset in range(32, os.fstat(log).st_size, 24 + PAGE_BYTES):
                head = os.pread(log, 24, offset)
                if head[8:16] == salt:
                    self._in_log[int.from_bytes(head[:4])] = offset + 24
        self.numbers = sorted({*range(2, os.fstat(file).st_size // PAGE_BYTES + 1), *self._in_log} - {0, 1})

    def __getitem__(self, number: int) -> bytes:
        with suppress(OSError):  # a bad sector
            if self._log is not None and number in self._in_log:
                return os.pread(self._log, PAGE_BYTES, self._in_log[number])
            return os.pread(self._file, PAGE_BYTES, (number - 1) * PAGE_BYTES)
        return b""

    def free(self) -> set[int]:
        """List the pages that hold only deleted rows, as far as the file still says."""
        found: set[int] = set()
        head = self[1]
        trunk = int.from_bytes(head[32:36]) if head.startswith(b"SQLite format 3\0") else 0
        with suppress(struct.error):
            while trunk and trunk not in found:
                found.add(trunk)
                page = self[trunk]
                trunk, count = struct.unpack_from(">II", page)
                found.update(struct.unpack_from(f">{count}I", page, 8))
        return found


def carve(path: Path) -> Iterator[tuple[object, ...]]:
    """Yield every row of every table, with its id first."""
    with ExitStack() as files:
        log = sibling(path, "-wal")
        pages = _Pages(
            files.enter_context(path.open("rb")).fileno(),
            files.enter_context(log.open("rb")).fileno() if log.exists() else None,
        )
        free = pages.free()
        for number in pages.numbers:
            page = pages[number]
            if len(page) == PAGE_BYTES and page[0] == _TABLE_LEAF and number not in free:
                for cell in range(min(int.from_bytes(page[3:5]), PAGE_BYTES // 4)):
                    with suppress(IndexError, ValueError, struct.error):
                        yield _row(pages, page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell]))


def _row(pages: _Pages, page: bytes, at: int) -> tuple[object, ...]:
    size, at = _varint(page, at)
    row_id, at = _varint(page, at)
    if not 0 < size <= _MOST_ROW_BYTES:
        raise ValueError("no row is this long")
    # How much of a row lies in its own page, by SQLite's rule. The rest is in a chain of pages.
    most = PAGE_BYTES - 35
    least = (PAGE_BYTES - 12) * 32 // 255 - 23
    here = size if size <= most else least + (size - least) % (PAGE_BYTES - 4)
    here = here if here <= most else least
    payload = bytearray(page[at : at + here])
    link = page[at + here : at + here + 4]
    while len(payload) < size:
        overflow = pages[int.from_bytes(link)]
        if len(overflow) < PAGE_BYTES:
            raise ValueError("the row's end is gone")
        link = overflow[:4]
        payload += overflow[4:]
    return (row_id, *_values(bytes(payload[:size]))[1:])


def _values(record: bytes) -> list[object]:
    header_end, at = _varint(record, 0)
    values: list[object] = []
    start = header_end
    while at < header_end:
        kind, at = _varint(record, at)
        length = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)
        data = record[start : start + length]
        start += length
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind == 7:
            values.append(struct.unpack(">d", data)[0])
        else:
            values.append(_CONSTANTS.get(kind, int.from_bytes(data, signed=True)))
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Read one of SQLite's variable-length integers. Return it, and the place after it."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return int.from_bytes((value << 8 | data[at + 8]).to_bytes(8), signed=True), at + 9
