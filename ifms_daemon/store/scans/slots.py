"""How scans lie in their table: in slots of ten minutes, a row's id being its slot and its place there.

A live scan is one small row at the end of its slot, which costs a single page. When the next slot opens, the
rows are sealed into one compressed row. Until then a slot may hold repeats, which every reader drops.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from drivers.arrays import Ints
from drivers.scan_identity import distinct_scans
from drivers.scans import Mark, ScanBlock
from ifms_daemon.store.scans.codec import ScanRow, decode, encode
from ifms_daemon.store.sqlite.database import EARLIEST_US, LATEST_US

SLOT_US = 600_000_000
PLACE_BITS = 20
MOST_LOOSE_ROWS = 8000

_INSERT = "INSERT INTO scans VALUES (?, ?, ?, ?, ?, ?, ?)"


@dataclass(frozen=True, slots=True)
class Merge:
    """A slot as it was, and as it will be with some scans added."""

    before: list[ScanRow]
    after: ScanRow | None  # None: nothing to write
    changed_us: Ints  # the times of the scans that were added, or replaced by a better copy
    new_scans: int


def ids_of(first_slot: int, last_slot: int) -> tuple[int, int]:
    return first_slot << PLACE_BITS, ((last_slot + 1) << PLACE_BITS) - 1


def by_slot(block: ScanBlock) -> Iterator[tuple[int, ScanBlock]]:
    block = block.in_time_order()
    slots = block.time_us // SLOT_US
    if len(block):
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(slots)) + 1).tolist(), len(block)]):
            yield int(slots[start]), block.take(slice(start, end))


def rows_in(connection: sqlite3.Connection, slot: int) -> list[ScanRow]:
    found = connection.execute("SELECT * FROM scans WHERE id BETWEEN ? AND ? ORDER BY id", ids_of(slot, slot))
    return [ScanRow(*row[1:]) for row in found]


def block_of(rows: Sequence[ScanRow]) -> ScanBlock:
    block = ScanBlock.join([decode(row) for row in rows])
    return block if len(rows) == 1 else block.take(distinct_scans(block)).in_time_order()


def believed_span(connection: sqlite3.Connection, before_us: int = LATEST_US) -> tuple[int, int] | None:
    """Return the times of the first and last scans before `before_us` whose stamps are not marked wild."""
    first_us = _outermost_us(connection, before_us, newest=False)
    last_us = _outermost_us(connection, before_us, newest=True)
    return None if first_us is None or last_us is None else (first_us, last_us)


def _outermost_us(connection: sqlite3.Connection, before_us: int, *, newest: bool) -> int | None:
    low, high = ids_of(EARLIEST_US // SLOT_US, (before_us - 1) // SLOT_US)
    sign, pick, order = (1, "max", "last_us DESC") if newest else (-1, "min", "first_us")
    between = "FROM scans WHERE id BETWEEN ? AND ?"
    while (id_ := connection.execute(f"SELECT {pick}(id) {between}", (low, high)).fetchone()[0]) is not None:
        ids = ids_of(id_ >> PLACE_BITS, id_ >> PLACE_BITS)
        found: list[int] = []  # times the sign, so that the outermost is the greatest
        for _, *columns in connection.execute(f"SELECT * {between} ORDER BY {order}", ids).fetchall():
            row = ScanRow(*columns)
            if found and max(found) >= sign * (row.last_us if newest else row.first_us):
                break
            block = decode(row)
            believed = ((block.marks & np.uint8(Mark.CLOCK_WILD)) == 0) & (block.time_us < before_us)
            found += (sign * block.time_us[believed]).tolist()
        if found:
            return sign * max(found)
        low, high = (low, ids[0] - 1) if newest else (ids[1] + 1, high)
    return None


def append(connection: sqlite3.Connection, slot: int, row: ScanRow) -> None:
    first, last = ids_of(slot, slot)
    top = connection.execute("SELECT max(id) FROM scans WHERE id <= ?", (last,)).fetchone()[0]
    opens_slot = top is None or top < first
    connection.execute(_INSERT, (first if opens_slot else top + 1, *row))
    if top is not None and (top & (1 << PLACE_BITS) - 1) >= (1 if opens_slot else MOST_LOOSE_ROWS):
        full = top >> PLACE_BITS
        _replace(connection, full, encode(block_of(rows_in(connection, full))))


def plan_merge(rows: list[ScanRow], block: ScanBlock) -> Merge:
    joined = ScanBlock.join([*map(decode, rows), block])
    incoming = np.arange(len(joined)) >= len(joined) - len(block)
    keep = distinct_scans(joined, origins=incoming.astype(np.int64))
    if not keep[incoming].any():
        return Merge(rows, None, block.time_us[:0], 0)
    stored = distinct_scans(joined.take(~incoming))
    replaced_us = joined.time_us[~incoming][stored & ~keep[~incoming]]
    changed_us = np.sort(np.concatenate([block.time_us[keep[incoming]], replaced_us]))
    new_scans = max(int(keep.sum() - stored.sum()), 0)
    return Merge(rows, encode(joined.take(keep).in_time_order()), changed_us, new_scans)


def merge(connection: sqlite3.Connection, slot: int, block: ScanBlock, plan: Merge | None = None) -> Merge:
    """Add the scans that the slot lacks. A plan made ahead keeps the transaction short."""
    rows = rows_in(connection, slot)
    if plan is None or plan.before != rows:
        plan = plan_merge(rows, block)
    if plan.after:
        _replace(connection, slot, plan.after)
    return plan


def _replace(connection: sqlite3.Connection, slot: int, row: ScanRow) -> None:
    ids = ids_of(slot, slot)
    connection.execute("DELETE FROM scans WHERE id BETWEEN ? AND ?", ids)
    connection.execute(_INSERT, (ids[0], *row))
