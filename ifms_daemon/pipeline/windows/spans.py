"""Which scans each window holds, and reductions over those spans."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Floats, Ints

# Loggers stamp a few milliseconds late, so windows count time in whole ticks.
TICK_US = 100_000

_INDEX_BITS = 26
_LARGEST = 2.0 ** (62 - _INDEX_BITS)


@dataclass(frozen=True, slots=True)
class Spans:
    """Window i ends at `end_us[i]` and holds the scans from `first[i]` until just before `stop[i]`."""

    end_us: Ints
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, tick: Ints, length: int, step: int, start: int, limit: int) -> "Spans":
        """The windows that hold a scan and end from tick `start` through tick `limit`."""
        breaks = np.flatnonzero(np.diff(tick) >= length)
        lowest = -(-np.maximum(tick[np.concatenate(([0], breaks + 1))], start) // step)
        highest = np.minimum(tick[np.concatenate((breaks, [-1]))] + length - 1, limit) // step
        counts = np.maximum(highest - lowest + 1, 0)
        ends = (np.repeat(lowest - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())) * step
        first, stop = (np.searchsorted(tick, edge, side="right") for edge in (ends - length, ends))
        return cls(ends * TICK_US, first, stop)

    def __len__(self) -> int:
        return len(self.end_us)

    def reduce(self, function: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Along the last axis."""
        values = values[..., : self.stop[-1]]
        if (self.first[1:] == self.stop[:-1]).all():
            return function.reduceat(values, self.first, axis=-1)
        # `reduceat` takes no index past the end, and windows overlap: ask for each span, and drop the rest.
        padded = np.concatenate((values, values[..., :1]), axis=-1)
        return function.reduceat(padded, np.column_stack((self.first, self.stop)).ravel(), axis=-1)[..., ::2]

    def highest(self, values: Floats) -> Ints:
        """The scan with the highest value, to a whole unit; of equals, and where all are NaN, the last."""
        whole = np.fmax(np.minimum(values, _LARGEST), -_LARGEST).astype(np.int64)
        whole <<= _INDEX_BITS
        whole |= np.arange(values.shape[-1])
        scans: Ints = self.reduce(np.maximum, whole) & (2**_INDEX_BITS - 1)
        return scans
