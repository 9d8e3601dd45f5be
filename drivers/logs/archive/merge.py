"""Parts that overlap in any way become one stream in time order, in which each scan comes once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.logs.archive.spool import Part
from drivers.scans import Mark, ScanBlock, Status

BLOCK_SCANS = 50_000
# Copies of a scan may have lost the milliseconds by which the logger stamps late, or their eighth digit.
SAME_TIME_US = 20_000
_SAME_READING = 2e-7
_MOST_AT_ONE_TIME = 8
_SHOWN_DECIMALS = (2, 3, 4)  # to which a spreadsheet may have rounded a copy
_COARSE_BY_US = 60_000_000


def merged(
    parts: Sequence[Part], get: Callable[[Part], ScanBlock], start_us: int, end_us: int
) -> Iterator[ScanBlock]:
    """Holds only the parts that overlap the time it has reached."""
    low_us, high_us = start_us - 50 * SAME_TIME_US, end_us + 50 * SAME_TIME_US
    due = sorted(
        (part for part in parts if part.last_us >= low_us and part.first_us < high_us),
        key=lambda part: part.first_us,
    )
    waiting: list[ScanBlock] = []
    fresh = 0
    for number, part in enumerate(due, 1):
        waiting.append(_between(get(part).in_time_order(), low_us, high_us))
        fresh += len(waiting[-1])
        if fresh < BLOCK_SCANS and number < len(due):
            continue
        until_us = _clear_cut(waiting, due[number].first_us) if number < len(due) else high_us
        ready = [block for each in waiting if len(block := _between(each, low_us, until_us))]
        waiting = [block for each in waiting if len(block := _between(each, until_us, high_us))]
        fresh = 0
        if ready and len(
            block := _between(_once_each(ScanBlock.join(ready).in_time_order()), start_us, end_us)
        ):
            yield block


def _between(block: ScanBlock, start_us: int, end_us: int) -> ScanBlock:
    return block.take(slice(*np.searchsorted(block.time_us, [start_us, end_us]).tolist()))


def _clear_cut(waiting: list[ScanBlock], next_us: int) -> int:
    """A time up to `next_us` that parts no scan from its copy."""
    for _ in range(_MOST_AT_ONE_TIME):
        near = [_between(block, next_us - SAME_TIME_US, next_us).time_us for block in waiting]
        if not any(map(len, near)):
            break
        next_us = min(int(times[0]) for times in near if len(times))
    return next_us


def _once_each(block: ScanBlock) -> ScanBlock:
    block, lag = _without_coarse_copies(block), 1
    while lag <= _MOST_AT_ONE_TIME and len(early := _close(block.time_us, lag)):
        late = early + lag
        holds_late, holds_early = _holds(block, early, late), _holds(block, late, early)
        worse = block.marks[early] > block.marks[late]
        worse |= (
            (block.marks[early] == block.marks[late]) & _is_precise(block, late) & ~_is_precise(block, early)
        )
        drop_early = holds_early & (~holds_late | worse)
        keep = np.ones(len(block), np.bool_)
        keep[early[drop_early]] = keep[late[holds_late & ~drop_early]] = False
        block, lag = (block, lag + 1) if keep.all() else (block.take(keep), 1)
    return _marked(block) if lag > 1 else block


def _without_coarse_copies(block: ScanBlock) -> ScanBlock:
    """A scan whose time was inferred may lie well off its original, so it is known by its readings."""
    coarse = (block.marks & np.uint8(Mark.CLOCK_COARSE)) > 0
    if not coarse.any() or coarse.all():
        return block
    values = np.nan_to_num(block.values)
    order = np.lexsort(values)  # which keeps equal readings in time order
    one, other = order[:-1], order[1:]
    copies = (values[:, one] == values[:, other]).all(axis=0) & (coarse[one] != coarse[other])
    copies &= block.time_us[other] - block.time_us[one] < _COARSE_BY_US
    keep = np.ones(len(block), np.bool_)
    keep[np.where(coarse[one], one, other)[copies]] = False
    return block.take(keep)


def _is_precise(block: ScanBlock, scans: Ints) -> Bools:
    """Whether a scan has more decimals than a rounded copy would."""
    values = block.values[:, scans]
    return np.asarray((abs(values.round(max(_SHOWN_DECIMALS)) - values) > 1e-9).any(axis=0))


def _is_rounding(rounded: Floats, exact: Floats) -> Bools:
    found = np.zeros(len(exact), np.bool_)
    for decimals in _SHOWN_DECIMALS:
        is_round = abs(rounded.round(decimals) - rounded) < 1e-9
        found |= is_round & (abs(exact - rounded) < 0.501 * 10.0**-decimals)
    return found


def _close(time_us: Ints, lag: int) -> Ints:
    return np.flatnonzero(time_us[lag:] - time_us[:-lag] < SAME_TIME_US)


def _holds(block: ScanBlock, one: Ints, other: Ints) -> Bools:
    """Whether the one scan has every reading of the other."""
    same = np.ones(len(one), np.bool_)
    for values, status in zip(block.values, block.status, strict=True):
        theirs, their_status = values[other], status[other]
        equal = abs(values[one] - theirs) <= _SAME_READING * abs(theirs)
        if len(unequal := np.flatnonzero(~equal & (their_status == Status.OK))):
            equal[unequal] = _is_rounding(theirs[unequal], values[one[unequal]])
        no_number = (their_status == status[one]) | (their_status <= Status.MISSING)
        same &= np.where(their_status == Status.OK, equal, no_number)
    return same


def _marked(block: ScanBlock) -> ScanBlock:
    """A schedule can't scan twice at once: two such scans that differ come from a clock that stepped back."""
    early = _close(block.time_us, 1)
    early = early[(block.schedule[early] == block.schedule[early + 1]) & (block.schedule[early] > 0)]
    marks = block.marks.copy()
    marks[np.concatenate((early, early + 1))] |= np.uint8(Mark.CLOCK_STEPPED)
    return replace(block, marks=marks)
