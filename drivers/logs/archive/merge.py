"""Parts that overlap in any way become one stream in time order, in which each scan comes once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from drivers.logs.archive.spool import Part
from drivers.scan_identity import FARTHEST_COPY_US, SAME_TIME_US, distinct_scans
from drivers.scans import Mark, ScanBlock

BLOCK_SCANS = 50_000

# A copy with cut stamps lies some way off its original, so a block is judged with this much around it.
_MARGIN_US = FARTHEST_COPY_US


def merged(
    parts: Sequence[Part], get: Callable[[Part], ScanBlock], start_us: int, end_us: int
) -> Iterator[ScanBlock]:
    """Yield the period's scans. Holds only the parts that overlap the time it has reached."""
    low_us = start_us - _MARGIN_US
    high_us = end_us + _MARGIN_US
    due = sorted(
        (part for part in parts if part.last_us >= low_us and part.first_us < high_us),
        key=lambda part: part.first_us,
    )
    waiting: list[tuple[ScanBlock, int]] = []
    fresh = 0
    for number, part in enumerate(due, 1):
        waiting.append((_between(get(part).in_time_order(), low_us, high_us), part.origin))
        fresh += len(waiting[-1][0])
        if fresh < BLOCK_SCANS and number < len(due):
            continue
        known_us = due[number].first_us if number < len(due) else high_us
        until_us = max(known_us - _MARGIN_US, start_us)
        if ready := [
            (block, origin) for each, origin in waiting if len(block := _between(each, low_us, known_us))
        ]:
            scans = _once_each([block for block, _ in ready], [origin for _, origin in ready])
            if len(scans := _between(scans, start_us, until_us)):
                yield scans
        start_us = until_us
        low_us = start_us - _MARGIN_US
        waiting = [
            (block, origin) for each, origin in waiting if len(block := _between(each, low_us, high_us))
        ]
        fresh = 0


def _between(block: ScanBlock, start_us: int, end_us: int) -> ScanBlock:
    return block.take(slice(*np.searchsorted(block.time_us, [start_us, end_us]).tolist()))


def _once_each(blocks: list[ScanBlock], origins: list[int]) -> ScanBlock:
    block = ScanBlock.join(blocks)
    keep = distinct_scans(block, np.repeat(origins, list(map(len, blocks))))
    return _marked((block if keep.all() else block.take(keep)).in_time_order())


def _marked(block: ScanBlock) -> ScanBlock:
    """Mark two different scans of one schedule at one time, which come from a clock that stepped back."""
    if not len(early := np.flatnonzero(np.diff(block.time_us) < SAME_TIME_US)):
        return block
    early = early[(block.schedule[early] == block.schedule[early + 1]) & (block.schedule[early] > 0)]
    marks = block.marks.copy()
    marks[np.concatenate((early, early + 1))] |= np.uint8(Mark.CLOCK_STEPPED)
    return replace(block, marks=marks)
