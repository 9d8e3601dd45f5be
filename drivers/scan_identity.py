"""The one rule for when two scans are copies of each other, shared by logs, sources and the store.

One scan is a copy of another if the other holds all its readings, perhaps with more digits, and:
- their times are within 20 ms, since a file may drop the milliseconds by which a logger stamps late; or
- one was placed in time by estimate, their own stamps are that close, and their times within a minute; or
- its stamp was cut short, and the other lies where the cut could have come from. A quiet plate repeats its
  readings, so here each scan accounts for one copy only.

Of two copies the fuller or more exact is kept, and otherwise the one that comes first.
"""

import math
from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.scans import Mark, ScanBlock, Status
from drivers.times import MINUTE_US, SECOND_US

SAME_TIME_US = 20_000
FARTHEST_COPY_US = MINUTE_US

_SAME_READING = 2e-7  # a lost eighth digit, or float32
_SHOWN_DECIMALS = (2, 3, 4)  # to which a spreadsheet may have rounded a copy
_MOST_AT_ONE_TIME = 8
_MOST_IN_A_SECOND = 24
_PLACED = np.uint8(Mark.CLOCK_RESET)
_DEGRADED = np.uint8(Mark.CLOCK_COARSE | Mark.READINGS_ROUNDED)


def distinct_scans(block: ScanBlock, origins: Ints | None = None) -> Bools:
    """Return True for the one copy of each scan that is to be kept. The block may be in any order.

    `origins` numbers the file or delivery that each scan came in. With it, a copy whose stamps were all
    cut to whole seconds is found too.
    """
    keep = np.ones(len(block), np.bool_)
    inexact = (block.marks & np.uint8(Mark.CLOCK_COARSE)) > 0
    if origins is not None and len(block) and (origins != origins[0]).any():
        inexact |= _cut_to_seconds(block.time_us, origins, inexact)
    _drop_close_copies(block, block.time_us, keep, inexact)
    if (block.marks & _PLACED).any():
        _drop_close_copies(block, block.stamp_us, keep, inexact, placed_only=True)
    if inexact[keep].any() and not inexact[keep].all():
        _drop_inexact_copies(block, keep, inexact, origins)
    return keep


def record_identity(stamp_us: int, values: Iterable[float]) -> Hashable:
    """Return a key that is equal for copies of a logger's record that has not been placed in time yet.

    It serves where the logger itself repeats a record, so only the milliseconds and the numbers count.
    """
    return stamp_us // 1000, tuple(sorted(value for value in values if not math.isnan(value)))


def _cut_to_seconds(time_us: Ints, origins: Ints, spread: Bools) -> Bools:
    """Find the scans on a whole second whose neighbours from the same origin are on one too, or spread."""
    order = np.lexsort((time_us, origins))
    whole = (time_us[order] % SECOND_US == 0) | spread[order]
    both = whole[1:] & whole[:-1] & (np.diff(origins[order]) == 0)
    cut = np.zeros(len(order), np.bool_)
    cut[order[1:][both]] = cut[order[:-1][both]] = True
    return cut


def _drop_close_copies(
    block: ScanBlock, clock_us: Ints, keep: Bools, inexact: Bools, *, placed_only: bool = False
) -> None:
    """Clear `keep` for the lesser of each two copies that are close by `clock_us`."""
    order = np.argsort(clock_us, kind="stable")
    lag = 1
    while lag <= _MOST_AT_ONE_TIME:
        order = order[keep[order]]
        ordered_us = clock_us[order]
        if not len(close := np.flatnonzero(ordered_us[lag:] - ordered_us[:-lag] < SAME_TIME_US)):
            return
        first = np.minimum(order[close], order[close + lag])
        second = np.maximum(order[close], order[close + lag])
        if placed_only:
            placed = ((block.marks[first] | block.marks[second]) & _PLACED) > 0
            near = abs(block.time_us[first] - block.time_us[second]) < FARTHEST_COPY_US
            first, second = first[placed & near], second[placed & near]
        holds_second = _holds(block, first, second)
        drop_first = _holds(block, second, first)
        drop_first &= ~holds_second | (_exactness(block, second) > _exactness(block, first))
        copies = drop_first | holds_second
        dropped = np.where(drop_first, first, second)[copies]
        kept = np.where(drop_first, second, first)[copies]
        keep[dropped] = False
        inexact[kept] &= inexact[dropped]  # an exact copy vouches for its time
        lag = 1 if len(dropped) else lag + 1


