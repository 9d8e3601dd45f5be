"""How scans lie in their table: in slots of ten minutes, a row's id being its slot and its place there.

A live scan is one small row at the end of its slot, which costs a single page. When the next slot opens, the
rows are sealed into one compressed row. Until then a slot may hold repeats, which every reader drops.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Ints
from drivers.scan_identity import FARTHEST_COPY_US, distinct_scans
from drivers.scans import ScanBlock, Status
from drivers.times import SECOND_US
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
    """Return the lowest and highest id that a row of these slots can have."""
    return first_slot << PLACE_BITS, ((last_slot + 1) << PLACE_BITS) - 1


def by_slot(block: ScanBlock) -> Iterator[tuple[int, ScanBlock]]:
    """Yield each slot's number with its scans, in time order."""
    block = block.in_time_order()
    while len(block):
        slot = block.time_us.item(0) // SLOT_US
        if block.time_us.item(-1) // SLOT_US == slot:
            yield slot, block
            return
        end = int(np.searchsorted(block.time_us, (slot + 1) * SLOT_US))
        yield slot, block.take(slice(end))
        block = block.take(slice(end, None))


def rows_in(connection: sqlite3.Connection, slot: int) -> list[ScanRow]:
    found = connection.execute("SELECT * FROM scans WHERE id BETWEEN ? AND ? ORDER BY id", ids_of(slot, slot))
    return [ScanRow(*row[1:]) for row in found]


def block_of(rows: Sequence[ScanRow]) -> ScanBlock:
    """Decode a slot's rows into one block, in time order and without repeats."""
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
            time_us = decode(row).believed().time_us
            found += (sign * time_us[time_us < before_us]).tolist()
        if found:
            return sign * max(found)
        low, high = (low, ids[0] - 1) if newest else (ids[1] + 1, high)
    return None


def append(connection: sqlite3.Connection, slot: int, row: ScanRow) -> None:
    """Add a row at the end of its slot. Seal the slot before it, or this one if it has too many rows."""
    first, last = ids_of(slot, slot)
    top = connection.execute("SELECT max(id) FROM scans WHERE id <= ?", (last,)).fetchone()[0]
    opens_slot = top is None or top < first
    connection.execute(_INSERT, (first if opens_slot else top + 1, *row))
    if top is not None and (top & (1 << PLACE_BITS) - 1) >= (1 if opens_slot else MOST_LOOSE_ROWS):
        full = top >> PLACE_BITS
        _replace(connection, full, encode(block_of(rows_in(connection, full))))


def plan_merge(connection: sqlite3.Connection, slot: int, block: ScanBlock) -> Merge:
    """Work out what the slot will hold with these scans added, each once."""
    rows = rows_in(connection, slot)
    stored = block_of(rows)
    # A copy whose stamp was rounded may lie across the slot's edge from its original.
    known = ScanBlock.join([stored, _beside(connection, slot, block)])
    joined = ScanBlock.join([known, block])
    incoming = np.arange(len(joined)) >= len(known)
    keep = distinct_scans(joined, origins=incoming.astype(np.int64))
    if not keep[incoming].any():
        return Merge(rows, None, block.time_us[:0], 0)
    keep[len(stored) : len(known)] = False
    changed_us = np.concatenate([block.time_us[keep[incoming]], stored.time_us[~keep[: len(stored)]]])
    after = encode(joined.take(keep).in_time_order())
    return Merge(rows, after, np.sort(changed_us), max(after.scans - len(stored), 0))


def merge(connection: sqlite3.Connection, slot: int, block: ScanBlock, plan: Merge | None = None) -> Merge:
    """Add the scans that the slot lacks. A plan made ahead keeps the transaction short."""
    if plan is None or plan.before != rows_in(connection, slot):
        plan = plan_merge(connection, slot, block)
    if plan.after:
        _replace(connection, slot, plan.after)
    return plan


def _beside(connection: sqlite3.Connection, slot: int, block: ScanBlock) -> ScanBlock:
    """Return the scans of the neighbouring slots that the block may hold copies of."""
    reach_us = FARTHEST_COPY_US if block.marks.any() else SECOND_US
    start_us = int(block.time_us.min()) - reach_us
    end_us = int(block.time_us.max()) + reach_us
    query = "SELECT * FROM scans WHERE id BETWEEN ? AND ? AND last_us >= ? AND first_us < ?"
    scans = block_of(
        [
            ScanRow(*row[1:])
            for other in (slot - 1, slot + 1)
            if start_us // SLOT_US <= other <= end_us // SLOT_US
            for row in connection.execute(query, (*ids_of(other, other), start_us, end_us)).fetchall()
        ]
    )
    near = scans.take((scans.time_us >= start_us) & (scans.time_us < end_us))
    # Their channels must not be added to this slot's.
    extra = [name not in block.channels for name in near.channels]
    return near.take((near.status[np.array(extra, np.bool_)] != Status.OK).all(axis=0)).with_channels(
        block.channels
    )


def _replace(connection: sqlite3.Connection, slot: int, row: ScanRow) -> None:
    ids = ids_of(slot, slot)
    connection.execute("DELETE FROM scans WHERE id BETWEEN ? AND ?", ids)
    connection.execute(_INSERT, (ids[0], *row))
