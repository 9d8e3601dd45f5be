"""Whole columns of stamps at once. Whatever is in doubt raises ValueError."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from drivers.arrays import Codes, Ints
from drivers.arrow import texts_to_arrow
from drivers.tables.stamps import Stamp

_MINUTES_ON = re.compile(rb"(?<!24):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,9}))?)?(?!\d|:)")
_MOST_LENGTHS = 12


def read_stamp_columns(columns: Sequence[Any], stamp_of: Callable[[str], Stamp]) -> tuple[Ints, bool]:
    """Read Arrow's binary array of stamps, or those of dates and times. Also say whether they are zoned."""
    column = columns[0]
    if len(columns) > 1:
        import pyarrow.compute as pc

        column = pc.binary_join_element_wise(*columns, texts_to_arrow([" "]).cast(pa.binary())[0])
    _, offsets, data = column.buffers()
    edges = np.frombuffer(offsets, np.int32, len(column) + 1, column.offset * 4)
    lengths = np.diff(edges)
    if column.null_count or not 0 < lengths.min() <= lengths.max() < lengths.min() + _MOST_LENGTHS:
        raise ValueError("not a column of stamps")
    letters = np.frombuffer(data, np.uint8)
    if lengths.min() == lengths.max():
        return read_stamps(letters[edges[0] : edges[-1]].reshape(len(column), -1), stamp_of)
    stamp_us = np.empty(len(column), np.int64)
    zoned = set()
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        rows = np.flatnonzero(lengths == length)
        stamp_us[rows], is_zoned = read_stamps(sliding_window_view(letters, length)[edges[rows]], stamp_of)
        zoned.add(is_zoned)
    if len(zoned) > 1:
        raise ValueError("stamps with and without a zone")
    return stamp_us, zoned.pop()


def read_stamps(letters: Codes, stamp_of: Callable[[str], Stamp]) -> tuple[Ints, bool]:
    """Read stamps that are rows of bytes. `stamp_of` reads each hour's first; digits give the rest."""
    first = letters[0].tobytes()
    found = _MINUTES_ON.match(first, first.find(b":"))
    if not found:
        raise ValueError("no time of day")
    worth_us = {found.start(1): 600_000_000, found.start(1) + 1: 60_000_000}
    if found[2]:
        worth_us |= {found.start(2): 10_000_000, found.start(2) + 1: 1_000_000}
    worth_us |= {found.start(3) + k: 100_000 // 10**k for k in range(len(found[3] or b""))}
    places = np.ascontiguousarray(letters.T)
    within_hour_us = np.zeros(len(letters), np.uint32)
    changes = np.zeros(len(letters), np.bool_)
    changes[0] = True
    for place, letter in enumerate(places):
        if place not in worth_us:
            changes[1:] |= letter[1:] != letter[:-1]
            continue
        digit = letter - np.uint8(ord("0"))
        if digit.max() > (5 if worth_us[place] in (600_000_000, 10_000_000) else 9):
            raise ValueError("not a time of day")
        within_hour_us += digit * np.uint32(worth_us[place])
    starts = np.flatnonzero(changes)
    texts = [letters[row].tobytes() for row in starts.tolist()]
    for text in texts:
        same = _MINUTES_ON.match(text, text.find(b":"))
        if not same or same.regs != found.regs:
            raise ValueError("stamps of several spellings")
    stamps = [stamp_of(text.decode("ascii").strip()) for text in texts]
    zoned = {stamp.offset_us is not None for stamp in stamps}
    if len(zoned) > 1:
        raise ValueError("stamps with and without a zone")
    hours_us = np.array([stamp.instant_us for stamp in stamps]) - within_hour_us[starts]
    return np.repeat(hours_us, np.diff(starts, append=len(letters))) + within_hour_us, zoned.pop()
