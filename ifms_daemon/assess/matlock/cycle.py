"""The cycle that the exact motion settles to, and how it changes with the ice's speed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.assess.matlock.exact import Motion, State, Tooth, teeth
from ifms_daemon.assess.matlock.model import Matlock

# A unit of effort is one breakage, or one swing between breakages: some tens of microseconds.
DEFAULT_EFFORT = 60_000
_SETTLED = 1e-9
_SAME = 1e-5


@dataclass(frozen=True, slots=True)
class Cycle:
    """One period, from the breakage that ends the longest wait. If none repeats: the latest motion."""

    motion: Motion
    repeats: bool

    @property
    def breakages(self) -> int | None:
        return len(self.motion.teeth) if self.repeats else None

    @property
    def period(self) -> float:
        return self.motion.duration

    @property
    def start(self) -> State:
        return self.motion.teeth[-1].end

    @property
    def x_min(self) -> float:
        return self.motion.x_range[0]

    @property
    def x_max(self) -> float:
        return self.motion.x_range[1]


def settle(model: Matlock, start: State = (0.0, 0.0), effort: int = DEFAULT_EFFORT) -> Cycle:
    """`start` is the state at a breakage."""
    most = max(8, int(effort / (1 + model.swings_per_tooth)))
    coming = teeth(model, start)
    seen: list[Tooth] = []
    while len(seen) < most:
        seen += islice(coming, min(max(8, len(seen) // 2), most - len(seen)))
        if count := _period_of(np.array([tooth.end for tooth in seen]), min(1.0, model.pitch)):
            last = seen[-count:]
            first = int(np.argmax([tooth.duration for tooth in last])) + 1
            return Cycle(Motion(model, last[first:] + last[:first]), repeats=True)
    return Cycle(Motion(model, seen[len(seen) // 2 :]), repeats=False)


def sweep(model: Matlock, speeds: Sequence[float], start: State) -> Iterator[Cycle]:
    """Each speed from the same start, with the effort shared between them."""
    effort = max(2000, 3 * DEFAULT_EFFORT // max(3, len(speeds)))
    for speed in speeds:
        yield settle(replace(model, speed=speed), start, effort)


def _period_of(states: Floats, scale: float) -> int | None:
    apart = np.abs(states[-2::-1] - states[-1]).max(axis=1)[: len(states) // 2] / scale
    if apart.min() > _SETTLED:
        return None
    # While the last of a transient spirals in, a multiple of the period can match before the period does.
    return int(np.argmax(apart < _SAME)) + 1