def _drop_inexact_copies(block: ScanBlock, keep: Bools, inexact: Bools, origins: Ints | None) -> None:
    """Pair scans whose stamps were cut with their originals, the nearest first, and keep the originals."""
    found = [_possible_copies(block, *pair, inexact, origins) for pair in _neighbours(block, keep)]
    copies, originals = (np.concatenate(each) for each in zip(*found, strict=True))
    ahead_us = block.time_us[originals] - block.time_us[copies]
    spread = (block.marks[copies] & np.uint8(Mark.CLOCK_COARSE)) > 0
    # A stamp is more often cut than rounded up.
    order = np.argsort(abs(ahead_us) + SECOND_US * ((ahead_us < 0) & ~spread), kind="stable")
    original_of: dict[int, int] = {}
    taken: set[int] = set()
    for copy, original in zip(copies[order].tolist(), originals[order].tolist(), strict=True):
        if copy not in original_of and original not in taken:
            original_of[copy] = original
            taken.add(original)
    matched = list(original_of)
    # Copies that were close enough to be dropped already are part of the stretch too.
    dropped_us = block.time_us[inexact & ~keep]
    all_matched_us = np.concatenate((block.time_us[matched], dropped_us))
    if spread.any() or _has_two_in_a_row(all_matched_us, block.time_us[inexact]):
        keep[matched] = False


def _has_two_in_a_row(matched_us: Ints, all_us: Ints) -> bool:
    """Tell a copied stretch from lone matches, which come by chance where stretches at two rates meet."""
    if len(matched_us) < 2:
        return False
    return bool(np.diff(np.sort(matched_us)).min() <= 1.5 * np.median(np.diff(np.sort(all_us))))


def _neighbours(block: ScanBlock, keep: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Yield pairs of kept scans that are near in time, and pairs that have equal readings."""
    scans = np.flatnonzero(keep)
    by_time = scans[np.argsort(block.time_us[scans], kind="stable")]
    for lag in range(1, _MOST_IN_A_SECOND + 1):
        near = block.time_us[by_time[lag:]] - block.time_us[by_time[:-lag]] < SECOND_US
        yield by_time[:-lag][near], by_time[lag:][near]
        if not near.any():
            break
    if (block.marks & np.uint8(Mark.CLOCK_COARSE)).any() and block.channels:
        values = np.nan_to_num(block.values)
        by_readings = by_time[np.lexsort(values[:, by_time])]  # which keeps equal ones in time order
        for lag in range(1, _MOST_AT_ONE_TIME + 1):
            one, other = by_readings[:-lag], by_readings[lag:]
            equal = (values[:, one] == values[:, other]).all(axis=0)
            yield one[equal], other[equal]


def _possible_copies(
    block: ScanBlock, one: Ints, other: Ints, inexact: Bools, origins: Ints | None
) -> tuple[Ints, Ints]:
    """Select the pairs in which an inexact scan may be a copy of an exact one. Return both, in that order."""
    mixed = inexact[one] != inexact[other]
    copies = np.where(inexact[one], one, other)[mixed]
    originals = np.where(inexact[one], other, one)[mixed]
    ahead_us = block.time_us[originals] - block.time_us[copies]
    possible = ((block.marks[copies] & np.uint8(Mark.CLOCK_COARSE)) > 0) & (abs(ahead_us) < FARTHEST_COPY_US)
    if origins is not None:
        in_its_second = (ahead_us >= -SECOND_US // 2) & (ahead_us < SECOND_US)
        possible |= in_its_second & (origins[copies] != origins[originals])
    copies, originals = copies[possible], originals[possible]
    same = _holds(block, originals, copies) | _holds(block, copies, originals)
    same &= ((block.status[:, copies] == Status.OK) == (block.status[:, originals] == Status.OK)).all(axis=0)
    return copies[same], originals[same]


def _holds(block: ScanBlock, one: Ints, other: Ints) -> Bools:
    """Tell, pair by pair, whether the one scan has every reading of the other."""
    schedule, their_schedule = block.schedule[one], block.schedule[other]
    same = (schedule == their_schedule) | (schedule == 0) | (their_schedule == 0)
    for values, status in zip(block.values, block.status, strict=True):
        ours, theirs, their_status = values[one], values[other], status[other]
        with np.errstate(invalid="ignore", over="ignore"):
            equal = (ours == theirs) | (abs(ours - theirs) <= _SAME_READING * abs(theirs))
            equal |= np.isnan(ours) & np.isnan(theirs)
            if len(unequal := np.flatnonzero(~equal & (their_status == Status.OK))):
                equal[unequal] = _is_rounding(theirs[unequal], ours[unequal])
        no_number = (their_status == status[one]) | (their_status <= Status.MISSING)
        same &= np.where(their_status == Status.OK, equal, no_number)
    return np.asarray(same)


def _is_rounding(rounded: Floats, exact: Floats) -> Bools:
    found = np.zeros(len(exact), np.bool_)
    for decimals in _SHOWN_DECIMALS:
        is_round = abs(rounded.round(decimals) - rounded) < 1e-9
        found |= is_round & (abs(exact - rounded) < 0.501 * 10.0**-decimals)
    return found


def _exactness(block: ScanBlock, scans: Ints) -> Ints:
    """Rank copies: by having no degrading mark, then all their decimals, then their milliseconds."""
    values = block.values[:, scans]
    with np.errstate(invalid="ignore", over="ignore"):
        has_decimals = (abs(values.round(max(_SHOWN_DECIMALS)) - values) > 1e-9).any(axis=0)
    has_milliseconds = block.stamp_us[scans] % SECOND_US >= 1000
    return np.asarray(4 * ((block.marks[scans] & _DEGRADED) == 0) + 2 * has_decimals + has_milliseconds)
