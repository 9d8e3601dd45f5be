"""Scans that share a key, found quickly because keys change seldom."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Ints

Members = slice | Ints

_FEW_SCANS = 64


def distinct(*keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """A scan that shows each distinct key, and for every scan the number of its key.

    Each key holds small integers, as (scans,) or (rows, scans).
    """
    count = keys[0].shape[-1]
    if _are_few_and_alike(keys):
        return np.zeros(1, np.int64), np.zeros(count, np.int64)
    changes = np.zeros(count, np.bool_)
    for key in keys:
        differs = key[..., 1:] != key[..., :-1]
        changes[1:] |= differs.any(axis=0) if differs.ndim > 1 else differs
    changes[:1] = True
    starts = np.flatnonzero(changes)
    if len(starts) <= 1:
        return starts, np.zeros(count, np.int64)
    rows = np.ascontiguousarray(np.vstack([key[..., starts] for key in keys]).T)
    as_bytes = rows.view(f"V{rows.strides[0] if rows.shape[1] > 1 else rows.itemsize}").ravel()
    _, firsts, numbers = np.unique(as_bytes, return_index=True, return_inverse=True)
    return starts[firsts], np.repeat(numbers, np.diff(starts, append=count))


def members(numbers: NDArray[np.integer]) -> Iterator[tuple[int, Members]]:
    """Each number with the scans that bear it: a slice where they are adjacent, which spares a copy."""
    if not len(numbers):
        return
    if numbers.min() == (highest := numbers.max()):
        yield int(numbers[0]), slice(0, len(numbers))
        return
    # numpy sorts short integers by their digits, which is several times quicker.
    order = np.argsort(numbers.astype(np.int16) if highest < 2**15 else numbers, kind="stable")
    for scans in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        first, last = int(scans[0]), int(scans[-1])
        yield int(numbers[first]), slice(first, last + 1) if last - first + 1 == len(scans) else scans


def groups(*keys: NDArray[Any]) -> Iterator[tuple[int, Members]]:
    """For each distinct key: a scan that shows it, and all the scans that do."""
    if _are_few_and_alike(keys):
        return iter([(0, slice(0, keys[0].shape[-1]))])
    examples, numbers = distinct(*keys)
    return ((int(examples[number]), scans) for number, scans in members(numbers))


def _are_few_and_alike(keys: tuple[NDArray[Any], ...]) -> bool:
    """Answer for live scans by their bytes, which takes a fraction of the time of numpy's calls."""
    count = keys[0].shape[-1]
    return 0 < count <= _FEW_SCANS and all(key.T.tobytes() == key[..., 0].tobytes() * count for key in keys)


def pick(table: NDArray[Any], rows: tuple[int, ...], scans: Members) -> NDArray[Any]:
    """Some rows of some scans, without a copy where both are adjacent."""
    adjacent = rows[0] <= rows[-1] and rows == tuple(range(rows[0], rows[-1] + 1))
    chosen = table[:, scans] if isinstance(scans, slice) else table.take(scans, axis=1)
    return chosen[rows[0] : rows[-1] + 1] if adjacent else chosen[list(rows)]
