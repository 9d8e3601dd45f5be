"""Which of an unload's records belong to the hole that asked for them.

An unload is chosen by stamp, and a clock that was reset or set back gives several scans the same one. They
come in the order logged, so each pass of the clock shows as a run of rising stamps.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from drivers.dt80.records import DataRecord
from drivers.scans import Mark, ScanBlock
from ifms_daemon.service.acquisition.dt80.state.blocks import Placed
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Hole
from ifms_daemon.store.store import Store

Identity = tuple[int, str]

_JITTER_US = 50_000


def stored_at(store: Store, offsets_us: Sequence[int], start_us: int, end_us: int) -> Counter[Identity]:
    """The scans with these stamps that were placed by these offsets."""
    found: Counter[Identity] = Counter()
    for offset_us in offsets_us:
        for block in store.scans.read(start_us + offset_us, end_us + offset_us):
            found.update(_identities(block.take(block.time_us - block.stamp_us == offset_us)))
    return found


def runs_of(records: Sequence[DataRecord]) -> list[list[DataRecord]]:
    runs: list[list[DataRecord]] = []
    for record in records:
        if not runs or record.stamp_us < runs[-1][-1].stamp_us + _JITTER_US:
            runs.append([])
        runs[-1].append(record)
    return runs


def share_of(
    hole: Hole, records: Sequence[DataRecord], elsewhere: Counter[Identity], rivals: Sequence[Hole]
) -> list[Placed]:
    """`rivals` are the open holes of other passes over the same stamps. They take what is left to them."""
    runs = runs_of(records)
    fresh = [
        kept for run in runs if (kept := [record for record in run if not crossed_off(record, elsewhere)])
    ]
    placed = []
    for number, run in enumerate(fresh):
        for record in run:
            claims = [rival for rival in rivals if rival.cursor_us <= record.stamp_us < rival.stop_us]
            equals = [rival for rival in claims if not rival.leftovers]
            if hole.leftovers:
                is_mine, doubted = number < len(fresh) - len(equals), True
            elif claims:
                # The last passes belong to the holes, in their order. Any before them were never heard live.
                later = len({each.epoch for each in equals if each.epoch.offset_us > hole.epoch.offset_us})
                is_mine, doubted = number == max(len(fresh) - 1 - later, 0), len(runs) <= len(equals)
            else:
                is_mine = True
                doubted = any(record.stamp_us < each[-1].stamp_us + _JITTER_US for each in fresh[:number])
            if not is_mine:
                continue
            marks = Mark.CLOCK_RESET * hole.epoch.estimated | Mark.CLOCK_STEPPED * doubted
            placed.append((record, record.stamp_us + hole.epoch.offset_us, marks))
    return placed


def crossed_off(record: DataRecord, stored: Counter[Identity]) -> bool:
    """Each stored scan accounts for one record."""
    identity = _identity(record.stamp_us, record.values)
    if not stored[identity]:
        return False
    stored[identity] -= 1
    return True


def _identities(block: ScanBlock) -> Iterator[Identity]:
    return map(_identity, block.stamp_us.tolist(), block.values.T.tolist())


def _identity(stamp_us: int, values: Sequence[float]) -> Identity:
    return stamp_us // 1000, repr(sorted(value for value in values if not math.isnan(value)))
