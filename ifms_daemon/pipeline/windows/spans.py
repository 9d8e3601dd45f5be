"""Which scans each window holds, and reductions over those spans."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.arrays import Floats, Ints
from ifms_daemon.pipeline.inputs.runs import Runs

# Loggers stamp a few milliseconds late, so windows count time in whole ticks.
TICK_US = 100_000

_MOST_SAMPLES = 16
_NOWHERE = -(2**62)
_INDEX_BITS = 26
_LARGEST = 2.0 ** (62 - _INDEX_BITS)


@dataclass(frozen=True)
class Spans(Runs):
    """Each window's run of scans, and its end."""

    end_us: Ints

    @classmethod
    def of(cls, tick: Ints, length: int, step: int, start: int, limit: int) -> "Spans":
        """The windows that hold a scan and end from tick `start` through tick `limit`."""
        breaks = np.flatnonzero(np.diff(tick) >= length)
        lowest = -(-np.maximum(tick[np.concatenate(([0], breaks + 1))], start) // step)
        highest = np.minimum(tick[np.concatenate((breaks, [-1]))] + length - 1, limit) // step
        counts = np.maximum(highest - lowest + 1, 0)
        ends = (np.repeat(lowest - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())) * step
        stop = np.searchsorted(tick, ends, side="right")
        steps, rest = divmod(length, step)
        if rest or len(breaks):
            first = np.searchsorted(tick, ends - length, side="right")
        else:
            # A window starts where an earlier one stopped.
            first = np.concatenate(
                (np.searchsorted(tick, ends[:steps] - length, side="right"), stop[:-steps])
            )
        return cls(first, stop, ends * TICK_US)

    @cached_property
    def samples(self) -> Ints:
        """Return some evenly spread scans of each window, as (places, windows). A spare place holds -1."""
        counts = self.stop - self.first
        shortest = int(counts.min())
        longest = int(counts.max())
        # One column for each count of scans that a window may have here.
        each = np.arange(shortest, longest + 1)
        samples = np.minimum(each, _MOST_SAMPLES)
        place = np.arange(samples[-1])[:, None]
        offsets = np.where(place < samples, place * each // samples, _NOWHERE)
        scans = (offsets if shortest == longest else offsets.take(counts - shortest, axis=1)) + self.first
        return np.maximum(scans, -1, out=scans) if shortest < samples[-1] else scans

    def highest(self, values: Floats) -> Ints:
        """The scan with the highest value, to a whole unit; of equals, and where all are NaN, the last."""
        whole = np.fmax(np.minimum(values, _LARGEST), -_LARGEST).astype(np.int64)
        whole <<= _INDEX_BITS
        whole |= np.arange(values.shape[-1])
        scans: Ints = self.reduce(np.maximum, whole) & (2**_INDEX_BITS - 1)
        return scans
