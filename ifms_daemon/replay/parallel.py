"""A long period in slices, with a process for each core. Threads would only take turns."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import pairwise

from drivers.allocator import M_MMAP_THRESHOLD, M_TRIM_THRESHOLD, tell_allocator
from drivers.errors import InputError
from drivers.logs.archive.spool import Part
from ifms_daemon.pipeline.pipeline import Output
from ifms_daemon.replay.period import Period

SLICE_SCANS = 130_000
MOST_PROCESSES = 3  # each takes some 75 MB of its own

_period: Period  # in a worker, which has it by the fork


def usable_cores() -> int:
    """Count the cores to compute on: one, where a process can't safely be forked."""
    return min(len(os.sched_getaffinity(0)), MOST_PROCESSES) if sys.platform == "linux" else 1


def slice_edges(parts: Sequence[Part], start_us: int | None, end_us: int | None) -> list[int | None]:
    """Divide the period into slices of about SLICE_SCANS, and return their edges."""
    edges = {start_us: None}
    scans = 0
    for part in sorted(parts, key=lambda part: part.first_us):
        if (start_us is None or part.first_us > start_us) and (end_us is None or part.first_us < end_us):
            if scans >= SLICE_SCANS:
                edges[part.first_us] = None
                scans = 0
            scans += part.scans
    return [*edges, end_us]


def outputs_in_slices(period: Period, edges: Sequence[int | None], processes: int) -> Iterator[Output]:
    """Compute the slices side by side. Each warms up on the scans before it, as in one unbroken run.

    This process is one of them: it computes a slice whenever the next in order is not back yet.
    """
    tell_allocator("malloc_trim", 0)  # what reading has freed would else be every worker's too
    # Each block's arrays reuse the last one's memory, which the kernel would otherwise take back and clear.
    tell_allocator("mallopt", M_MMAP_THRESHOLD, 32 << 20)
    tell_allocator("mallopt", M_TRIM_THRESHOLD, 64 << 20)
    workers = processes - 1
    due = deque(pairwise(edges))
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker, (period,))
    ahead: deque[Future[list[Output]]] = deque()
    try:
        while due or ahead:
            has_room = bool(due) and len(ahead) < 2 * processes
            # A worker has its next slice in hand, except near the end, where that would leave this one idle.
            if has_room and sum(not each.done() for each in ahead) < workers * (1 + (len(due) > processes)):
                with warnings.catch_warnings():
                    # The other threads are Arrow's, and a worker never calls Arrow.
                    warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
                    ahead.append(pool.submit(_compute, *due.popleft()))
            elif has_room and not ahead[0].done():
                ahead.append(Future())
                ahead[-1].set_result(list(period.outputs(*due.popleft())))
            else:
                yield from ahead.popleft().result()
    except BrokenProcessPool:
        fix = "If memory is short, give --jobs 1."
        raise InputError("replay", "one of its processes was killed", fix) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(period: Period) -> None:
    global _period
    _period = period
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _compute(start_us: int | None, end_us: int | None) -> list[Output]:
    return list(_period.outputs(start_us, end_us))
