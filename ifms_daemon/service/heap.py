"""Gives back the memory that a backlog or a recompute has used, which glibc would otherwise keep."""

import asyncio
import ctypes

TRIM_EVERY_S = 20.0
_M_ARENA_MAX = -8

_libc = ctypes.CDLL(None)


def share_one_heap() -> None:
    """Before any thread starts: each would get a heap of its own, and the GIL leaves them nothing to gain."""
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_ARENA_MAX, 1)


async def trim_heap() -> None:
    while hasattr(_libc, "malloc_trim"):
        await asyncio.sleep(TRIM_EVERY_S)
        _libc.malloc_trim(0)
