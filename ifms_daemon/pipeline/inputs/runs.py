"""Reductions over many runs of scans at once, which may overlap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Ints
from ifms_daemon.pipeline.inputs.groups import Members, members

# Halving pays where there are this many runs, and one for every so many scans.
_MANY_RUNS = 100
_SCANS_A_RUN = 20


@dataclass(frozen=True)
class Runs:
    """Run i holds the scans from `first[i]` until just before `stop[i]`. Both rise, and no run is empty."""

    first: Ints
    stop: Ints

    def __len__(self) -> int:
        return len(self.first)

    def reduce(self, function: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Reduce each run, along the last axis."""
        values = values[..., : self.stop[-1]]
        if (self.first[1:] == self.stop[:-1]).all():
            return function.reduceat(values, self.first, axis=-1)
        if function is not np.add and len(self) > _MANY_RUNS + values.shape[-1] // _SCANS_A_RUN:
            found = np.empty((*values.shape[:-1], len(self)), values.dtype)
            for row in np.ndindex(values.shape[:-1]):
                self._reduce_by_halves(function, values[row], found[row])
            return found
        # `reduceat` takes no index past the end, and runs overlap: ask for each, and drop what lies between.
        padded = np.concatenate((values, values[..., :1]), axis=-1)
        edges = np.column_stack((self.first, self.stop)).ravel()
        return np.ascontiguousarray(function.reduceat(padded, edges, axis=-1)[..., ::2])

    def _reduce_by_halves(self, function: np.ufunc, values: NDArray[Any], found: NDArray[Any]) -> None:
        """Reduce stretches of 1, 2, 4... scans, of which two cover a run. They overlap, so this can't sum."""
        length = 1
        for wanted, runs, early, late in self._halves:
            while length < wanted:
                values = function(values[:-length], values[length:])
                length *= 2
            found[runs] = function(values.take(early), values.take(late))

    @cached_property
    def _halves(self) -> list[tuple[int, Members, Ints, Ints]]:
        """List each length of stretch, the runs that two such cover, and where the two start."""
        powers = np.frexp(self.stop - self.first)[1] - 1
        return [
            (2**power, runs, self.first[runs], self.stop[runs] - 2**power) for power, runs in members(powers)
        ]
