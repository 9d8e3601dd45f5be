"""Rainflow cycles of one gauge's strain, from a history too long to hold."""

from dataclasses import dataclass

import numpy as np
import rainflow

from drivers.arrays import Floats

SMALLEST_RANGE = 20e-6  # well above the noise, and at 4 MPa far below any fatigue limit
SLOPE = 3  # of welded steel's S-N curve
REFERENCE_CYCLES = 2e6


@dataclass(frozen=True, slots=True, eq=False)
class Cycles:
    ranges: Floats  # strain, from the largest down
    counts: Floats  # 1, or 0.5 for a half cycle

    @property
    def count(self) -> float:
        return float(self.counts.sum())

    @property
    def largest(self) -> float:
        return float(self.ranges.max(initial=0))

    @property
    def equivalent_range(self) -> float:
        """What would do the same damage in the reference number of cycles, by Miner's rule."""
        return float((self.counts @ self.ranges**SLOPE / REFERENCE_CYCLES) ** (1 / SLOPE))


class CycleCounter:
    def __init__(self) -> None:
        self._parts: list[Floats] = []

    def add(self, strain: Floats) -> None:
        if len(strain):
            self._parts.append(_without_ripples(strain))

    def cycles(self) -> Cycles:
        turns = _without_ripples(np.concatenate(self._parts)).tolist() if self._parts else []
        # The library needs three points to see the one half cycle of two.
        found = [(size, count) for size, _, count, _, _ in rainflow.extract_cycles(turns + turns[-1:])]
        kept = sorted((each for each in found if each[0] >= SMALLEST_RANGE), reverse=True)
        return Cycles(*np.array(kept).reshape(-1, 2).T)


def _without_ripples(history: Floats) -> Floats:
    """The turning points, less the closed cycles that are too small to count. The others are unchanged."""
    history = history[np.diff(history, prepend=np.nan) != 0]
    rising = np.diff(history) > 0
    turns = np.delete(history, 1 + np.flatnonzero(rising[1:] == rising[:-1]))
    for _ in range(40):
        ranges = np.abs(np.diff(turns))
        inner = ranges[1:-1]
        closed = 1 + np.flatnonzero((inner < SMALLEST_RANGE) & (inner <= ranges[:-2]) & (inner <= ranges[2:]))
        # Equal neighbours share a point: of each run of them, every other one goes.
        first = np.maximum.accumulate(np.where(np.diff(closed, prepend=-1) > 1, closed, 0))
        closed = closed[(closed - first) % 2 == 0]
        if not len(closed):
            break
        turns = np.delete(turns, np.r_[closed, closed + 1])
    return turns
