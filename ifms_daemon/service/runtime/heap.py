"""Give back the memory that a backlog or a recompute has used, which glibc would otherwise keep."""

import asyncio

from drivers.allocator import M_ARENA_MAX, tell_allocator

TRIM_EVERY_S = 20.0


def share_one_heap() -> None:
    """Keep all threads on one heap, as under the GIL more gain nothing. Call it before any thread starts."""
    tell_allocator("mallopt", M_ARENA_MAX, 1)


async def trim_heap() -> None:
    """Return free memory to the system regularly, until cancelled."""
    while True:
        await asyncio.sleep(TRIM_EVERY_S)
        tell_allocator("malloc_trim", 0)
