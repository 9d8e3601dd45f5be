"""Select the records of an unload that belong to the gap that asked for them.

An unload is chosen by stamp, and a clock that was reset or set back gives several scans the same one. They
come in the order logged, so each pass of the clock over those stamps shows as a run of rising stamps.
"""

from collections import Counter
from collections.abc import Hashable, Sequence

from drivers.dt80.records import DataRecord
from drivers.scan_identity import record_identity
from drivers.scans import Mark
from ifms_daemon.service.acquisition.dt80.state.blocks import Placed
from ifms_daemon.service.acquisition.dt80.state.checkpoint import OpenGap
from ifms_daemon.store.store import Store

_JITTER_US = 50_000


def stored_at(store: Store, offsets_us: Sequence[int], start_us: int, end_us: int) -> Counter[Hashable]:
    """Count the stored scans that have stamps in a range, and were placed by one of these offsets."""
    found: Counter[Hashable] = Counter()
    for offset_us in offsets_us:
        for block in store.scans.read(start_us + offset_us, end_us + offset_us):
            placed = block.take(block.time_us - block.stamp_us == offset_us)
            found.update(map(record_identity, placed.stamp_us.tolist(), placed.values.T.tolist()))
    return found


def rising_runs(records: Sequence[DataRecord]) -> list[list[DataRecord]]:
    """Cut records wherever their stamps fail to rise."""
    runs: list[list[DataRecord]] = []
    for record in records:
        if not runs or record.stamp_us < runs[-1][-1].stamp_us + _JITTER_US:
            runs.append([])
        runs[-1].append(record)
    return runs


def records_for_gap(
    gap: OpenGap, records: Sequence[DataRecord], elsewhere: Counter[Hashable], other_gaps: Sequence[OpenGap]
) -> list[Placed]:
    """Select this gap's records where a clock reset made stamps repeat, and place them in time.

    Records that are stored `elsewhere`, under another offset, are passed over. `other_gaps` are those of
    other passes of the clock, and each is left its own run.
    """
    runs = rising_runs(records)
    unstored = [kept for run in runs if (kept := [each for each in run if not take_match(each, elsewhere)])]
    placed = []
    for number, run in enumerate(unstored):
        for record in run:
            covering = [other for other in other_gaps if other.cursor_us <= record.stamp_us < other.stop_us]
            claiming = [other for other in covering if not other.unclaimed_only]
            if gap.unclaimed_only:
                is_mine = number < len(unstored) - len(claiming)
                doubted = True
            elif covering:
                # The last passes belong to the gaps, in their order. Any before them were never heard live.
                later = len({each.epoch for each in claiming if each.epoch.offset_us > gap.epoch.offset_us})
                is_mine = number == max(len(unstored) - 1 - later, 0)
                doubted = len(runs) <= len(claiming)
            else:
                is_mine = True
                doubted = any(record.stamp_us < each[-1].stamp_us + _JITTER_US for each in unstored[:number])
            if is_mine:
                marks = Mark.CLOCK_RESET * gap.epoch.estimated | Mark.CLOCK_STEPPED * doubted
                placed.append(Placed(record, record.stamp_us + gap.epoch.offset_us, marks))
    return placed


def take_match(record: DataRecord, stored: Counter[Hashable]) -> bool:
    """Tell whether a record is among the stored scans. If so remove that one, as it matches no other."""
    identity = record_identity(record.stamp_us, record.values)
    if not stored[identity]:
        return False
    stored[identity] -= 1
    return True
