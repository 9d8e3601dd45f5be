"""Decide what a gap still lacks after a piece of it has come, and when to give that up.

- Where the stamps that arrived leave room for a scan, that is a new and smaller gap. It has used up one of
  its `MAX_RETRIES` if the unload was damaged or refused, and half of them if it was clean.
- So every gap ends, but never for want of an answer: a silent logger or a noisy line uses up no retry.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from drivers.dt80.driver import Unload
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Dt80Checkpoint, Loss, OpenGap

MAX_RETRIES = 6
NOT_LOGGED = "the logger has no scans of this time"
DAMAGED = "the records were damaged in every unload"
REFUSED = "the logger refused to unload them"

_DELAYS_S = {"": (0,) * MAX_RETRIES, DAMAGED: (0, 0, 0, 1, 2, 4), REFUSED: (1, 1, 2, 5, 15, 60)}
_NOISY_DELAY_S = 3
_NO_DATA = re.compile(r"\bno\b.*\b(data|records)\b|empty", re.IGNORECASE)


class ScanTime(NamedTuple):
    at_us: int  # its stamp, or its time
    period_us: int  # of its schedule


@dataclass(frozen=True, slots=True)
class FetchedPiece:
    end_us: int
    unloads: Sequence[Unload]
    times: Sequence[ScanTime]  # of the scans that were the gap's, in order
    shortest_period_us: int
    overlapping: bool  # schedules or passes of the clock overlap, and can hide each other's losses
    noisy: bool  # real-time records were being damaged too


def advance_gap(checkpoint: Dt80Checkpoint, gap: OpenGap, piece: FetchedPiece, now_s: float) -> None:
    """Move a gap past a fetched piece, and note what the piece lacked as smaller gaps or as losses."""
    failure, least_lost = classify_failure(piece.unloads, noisy=piece.noisy)
    gap.failure = failure or gap.failure
    finished = piece.end_us > gap.end_us
    # An edge has no schedule of its own, so it takes its neighbour's.
    periods_us = [each.period_us for each in piece.times] or [gap.period_us or piece.shortest_period_us]
    times = [ScanTime(gap.start_us, gap.period_us or periods_us[0]), *piece.times]
    times += [ScanTime(gap.end_us, periods_us[-1])] * finished
    breaks = list(breaks_in(times, strictly=bool(gap.failure)))
    if least_lost and (piece.overlapping or least_lost > len(breaks)):
        # The damage doesn't show in the stamps, so it could be anywhere.
        ends_us = [gap.cursor_us, min(piece.end_us, gap.end_us), *(us for each in breaks for us in each)]
        breaks = [(min(ends_us), max(ends_us))]
    if finished:
        checkpoint.gaps.remove(gap)
    gap.cursor_us = piece.end_us
    excused = piece.noisy and bool(gap.failure)
    retries = gap.retries + (0 if excused else 1 if gap.failure else MAX_RETRIES // 2)
    for start_us, end_us in breaks:
        rest = OpenGap(gap.epoch, start_us, end_us, retries, gap.unclaimed_only)
        if retries < MAX_RETRIES:
            rest.due_s = now_s + (_NOISY_DELAY_S if excused else _DELAYS_S[gap.failure][retries])
            checkpoint.add_gap(rest)
        elif not gap.unclaimed_only:
            checkpoint.add_loss(Loss(*rest.times_us, gap.failure or NOT_LOGGED))
            checkpoint.wild_stamp_signs += 1
    if piece.times:
        gap.start_us, gap.period_us = piece.times[-1]
        gap.failure = failure


def breaks_in(times: Sequence[ScanTime], *, strictly: bool) -> Iterator[tuple[int, int]]:
    """Yield the neighbours that have room for a scan between them.

    A change of schedule leaves a pause of up to both periods, which counts only if taken `strictly`.
    """
    for before, after in pairwise(times):
        longest_us = 1.5 * min(before.period_us, after.period_us)
        if before.period_us != after.period_us and not strictly:
            longest_us += max(before.period_us, after.period_us)
        if after.at_us - before.at_us > longest_us:
            yield before.at_us, after.at_us


def is_refused(unload: Unload) -> bool:
    """Tell whether the logger refused an unload, other than to say that it has no such records."""
    return unload.refusal is not None and not _NO_DATA.search(unload.refusal.text)


def classify_failure(unloads: Sequence[Unload], *, noisy: bool = False) -> tuple[str, int]:
    """Return why the unloads failed, if they did, and the least number of records lost."""
    damaged = sum(each.corrupt or not (each.ended or each.refusal or each.records) for each in unloads)
    if damaged or not all(each.ended or each.refusal for each in unloads):
        return DAMAGED, damaged
    return (REFUSED, int(noisy)) if any(map(is_refused, unloads)) else ("", 0)
