"""The raw scans: kept as read, each once, for good."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from drivers.scan_identity import FARTHEST_COPY_US, distinct_scans
from drivers.scans import ScanBlock
from ifms_daemon.store.scans import slots
from ifms_daemon.store.scans.codec import MOST_PLAIN_SCANS, ScanRow, encode
from ifms_daemon.store.scans.slots import PLACE_BITS, SLOT_US, Merge, ids_of
from ifms_daemon.store.sqlite.database import Change, Database, period
from ifms_daemon.store.tables.recompute import Recompute

BLOCK_SCANS = 50_000
_SLOTS_A_TRANSACTION = 72


class Scans:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, block: ScanBlock) -> None:
        """Store live scans, whose windows are being computed."""
        if not 0 < len(block) <= MOST_PLAIN_SCANS:
            self._merge(block, late=False)
            return
        for slot, part in slots.by_slot(block):
            row = encode(part if len(part) == 1 else part.take(distinct_scans(part)))
            append = partial(slots.append, slot=slot, row=row)
            span_us = (row.first_us, row.last_us + 1)
            self._database.write(Change(append, size_bytes=len(row.body), scans=row.scans, span_us=span_us))

    def add_late(self, block: ScanBlock) -> int | None:
        """Store late scans, and have their windows computed. Count the new ones, unless writes only queue."""
        new = self._merge(block, late=True)
        return None if self._database.queues_writes else new

    def read(
        self, start_us: int | None = None, end_us: int | None = None, channels: tuple[str, ...] | None = None
    ) -> Iterator[ScanBlock]:
        """Yield the period's scans in time order, in blocks."""
        start_us, end_us = period(start_us, end_us)
        parts: list[ScanBlock] = []
        for slot, *_ in self._slots(start_us, end_us):
            part = self._slot(slot, start_us, end_us)
            if len(part):
                parts.append(part if channels is None else part.with_channels(channels))
            if sum(map(len, parts)) >= BLOCK_SCANS:
                yield ScanBlock.join(parts)
                parts = []
        if parts:
            yield ScanBlock.join(parts)

    def span(self, before_us: int | None = None) -> tuple[int, int] | None:
        """Return the first scan's time and the last's, passing over those whose stamps are marked wild."""
        with self._database.reading() as connection:
            return slots.believed_span(connection, period(None, before_us)[1])

    def count(self, start_us: int | None = None, end_us: int | None = None) -> int:
        start_us, end_us = period(start_us, end_us)
        return sum(
            scans
            if rows == 1 and start_us <= first <= last < end_us
            else len(self._slot(slot, start_us, end_us))
            for slot, rows, first, last, scans in self._slots(start_us, end_us)
        )

    def occupied(self, start_us: int | None, end_us: int | None, step_us: int) -> list[int]:
        """List the starts of the steps that hold any scan. A step is a whole number of ten-minute slots."""
        start_us, end_us = period(start_us, end_us)
        low, high = ids_of(start_us // SLOT_US, (end_us - 1) // SLOT_US)
        starts_us = []
        query = "SELECT min(id) FROM scans WHERE id BETWEEN ? AND ?"
        while (first_id := self._database.rows(query, low, high)[0][0]) is not None:
            starts_us.append((first_id >> PLACE_BITS) * SLOT_US // step_us * step_us)
            low = (starts_us[-1] + max(step_us, SLOT_US)) // SLOT_US << PLACE_BITS
            low = max(low, ids_of(0, first_id >> PLACE_BITS)[1] + 1)
        return starts_us

    def channels(self) -> tuple[str, ...]:
        """List every channel that was ever stored."""
        lists = self._database.rows("SELECT DISTINCT channels FROM scans")
        return tuple(dict.fromkeys(name for (names,) in lists for name in json.loads(names)))

    def _slots(self, start_us: int, end_us: int) -> Iterator[tuple[int, int, int, int, int]]:
        """Yield each slot's number, rows, first and last time, and scans."""
        low, high = ids_of(start_us // SLOT_US, (end_us - 1) // SLOT_US)
        while True:
            with self._database.reading() as connection:
                query = "SELECT min(id) FROM scans WHERE id BETWEEN ? AND ?"
                if (first_id := connection.execute(query, (low, high)).fetchone()[0]) is None:
                    return
                slot = first_id >> PLACE_BITS
                summary = connection.execute(
                    "SELECT count(*), min(first_us), max(last_us), sum(count) FROM scans "
                    "WHERE id BETWEEN ? AND ?",
                    ids_of(slot, slot),
                ).fetchone()
            yield (slot, *summary)
            low = ids_of(slot, slot)[1] + 1

    def _slot(self, slot: int, start_us: int, end_us: int) -> ScanBlock:
        with self._database.reading() as connection:
            rows = connection.execute(
                "SELECT * FROM scans WHERE id BETWEEN ? AND ? AND last_us >= ? AND first_us < ? ORDER BY id",
                (*ids_of(slot, slot), start_us - FARTHEST_COPY_US, end_us + FARTHEST_COPY_US),
            ).fetchall()
            block = slots.block_of([ScanRow(*row[1:]) for row in rows])
        return block.take(slice(*np.searchsorted(block.time_us, [start_us, end_us]).tolist()))

    def _merge(self, block: ScanBlock, *, late: bool) -> int:
        new: list[int] = []

        def apply(
            parts: Sequence[tuple[int, ScanBlock, Merge | None]], connection: sqlite3.Connection
        ) -> None:
            merges = [slots.merge(connection, *part) for part in parts]
            times = np.concatenate([merge.changed_us for merge in merges])
            new.append(sum(merge.new_scans for merge in merges))
            if late and len(times):
                # An archive of far-apart days must not have all that lies between computed again.
                for run in np.split(times, np.flatnonzero(np.diff(times) > SLOT_US) + 1):
                    Recompute.note(connection, int(run[0]), int(run[-1]) + 1)

        by_slot = slots.by_slot(block)
        while group := list(islice(by_slot, _SLOTS_A_TRANSACTION)):
            change = Change(
                partial(apply, [(slot, part, self._plan(slot, part)) for slot, part in group]),
                size_bytes=sum(2 * part.values.nbytes + 1000 for _, part in group),
                scans=sum(len(part) for _, part in group),
                span_us=(int(group[0][1].time_us[0]), int(group[-1][1].time_us[-1]) + 1),
            )
            self._database.write(change)
        return sum(new)

    def _plan(self, slot: int, block: ScanBlock) -> Merge | None:
        """Do an import's slow work ahead of its transaction, so that a running daemon needn't wait."""
        if self._database.queues_writes:
            return None
        with self._database.reading() as connection:
            return slots.plan_merge(connection, slot, block)
