"""A block of scans as bytes, bit for bit. Stored, so it never changes; a new form takes a new first byte.

    body = form (1 byte), CRC-32 of the channels' names and the rest (4 bytes), rest

A logger prints decimals, which look random as binary floats. So the packed form keeps each reading as whole
digits and a count of decimals, takes differences, and sorts the bytes by significance before zlib sees them.
A reading that this doesn't give back exactly is kept as its 64 bits. All numbers are little-endian.
"""

import json
import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.arrays import Codes, Floats, Ints
from drivers.scans import ScanBlock
from ifms_daemon.store.sqlite.schema import DamageError

PLAIN = 1
PACKED = 2
MOST_PLAIN_SCANS = 8

_HEAD = struct.Struct("<BI")
# These stand in the place of a count of decimals.
_NO_NUMBER = 254
_RAW_BITS = 255
_POWERS = np.array([float(10**decimals) for decimals in range(23)])  # all that are exact as floats
_LOGGER_DIGITS = 8


class ScanRow(NamedTuple):
    first_us: int
    last_us: int
    scans: int
    widest_us: int  # the longest step between neighbours
    channels: str
    body: bytes


def encode(block: ScanBlock) -> ScanRow:
    """Turn a block into a row. It must be in time order, and not empty."""
    times = block.time_us.astype(np.int64, copy=False)
    codes = _bytes_of("u1", block.schedule, block.marks, block.status)
    if len(block) <= MOST_PLAIN_SCANS:
        form = PLAIN
        rest = codes + _bytes_of("<i8", times, block.stamp_us) + _bytes_of("<f8", block.values)
    else:
        decimals, digits = _as_decimal(np.asarray(block.values, "<f8"))
        steps = np.diff(times, prepend=0)
        numbers = np.concatenate([steps, block.stamp_us - times, digits[decimals != _NO_NUMBER]])
        form = PACKED
        rest = zlib.compress(codes + decimals.tobytes() + _planes(np.diff(numbers, prepend=0)))
    channels = _names_of(block.channels)
    widest_us = int(np.diff(times).max()) if len(block) > 1 else 0
    body = _HEAD.pack(form, zlib.crc32(rest, zlib.crc32(channels.encode()))) + rest
    return ScanRow(times.item(0), times.item(-1), len(block), widest_us, channels, body)


def decode(row: ScanRow) -> ScanBlock:
    """Turn a row back into its block. Raises DamageError if any bit has changed."""
    try:
        block = _decode(row)
    except (ValueError, TypeError, AttributeError, IndexError, struct.error, zlib.error) as error:
        raise DamageError(f"a row of scans is garbled: {error}") from None
    if (block.time_us[0], block.time_us[-1]) != (row.first_us, row.last_us):
        raise DamageError("a row of scans has the wrong times")
    return block


def _bytes_of(dtype: str, *arrays: np.ndarray) -> bytes:
    return b"".join([each.astype(dtype, copy=False).tobytes() for each in arrays])


@lru_cache(maxsize=32)
def _names_of(channels: tuple[str, ...]) -> str:
    return json.dumps(channels, separators=(",", ":"))


def _decode(row: ScanRow) -> ScanBlock:
    form, crc = _HEAD.unpack_from(row.body)
    rest = row.body[_HEAD.size :]
    if (
        form not in (PLAIN, PACKED)
        or row.scans < 1
        or crc != zlib.crc32(rest, zlib.crc32(row.channels.encode()))
    ):
        raise ValueError("it fails its checksum")
    channels = tuple(json.loads(row.channels))
    count = row.scans
    data = np.frombuffer(bytearray(rest if form == PLAIN else zlib.decompress(rest)), np.uint8)
    shape = (len(channels), count)
    split = (2 + len(channels)) * count
    codes = data[:split].reshape(-1, count)
    data = data[split:]
    if form == PLAIN:
        numbers = data.copy().view("<i8").reshape(-1, count)
        times, stamps = numbers[:2]
        values = numbers[2:].view("<f8").reshape(shape)
    else:
        decimals = data[: len(channels) * count].reshape(shape)
        numbers = np.cumsum(_from_planes(data[decimals.size :]))
        times = np.cumsum(numbers[:count])
        stamps = times + numbers[count : 2 * count]
        values = _from_decimal(decimals, numbers[2 * count :])
    return ScanBlock(channels, times, stamps, codes[0], codes[1], values, codes[2:])


def _as_decimal(values: Floats) -> tuple[Codes, Ints]:
    """Return each reading's count of decimals, and its digits as a whole number."""
    with np.errstate(all="ignore"):
        present = ~np.isnan(values)
        wanted = _LOGGER_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        most = np.clip(np.nan_to_num(wanted), 0, len(_POWERS) - 1).astype(np.uint8)
        possible = _gives_back(values, most)
        # One count for a channel, where it will do, keeps the differences small.
        shared = np.full((len(values), 1), len(_POWERS) - 1, np.uint8)
        for count in range(len(_POWERS)):
            enough = (_gives_back(values, np.minimum(most, count)) | ~possible).all(axis=1)
            shared[enough] = np.minimum(shared[enough], count)
            if enough.all():
                break
        decimals = np.minimum(most, shared)
        exact = _gives_back(values, decimals)
        digits = np.rint(np.where(exact, values, 0) * _POWERS[decimals]).astype(np.int64)
    decimals[~exact] = _RAW_BITS
    decimals[~present] = _NO_NUMBER
    return decimals, np.where(exact, digits, np.ascontiguousarray(values).view(np.int64))


def _gives_back(values: Floats, decimals: Codes) -> np.ndarray:
    """Tell where this many decimals reproduce a reading exactly."""
    power = _POWERS[decimals]
    digits = np.rint(values * power)
    negative_zero = (values == 0) & np.signbit(values)
    return np.asarray((digits / power == values) & (np.abs(digits) < 2**53) & ~negative_zero)


def _from_decimal(decimals: Codes, digits: Ints) -> Floats:
    present = decimals != _NO_NUMBER
    counts = decimals[present]
    raw = counts == _RAW_BITS
    values = np.full(decimals.shape, np.nan)
    values[present] = np.where(raw, digits.view(np.float64), digits / _POWERS[np.where(raw, 0, counts)])
    return values


def _planes(numbers: Ints) -> bytes:
    """Return the numbers' bytes sorted by significance, which compress better."""
    folded = (numbers << 1) ^ (numbers >> 63)  # small numbers of either sign have zeros on top
    return folded.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes()


def _from_planes(data: Codes) -> Ints:
    folded = np.ascontiguousarray(data.reshape(8, -1).T).view("<u8").ravel()
    return np.asarray((folded >> 1).view(np.int64) ^ -(folded & 1).view(np.int64))
