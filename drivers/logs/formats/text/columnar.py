"""The fast path: finds the runs of regular lines in a piece of a log, and reads each as columns.

It never decides anything. A run that holds any surprise is halved until the surprise is in a few lines, and
those are left to the tolerant path.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drivers.arrays import Ints
from drivers.logs.formats.text.columnar_cells import only_text, read_cells
from drivers.logs.formats.text.columnar_records import read_records
from drivers.logs.formats.text.columnar_stamps import read_stamp_columns
from drivers.logs.formats.text.layout import Layout
from drivers.logs.rows import Rows
from drivers.tables.headings import split_cells
from drivers.tables.stamps import Stamp

FEWEST_LINES = 32
_MOST_KINDS = 4
_SHORTEST_ROW = 8


class Stretch(NamedTuple):
    start: int
    end: int
    rows: list[Rows]  # with lines counted from 0; empty for the tolerant path


def stretches_of(
    piece: bytes, layout: Layout | None, stamp_of: Callable[[str], Stamp], own_zone: str
) -> list[Stretch]:
    """Divide a piece, which ends in a line end, into runs that were read and runs for the tolerant path."""

    def read(text: bytes) -> Rows:
        if text.startswith(b"D,"):
            return read_records(text)
        if not layout:
            raise ValueError("no header yet")
        return _read_table(text, layout, stamp_of, own_zone)

    def halve(first: int, stop: int) -> Iterator[Stretch]:
        rows = []
        if stop - first >= FEWEST_LINES:
            with suppress(ValueError):
                rows = _by_kind(piece, edges[first : stop + 1], kinds[first:stop], read)
        if rows or stop - first < 2 * FEWEST_LINES:
            yield Stretch(int(edges[first]), int(edges[stop]), rows)
        else:
            yield from halve(first, (first + stop) // 2)
            yield from halve((first + stop) // 2, stop)

    with suppress(ValueError):
        return [Stretch(0, len(piece), [read(piece)])]
    has_rows = layout and layout.mark and layout.time.content in ("stamp", "date") and layout.delimiter != " "
    if (not has_rows and b"\nD," not in piece) or piece.count(b"\n") * _SHORTEST_ROW > len(piece):
        return [Stretch(0, len(piece), [])]
    edges, kinds = _lines(piece, layout.delimiter if layout else ",")
    return [stretch for run in pairwise(_cuts(kinds)) for stretch in halve(*run)]


def _lines(piece: bytes, delimiter: str) -> tuple[Ints, Ints]:
    """Return the lines' edges, and each one's kind: its cells, and whether it opens with a digit."""
    letters = np.frombuffer(piece, np.uint8)
    edges = np.concatenate(([0], np.flatnonzero(letters == ord("\n")) + 1))
    cells = np.diff(np.searchsorted(np.flatnonzero(letters == ord(delimiter)), edges))
    return edges, 2 * cells + (letters[edges[:-1]] - np.uint8(ord("0")) < 10)


def _cuts(kinds: Ints) -> list[int]:
    """Cut around each long run of lines of one kind."""
    changes = np.concatenate(([0], np.flatnonzero(np.diff(kinds)) + 1, [len(kinds)]))
    long = np.flatnonzero(np.diff(changes) >= FEWEST_LINES)
    return sorted({0, len(kinds), *changes[long].tolist(), *changes[long + 1].tolist()})


def _by_kind(piece: bytes, edges: Ints, kinds: Ints, read: Callable[[bytes], Rows]) -> list[Rows]:
    """Read each kind of line by itself, since two schedules that run at once take turns."""
    text = piece[edges[0] : edges[-1]]
    firsts = np.sort(np.unique(kinds, return_index=True)[1])
    if len(firsts) == 1:
        return [read(text)]
    if len(firsts) > _MOST_KINDS:
        raise ValueError("no regular lines")
    found = []
    for kind in kinds[firsts]:
        lines = np.flatnonzero(kinds == kind)
        rows = read(np.frombuffer(text, np.uint8)[np.repeat(kinds == kind, np.diff(edges))].tobytes())
        if len(rows) != len(lines):
            raise ValueError("a lone carriage return")
        found.append(replace(rows, lines=lines))
    # Kinds that give one shape would come out of order.
    if len({rows.shape for rows in found}) < len(found):
        raise ValueError("rows that differ only in their spelling")
    return found


def _read_table(text: bytes, layout: Layout, stamp_of: Callable[[str], Stamp], own_zone: str) -> Rows:
    first = split_cells(text[: text.index(b"\n")].decode("latin-1"), layout.delimiter)
    cells = len(first)
    stamps = layout.time.columns
    is_written = layout.time.content in ("stamp", "date")
    if not (layout.mark and is_written) or layout.delimiter == " " or cells <= max(stamps):
        raise ValueError("not a row")
    if layout.is_declared and cells < len(layout.headings):
        raise ValueError("a row cut short")
    numbers = layout.columns_within(cells)
    # These must be empty, as in every row that is not an alarm, doubted or too long.
    unusual = layout.alarm_columns + layout.doubt_columns
    blanks = [column for column in range(cells) if column >= len(layout.headings) or column in unusual]
    zones = [column for column in range(cells) if column == layout.time.zone_column]
    values, status, texts = read_cells(
        text, cells, layout.delimiter, layout.mark, numbers, [*stamps, *zones, *blanks]
    )
    if any(column.total_values_length for column in texts[len(stamps) + len(zones) :]):
        raise ValueError("an alarm row, or one that is too long")
    zone = only_text(texts[len(stamps)]) if zones else ""
    stamp_us, zoned = read_stamp_columns(texts[: len(stamps)], stamp_of)
    # An open quote swallows the lines after it, and a prompt may hide in a column that isn't read.
    if b'"' in text and text.count(b"\n") != len(stamp_us):
        raise ValueError("a quote that spans lines")
    if b">" in text:
        raise ValueError("a prompt")
    shape = layout.shape(cells, zoned, zone, own_zone)
    return Rows(shape, np.arange(len(stamp_us)), stamp_us, values, status).with_marks_read()
