"""A run of fixed-format records of one schedule at once, count and CRC included."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from drivers.arrays import Codes, Ints
from drivers.dt80.protocol import MAX_LINE_BYTES
from drivers.dt80.records import crc16, parse_record
from drivers.logs.formats.text.columnar_cells import read_cells
from drivers.logs.formats.text.columnar_stamps import read_stamps
from drivers.logs.rows import UNREADABLE, Rows, Shape
from drivers.scans import Status
from drivers.tables.stamps import parse_stamp

_CELLS_BEFORE = 9
_CELLS_AFTER = 2
_STAMP = b"0000/00/00,00:00:00,0.000000"
_DIGITS = np.frombuffer(b"0123456789ABCDEF", np.uint8)


def read_records(text: bytes) -> Rows:
    """Read records as columns. Raises ValueError unless every line is a sound record like the first."""
    first = text[: text.index(b"\n")].removesuffix(b"\r")
    record = parse_record(first)
    if not record or not record.is_scan or text.count(b'"') != 2 * text.count(b"\n"):
        raise ValueError("not a plain scan")
    letters = np.frombuffer(bytes(MAX_LINE_BYTES) + text + bytes(MAX_LINE_BYTES), np.uint8)
    line_ends = np.flatnonzero(letters == ord("\n"))
    starts = np.concatenate(([MAX_LINE_BYTES], line_ends[:-1] + 1))
    _check_trailers(letters, starts, line_ends - (letters[line_ends - 1] == ord("\r")))
    stamp_us = _stamps(letters, starts, first)
    count = len(record.values)
    columns = range(_CELLS_BEFORE, _CELLS_BEFORE + count)
    values, status, _ = read_cells(
        text.replace(b";", b","), columns.stop + _CELLS_AFTER, ",", ".", columns, ()
    )
    if values.shape[1] != len(starts) or np.isin(status, (UNREADABLE, Status.NOT_READ)).any():
        raise ValueError("cells that are no readings")
    shape = Shape((), False, record.job, record.schedule, record.first_index, count)
    return Rows(shape, np.arange(len(starts)), stamp_us, values, status)


def _stamps(letters: Codes, starts: Ints, first: bytes) -> Ints:
    """Read the stamps. Up to its values, each record must equal the first but for those digits."""
    at = first.index(b'",') + 2
    width = first.index(b",", first.index(b";") + 3) + 1
    heads = sliding_window_view(letters, width)[starts]
    digits = [at + place for place, letter in enumerate(_STAMP) if letter == ord("0") and place != 20]
    fixed = np.delete(heads, digits, axis=1)
    if first[at + len(_STAMP)] != ord(",") or (fixed != fixed[0]).any():
        raise ValueError("records of several kinds")
    stamps = np.delete(heads[:, at : at + len(_STAMP)], (19, 20), axis=1)
    stamps[:, 10] = ord(" ")
    return read_stamps(stamps, parse_stamp)[0]


def _check_trailers(letters: Codes, starts: Ints, ends: Ints) -> None:
    lengths = ends - 4 - starts
    width = int(lengths.max() + 1) // 2 * 2
    if width >= MAX_LINE_BYTES - 4:
        raise ValueError("too long for a record")
    # Zeros in front leave this CRC as it is, so records of any length can be set flush right.
    covered = sliding_window_view(letters, width)[ends - 4 - width]
    covered *= np.arange(width, 0, -1, dtype=np.int16) <= lengths.astype(np.int16)[:, None]
    crc = np.zeros(len(starts), np.uint16)
    table = _crc_of_pairs()
    for pair in np.ascontiguousarray(covered.view("<u2").T):
        crc = table.take(crc ^ pair)
    expected = np.full((len(starts), 10), ord(";"), np.uint8)
    for place in range(4):
        expected[:, 4 - place] = _DIGITS[(lengths - 5) // 10**place % 10]
        expected[:, 9 - place] = _DIGITS[crc >> 4 * place & 15]
    if (sliding_window_view(letters, 10)[ends - 10] != expected).any():
        raise ValueError("a damaged record")


@cache
def _crc_of_pairs() -> NDArray[np.uint16]:
    of_byte = np.array([crc16(bytes([byte])) for byte in range(256)], np.uint16)
    table = np.arange(65536, dtype=np.uint16)
    for _ in range(2):
        table = table >> 8 ^ of_byte[table & 255]
    return table
