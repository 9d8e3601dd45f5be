"""Blocking work in a thread that nothing waits for at exit, where asyncio's own would hold up a SIGTERM."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def detached(work: Callable[[], Result], name: str) -> Future[Result]:
    """Start `work` in a daemon thread, and return its future."""
    outcome: Future[Result] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return outcome
