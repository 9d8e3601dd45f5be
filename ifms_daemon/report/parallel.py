"""Draw the report's parts on several cores. Matplotlib takes about half a second for each plot."""

import multiprocessing
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

_Part = TypeVar("_Part")


def draw_in_parallel(jobs: Sequence[Callable[[], _Part]], processes: int) -> list[_Part]:
    """Return each job's result, in order. The jobs are dealt in turn to this process and to forked ones.

    A job must not use the store, as SQLite can't be used across a fork.
    """
    shares = [jobs[first::processes] for first in range(processes)]
    with ExitStack() as stack:
        collectors = [stack.enter_context(_forked(share)) for share in shares[1:]]
        results = [[job() for job in shares[0]], *(collect() for collect in collectors)]
    return [results[number % processes][number // processes] for number in range(len(jobs))]


@contextmanager
def _forked(jobs: Sequence[Callable[[], _Part]]) -> Iterator[Callable[[], list[_Part]]]:
    """Start the jobs in a child process, and yield the function that waits for their results."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_run_and_send, args=(jobs, receiver, sender))
    with sender, warnings.catch_warnings(), suppress(OSError):
        # The other threads are Arrow's, which no job calls.
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        child.start()

    def collect() -> list[_Part]:
        try:
            return list(receiver.recv())
        except (EOFError, OSError):
            # The child could not start, was killed or failed. Here the jobs succeed, or show their error.
            return [job() for job in jobs]

    try:
        yield collect
    finally:
        receiver.close()
        if child.pid:
            child.kill()
            child.join()


def _run_and_send(jobs: Sequence[Callable[[], object]], receiver: Connection, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # With this end closed, the send fails if the parent has gone, and doesn't wait for ever.
    receiver.close()
    with suppress(Exception):
        sender.send([job() for job in jobs])
