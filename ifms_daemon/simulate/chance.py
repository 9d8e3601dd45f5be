"""Random numbers that are a function of a key and a counter, so that no draw depends on an earlier one."""

import zlib

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Floats, Ints

Keys = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def keys(seed: int, *streams: str) -> Keys:
    """Return a column with one key for each named stream."""
    words = [[(seed << 32 | zlib.crc32(stream.encode())) % 2**64] for stream in streams]
    return _mixed(np.array(words, np.uint64).reshape(-1, 1))


def uniform(key: Keys, counter: Ints) -> Floats:
    """Draw a number between 0 and 1, and never either, for each counter."""
    return ((_mixed(key + counter.astype(np.uint64) * _GOLDEN) >> np.uint64(12)) + 0.5) / 2**52


def normal(key: Keys, counter: Ints) -> Floats:
    """Draw a standard normal number for each counter, by Box and Muller's method."""
    return np.asarray(
        np.sqrt(-2 * np.log(uniform(key, counter))) * np.cos(2 * np.pi * uniform(~key, counter))
    )


def wander(key: Keys, position: Floats) -> Floats:
    """Return a smooth curve between 0 and 1, through a new random value at each whole position."""
    knot = np.floor(position).astype(np.int64)
    before = uniform(key, knot)
    after = uniform(key, knot + 1)
    return before + (after - before) * ease(position - knot)


def ease(progress: Floats) -> Floats:
    """Rise from 0 to 1 without a corner, and stay level outside."""
    part = np.minimum(np.maximum(progress, 0), 1)
    return np.asarray(part * part * (3 - 2 * part))


def _mixed(word: Keys) -> Keys:
    """Scramble each word with SplitMix64's output function."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
