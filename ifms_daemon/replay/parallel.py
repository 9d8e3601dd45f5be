"""Compute a long period in slices of time, with a process for each core. Threads would only take turns.

A slice that is computed before its turn waits in a temporary file, so memory holds one block a process.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import pairwise
from multiprocessing.synchronize import Event

from drivers.allocator import M_MMAP_THRESHOLD, M_TRIM_THRESHOLD, tell_allocator
from drivers.errors import InputError
from drivers.logs.archive.spool import Part
from drivers.tables.packing.archives import temporary_folder
from ifms_daemon.pipeline.pipeline import Output
from ifms_daemon.replay.period import Period

# Each slice costs a warm-up, so most are long. The last ones are short, so that the processes end together.
LONGEST_SLICE_SCANS = 300_000
SHORTEST_SLICE_SCANS = 45_000
LEAST_WARM_UPS = 6
MOST_PROCESSES = 3  # each takes some 75 MB of its own

_SLICES_A_PROCESS = 3  # under way or waiting

# A worker has these by the fork.
_period: Period
_abandoned: Event


def usable_cores() -> int:
    """Count the cores to compute on: one, where a process can't safely be forked."""
    return min(len(os.sched_getaffinity(0)), MOST_PROCESSES) if sys.platform == "linux" else 1


def slice_edges(
    parts: Sequence[Part], start_us: int | None, end_us: int | None, warm_up_us: int = 0
) -> list[int | None]:
    """Divide the period into slices, each several times as long as its warm-up, and return their edges."""
    within = [
        part
        for part in sorted(parts, key=lambda part: part.first_us)
        if (start_us is None or part.first_us > start_us) and (end_us is None or part.first_us < end_us)
    ]
    edges = {start_us: None}
    left = sum(part.scans for part in within)
    scans = 0
    since_us = within[0].first_us if within else 0
    for part in within:
        wanted = min(max(left // (2 * usable_cores()), SHORTEST_SLICE_SCANS), LONGEST_SLICE_SCANS)
        is_long = part.first_us - since_us >= LEAST_WARM_UPS * warm_up_us
        if scans >= wanted and is_long and 2 * left > SHORTEST_SLICE_SCANS:
            edges[part.first_us] = None
            since_us = part.first_us
            scans = 0
        scans += part.scans
        left -= part.scans
    return [*edges, end_us]


def outputs_in_slices(period: Period, edges: Sequence[int | None], processes: int) -> Iterator[Output]:
    """Compute the slices side by side. Each warms up on the scans before it, as in one unbroken run."""
    tell_allocator("malloc_trim", 0)  # what reading has freed would else be every worker's too
    # Each block's arrays reuse the last one's memory, which the kernel would otherwise take back and clear.
    tell_allocator("mallopt", M_MMAP_THRESHOLD, 32 << 20)
    tell_allocator("mallopt", M_TRIM_THRESHOLD, 64 << 20)
    with ExitStack() as stack:
        # The files must be open before the fork.
        files = [stack.enter_context(closing(_OutputFile())) for _ in range(_SLICES_A_PROCESS * processes)]
        context = multiprocessing.get_context("fork")
        abandoned = context.Event()
        pool = ProcessPoolExecutor(processes - 1, context, _start_worker, (period, abandoned))
        stack.callback(pool.shutdown, cancel_futures=True)
        stack.callback(abandoned.set)
        try:
            yield from _Scheduler(period, edges, pool, processes - 1, files).outputs()
        except BrokenProcessPool:
            fix = "If memory is short, give --jobs 1."
            raise InputError("replay", "one of its processes was killed", fix) from None


class _OutputFile:
    """Holds one slice's outputs at a time. Any process may write them, and then another read them."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(dir=temporary_folder(), buffering=0)  # noqa: SIM115
        self.descriptor = self._file.fileno()

    def rewind(self) -> None:
        self._file.seek(0)

    def read(self, count: int) -> Iterator[Output]:
        with open(self.descriptor, "rb", closefd=False) as file:
            file.seek(0)
            for _ in range(count):
                yield pickle.load(file)

    def close(self) -> None:
        self._file.close()


@dataclass
class _Slice:
    file: _OutputFile
    written: Future[int] | None = None  # a worker's count of the outputs in the file
    rest: Iterator[Output] | None = None  # what this process has still to compute
    own_written: int = 0


class _Scheduler:
    """Gives the slices in order. While the next is not ready, this process computes a later one."""

    def __init__(
        self,
        period: Period,
        edges: Sequence[int | None],
        pool: ProcessPoolExecutor,
        workers: int,
        files: list[_OutputFile],
    ) -> None:
        self._period = period
        self._pool = pool
        self._workers = workers
        self._free = list(files)
        self._due = deque(pairwise(edges))
        self._begun: deque[_Slice] = deque()

    def outputs(self) -> Iterator[Output]:
        self._begin_here()
        while self._begun:
            self._feed_workers()
            head = self._begun[0]
            if head.written and not head.written.done() and self._compute_a_block():
                continue
            for output in self._outputs_of(head):
                self._feed_workers()
                yield output
            self._free.append(self._begun.popleft().file)
            if not self._begun and self._due:
                self._begin_here()

    def _outputs_of(self, own: _Slice) -> Iterator[Output]:
        yield from own.file.read(own.written.result() if own.written else own.own_written)
        yield from own.rest or ()

    def _feed_workers(self) -> None:
        while self._due and self._free:
            busy = sum(not each.written.done() for each in self._begun if each.written)
            # A worker has its next slice in hand, except near the end, where this process might then idle.
            if busy >= self._workers * (1 + (len(self._due) > self._workers)):
                return
            file = self._take_file()
            with warnings.catch_warnings():
                # The other threads are Arrow's, and a worker never calls Arrow.
                warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
                written = self._pool.submit(_compute, file.descriptor, *self._due.popleft())
            self._begun.append(_Slice(file, written))

    def _compute_a_block(self) -> bool:
        """Go on with a later slice. Return False if there is nothing to do but wait."""
        own = next((each for each in self._begun if each.rest), None)
        if not own and self._due and self._free:
            own = self._begin_here()
        if not (own and own.rest):
            return False
        if output := next(own.rest, None):
            _write(own.file.descriptor, output)
            own.own_written += 1
        else:
            own.rest = None
        return True

    def _begin_here(self) -> _Slice:
        self._begun.append(_Slice(self._take_file(), rest=self._period.outputs(*self._due.popleft())))
        return self._begun[-1]

    def _take_file(self) -> _OutputFile:
        file = self._free.pop()
        file.rewind()
        return file


def _write(descriptor: int, output: Output) -> None:
    try:
        with open(descriptor, "wb", closefd=False) as file:
            pickle.dump(output, file, pickle.HIGHEST_PROTOCOL)
    except OSError as error:
        folder = temporary_folder() or tempfile.gettempdir()
        fix = "Set TMPDIR to a folder with more room, or give --jobs 1."
        raise InputError(folder, f"can't hold the records that wait ({error.strerror})", fix) from None


def _start_worker(period: Period, abandoned: Event) -> None:
    global _period, _abandoned
    _period = period
    _abandoned = abandoned
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _compute(descriptor: int, start_us: int | None, end_us: int | None) -> int:
    """Write a slice's outputs to a file, and return how many there are."""
    count = 0
    outputs = _period.outputs(start_us, end_us)
    while not _abandoned.is_set() and (output := next(outputs, None)):
        _write(descriptor, output)
        count += 1
    return count
