"""What a hole still lacks after a piece of it has come, and when to give that up.

- Where the stamps that arrived leave room for a scan, that is a new and smaller hole, with strikes against
  it: one for damage or a refusal, more if the unload was clean. At `OUT` strikes it is a loss.
- So every hole ends, and none for want of an answer: a silent logger or a noisy line earns no strike.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from drivers.dt80.driver import Unload
from ifms_daemon.service.acquisition.dt80.state.checkpoint import Hole, Ledger, Loss

OUT = 6
NOT_LOGGED = "the logger has no scans of this time"
DAMAGED = "the records were damaged in every unload"
REFUSED = "the logger refused to unload them"

_DELAYS_S = {"": (0,) * OUT, DAMAGED: (0, 0, 0, 1, 2, 4), REFUSED: (1, 1, 2, 5, 15, 60)}
_NOISY_DELAY_S = 3
_NO_DATA = re.compile(r"\bno\b.*\b(data|records)\b|empty", re.IGNORECASE)

Point = tuple[int, int]  # a scan's stamp or time, and its schedule's period


@dataclass(frozen=True, slots=True)
class FetchedPiece:
    end_us: int
    unloads: Sequence[Unload]
    points: Sequence[Point]  # of the scans that were the hole's, in order
    shortest_period_us: int
    tangled: bool  # schedules or passes of the clock overlap, and can hide each other's losses
    noisy: bool  # real-time records were being damaged too


def move_on(ledger: Ledger, hole: Hole, piece: FetchedPiece, now_s: float) -> None:
    trouble, damaged = _trouble_of(piece)
    hole.trouble = trouble or hole.trouble
    finished = piece.end_us > hole.end_us
    # An edge has no schedule of its own, so it takes its neighbour's.
    periods_us = [period_us for _, period_us in piece.points] or [hole.period_us or piece.shortest_period_us]
    points = [(hole.start_us, hole.period_us or periods_us[0]), *piece.points]
    points += [(hole.end_us, periods_us[-1])] * finished
    breaks = list(breaks_in(points, strictly=bool(hole.trouble)))
    if damaged and (piece.tangled or damaged > len(breaks)):
        # The damage doesn't show in the stamps, so it could be anywhere.
        ends_us = [hole.cursor_us, min(piece.end_us, hole.end_us), *(us for each in breaks for us in each)]
        breaks = [(min(ends_us), max(ends_us))]
    if finished:
        ledger.holes.remove(hole)
    hole.cursor_us = piece.end_us
    spared = piece.noisy and bool(hole.trouble)
    strikes = hole.strikes + (0 if spared else 1 if hole.trouble else OUT // 2)
    for start_us, end_us in breaks:
        rest = Hole(hole.epoch, start_us, end_us, strikes, hole.leftovers)
        if strikes >= OUT:
            ledger.add_loss(Loss(*rest.times_us, hole.trouble or NOT_LOGGED))
        else:
            rest.due_s = now_s + (_NOISY_DELAY_S if spared else _DELAYS_S[hole.trouble][strikes])
            ledger.add_hole(rest)
    if piece.points:
        (hole.start_us, hole.period_us), hole.trouble = piece.points[-1], trouble


def breaks_in(points: Sequence[Point], *, strictly: bool) -> Iterator[tuple[int, int]]:
    """The neighbours with room for a scan between them.

    A change of schedule leaves a pause of up to both periods, which counts only if taken `strictly`.
    """
    for (before_us, first_us), (after_us, second_us) in pairwise(points):
        longest_us = 1.5 * min(first_us, second_us)
        if first_us != second_us and not strictly:
            longest_us += max(first_us, second_us)
        if after_us - before_us > longest_us:
            yield before_us, after_us


def is_refused(unload: Unload) -> bool:
    return unload.refusal is not None and not _NO_DATA.search(unload.refusal.text)


def _trouble_of(piece: FetchedPiece) -> tuple[str, int]:
    """And at least how many records it may have cost."""
    unloads = piece.unloads
    damaged = sum(each.corrupt or not (each.ended or each.refusal or each.records) for each in unloads)
    if damaged or not all(each.ended or each.refusal for each in unloads):
        return DAMAGED, damaged
    return (REFUSED, piece.noisy) if any(map(is_refused, unloads)) else ("", 0)
