"""The search for the wiring that explains the loads, and how sure it is.

- From the wiring in force, the search makes the swap or reversal that gains most, until none gains.
- A scan's log ratio counts once for each clearly different load, so an hour of one load counts as one.
- A mend must gain much, leave a good fit, and not be explained by one faulty channel.
- A gauge is confirmed when every swap or reversal of it clearly loses.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.calibration.wiring.evidence import Agreement, Scorer, Wiring

_MOST_MOVES = 8
_PATHS = 5
_MOST_WIRINGS = 2500
# The least mean log ratio of a scan, and the least sum of it over the different loads.
_TO_MEND = (0.4, 12.0)
_TO_RULE_OUT = (0.1, 3.0)
_MOST_MISFIT = 2.5
_MOST_LOADS = 40
# Patterns this far apart are different loads.
_APART = 0.08


@dataclass(frozen=True, slots=True)
class Found:
    """The best wiring. Gauges are numbered as in `Wiring`."""

    wiring: Wiring  # the one in force, unless a mend is sure
    wrong: bool  # the wiring in force is surely wrong
    fits: bool  # some ice explains the readings under `wiring`
    open_questions: tuple[tuple[int, ...], ...]  # reversals and swaps of `wiring` that are not ruled out
    loads: int
    has_rival: bool = False  # quite another mend fits about as well


def climb(scorer: Scorer, start: Wiring, zeros_for: Callable[[Wiring], Floats]) -> tuple[Wiring, Agreement]:
    """Make the best swap or reversal, again and again, while one gains enough."""
    wiring = start
    current = scorer.fit_noise(wiring, zeros_for(wiring))
    for _ in range(_MOST_MOVES):
        others = [other for _, other in wiring.neighbours(scorer.has_reference)]
        gains = [scorer.agreement(other, zeros_for(other)).over(current) for other in others]
        if max(gains) < _TO_MEND[0]:
            break
        wiring = others[int(np.argmax(gains))]
        current = scorer.fit_noise(wiring, zeros_for(wiring))
    return wiring, current


def _search_widely(scorer: Scorer, start: Wiring, found: Wiring, zeros: Floats) -> dict[Wiring, float]:
    """Follow several paths from the start at once, and return each wiring met with its gain over `found`.

    With several faults, the best first move may lead to a mirror image of the true wiring.
    """
    base = scorer.fit_noise(found, zeros)
    gains = {found: 0.0, start: scorer.agreement(start, zeros).over(base)}
    followed: set[Wiring] = set()
    paths = [start]
    highest = -np.inf
    for _ in range(_MOST_MOVES):
        followed.update(paths)
        others = dict.fromkeys(other for each in paths for _, other in each.neighbours(scorer.has_reference))
        for other in others.keys() - gains.keys():
            gains[other] = scorer.agreement(other, zeros).over(base)
        ranked = sorted((each for each in others if each not in followed), key=lambda each: -gains[each])
        if not ranked or gains[ranked[0]] < highest + _TO_MEND[0] or len(gains) > _MOST_WIRINGS:
            break
        highest = gains[ranked[0]]
        paths = ranked[:_PATHS]
    return gains


def weigh(scorer: Scorer, start: Wiring, best: Wiring, zeros: Floats) -> Found:
    """Keep of the best wiring what is sure, and list what the loads leave open."""
    rivals = {}
    if len(best.differences(start)) > 2 or (
        best != start and scorer.fit_noise(best, zeros).misfit > _MOST_MISFIT
    ):
        gains = _search_widely(scorer, start, best, zeros)
        # Of wirings that fit about as well, the one with the fewest faults is the likeliest.
        best = max(gains, key=lambda each: gains[each] - _TO_MEND[0] / 2 * len(each.differences(start)))
        rivals = {each: gains[best] - gain for each, gain in gains.items() if len(each.differences(best)) > 2}
    scorer.fit_noise(best, zeros)
    loads = _different_loads(scorer, best, zeros)

    def clearly(gain: float, least: tuple[float, float]) -> bool:
        return gain >= least[0] and gain * loads >= least[1]

    def is_sure(wiring: Wiring, undone: Wiring) -> bool:
        """A dead or weak gauge also fits better elsewhere, but then only its own channel says so."""
        if not clearly(scorer.agreement(wiring, zeros).over(scorer.agreement(undone, zeros)), _TO_MEND):
            return False
        moved = [one for one, two in zip(wiring.channels[:-1], undone.channels, strict=False) if one != two]
        return len(moved) != 2 or all(
            scorer.agreement(wiring, zeros, channel).over(scorer.agreement(undone, zeros, channel)) > 0
            for channel in moved
        )

    while unsure := next((each for each in _undone(best, start) if not is_sure(best, each)), None):
        best = unsure
    current = scorer.fit_noise(best, zeros)
    fits = current.misfit <= _MOST_MISFIT
    if not fits:
        return Found(start, False, False, (), loads)
    open_questions = tuple(
        gauges
        for gauges, other in best.neighbours(scorer.has_reference)
        if not clearly(current.over(scorer.agreement(other, zeros)), _TO_RULE_OUT)
    )
    # Any number of gauges that the ice hardly reaches can be shuffled, so only as simple a mend is a rival.
    has_rival = any(
        not clearly(loss, _TO_MEND) and len(each.differences(start)) <= len(best.differences(start))
        for each, loss in rivals.items()
    )
    return Found(best, best != start, True, open_questions, loads, has_rival)


def _undone(wiring: Wiring, start: Wiring) -> list[Wiring]:
    """Return the wirings that take back one reversal, or one ring of swaps."""
    sign_of = dict(zip(start.channels, start.signs, strict=True))
    undone = [
        wiring.reversed(gauge)
        for gauge, (channel, sign) in enumerate(zip(wiring.channels, wiring.signs, strict=True))
        if sign != sign_of[channel]
    ]
    for gauge, channel in enumerate(wiring.channels):
        if channel != start.channels[gauge]:
            back = wiring
            while back.channels[gauge] != start.channels[gauge]:
                back = back.swapped(gauge, start.channels.index(back.channels[gauge]))
            undone.append(back)
    return list(dict.fromkeys(undone))


def _different_loads(scorer: Scorer, wiring: Wiring, zeros: Floats) -> int:
    """Count the patterns that differ by more than noise, in the set of channels that has the most."""
    by_channels: dict[bytes, list[Floats]] = {}
    for group in scorer.groups:
        strain = wiring.strain(group - zeros[:, None], scorer.gains)
        read = np.isfinite(strain[:, 0])
        if read.any():
            by_channels.setdefault(read.tobytes(), []).append(strain[read])
    return max((_count_apart(groups, scorer.noise) for groups in by_channels.values()), default=0)


def _count_apart(groups: Sequence[Floats], noise: float) -> int:
    strain = np.hstack(groups)
    length = np.maximum(np.linalg.norm(strain, axis=0), noise)
    apart = np.hypot(_APART, 3 * noise * len(strain) ** 0.5 / length)
    patterns = strain / length
    kept: list[int] = []
    for scan in np.argsort(-length).tolist():
        if (np.linalg.norm(patterns[:, kept] - patterns[:, [scan]], axis=0) > apart[scan]).all():
            kept.append(scan)
    return min(len(kept), _MOST_LOADS)
