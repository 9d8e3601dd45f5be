"""Requests to the C library's memory allocator."""

import ctypes

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8

_libc = ctypes.CDLL(None)


def tell_allocator(function: str, *arguments: int) -> None:
    """Only the GNU C library listens."""
    if call := getattr(_libc, function, None):
        call(*arguments)
