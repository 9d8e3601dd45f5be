"""The fast path: finds the runs of regular lines in a piece of a log, and reads each as columns.

It never decides anything. A run that holds any surprise is halved until the surprise is in a few lines, and
those are left to the tolerant path.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drivers.arrays import Ints
from drivers.logs.columnar_cells import as_letters, read_cells, read_stamps
from drivers.logs.columnar_records import read_records
from drivers.logs.layout import Layout
from drivers.logs.rows import Rows
from drivers.tables.headings import split_cells
from drivers.tables.stamps import Stamp

FEWEST_LINES = 32


class Stretch(NamedTuple):
    start: int
    end: int
    rows: Rows | None  # with lines counted from 0; None is for the tolerant path


def stretches_of(piece: bytes, layout: Layout | None, stamp_of: Callable[[str], Stamp]) -> list[Stretch]:
    """They cover the piece, which ends in a line end, in order."""

    def attempt(start: int, end: int) -> Rows | None:
        try:
            if piece.startswith(b"D,", start):
                return read_records(piece[start:end])
            return _read_table(piece, start, end, layout, stamp_of) if layout else None
        except ValueError:
            return None

    def halve(edges: Ints) -> Iterator[Stretch]:
        start, end = int(edges[0]), int(edges[-1])
        rows = attempt(start, end) if len(edges) > FEWEST_LINES else None
        if rows or len(edges) <= 2 * FEWEST_LINES:
            yield Stretch(start, end, rows)
        else:
            yield from halve(edges[: len(edges) // 2 + 1])
            yield from halve(edges[len(edges) // 2 :])

    if rows := attempt(0, len(piece)):
        return [Stretch(0, len(piece), rows)]
    if not (layout and layout.mark) and b"\nD," not in piece:
        return [Stretch(0, len(piece), None)]
    runs = _runs(piece, layout.delimiter if layout else ",")
    return [stretch for edges in runs for stretch in halve(edges)]


def _runs(piece: bytes, delimiter: str) -> Iterator[Ints]:
    """The edges of the lines of each long run with one number of cells, and of what lies between."""
    letters = np.frombuffer(piece, np.uint8)
    edges = np.concatenate(([0], np.flatnonzero(letters == ord("\n")) + 1))
    cells = np.diff(np.searchsorted(np.flatnonzero(letters == ord(delimiter)), edges))
    kind = 2 * cells + (letters[edges[:-1]] - np.uint8(ord("0")) < 10)
    cuts = [0, *(np.flatnonzero(np.diff(kind)) + 1).tolist(), len(kind)]
    done = 0
    for first, stop in pairwise(cuts):
        if stop - first >= FEWEST_LINES:
            if first > done:
                yield edges[[done, first]]
            yield edges[first : stop + 1]
            done = stop
    if done < len(kind):
        yield edges[[done, len(kind)]]


def _read_table(piece: bytes, start: int, end: int, layout: Layout, stamp_of: Callable[[str], Stamp]) -> Rows:
    cells = len(split_cells(piece[start : piece.index(b"\n", start)].decode("latin-1"), layout.delimiter))
    if not layout.mark or layout.delimiter == " " or cells <= max(layout.stamp_columns):
        raise ValueError("not a row")
    numbers = layout.columns_within(cells)
    # These must be empty, as in every row that is not an alarm, doubted or too long.
    unusual = layout.alarm_columns + layout.clock_columns
    blanks = [column for column in range(cells) if column >= len(layout.headings) or column in unusual]
    stamps = layout.stamp_columns
    text = memoryview(piece)[start:end]
    values, status, texts = read_cells(
        text, cells, layout.delimiter, layout.mark, numbers, [*stamps, *blanks]
    )
    if any(column.total_values_length for column in texts[len(stamps) :]):
        raise ValueError("an alarm row, or one that is too long")
    letters = [as_letters(column) for column in texts[: len(stamps)]]
    if len(letters) > 1:
        letters = [np.hstack((letters[0], np.full((len(letters[0]), 1), ord(" "), np.uint8), letters[1]))]
    stamp_us, zoned = read_stamps(letters[0], stamp_of)
    # An open quote swallows the lines after it, and a prompt may hide in a column that isn't read.
    if piece.find(b'"', start, end) >= 0 and piece.count(b"\n", start, end) != len(stamp_us):
        raise ValueError("a quote that spans lines")
    if piece.find(b">", start, end) >= 0:
        raise ValueError("a prompt")
    return Rows(layout.shape(cells, zoned), np.arange(len(stamp_us)), stamp_us, values, status)
