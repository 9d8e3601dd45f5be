"""Gives back the memory that a backlog or a recompute has used, which glibc would otherwise keep."""

import asyncio

from drivers.allocator import M_ARENA_MAX, tell_allocator

TRIM_EVERY_S = 20.0


def share_one_heap() -> None:
    """Before any thread starts: each would get a heap of its own, and the GIL leaves them nothing to gain."""
    tell_allocator("mallopt", M_ARENA_MAX, 1)


async def trim_heap() -> None:
    while True:
        await asyncio.sleep(TRIM_EVERY_S)
        tell_allocator("malloc_trim", 0)
