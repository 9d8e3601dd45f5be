"""Named tasks, each restarted when it fails, so that none can take the others down."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from drivers.backoff import Backoff
from drivers.errors import InputError

FIRST_DELAY_S = 1.0
LONGEST_DELAY_S = 30.0
RECOVERED_AFTER_S = 60.0

log = logging.getLogger(__name__)


class Supervisor:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []
        self._failures: dict[str, tuple[float, str]] = {}
        self._stopping = False

    @property
    def failures(self) -> dict[str, str]:
        """The last error of each task that has failed lately."""
        recent = time.monotonic() - RECOVERED_AFTER_S
        return {name: error for name, (when, error) in self._failures.items() if when > recent}

    def start(self, name: str, run: Callable[[], Awaitable[None]]) -> None:
        """Start a task, and start it again whenever it fails. One that returns is done."""
        self._tasks.append(asyncio.create_task(self._keep_running(name, run), name=name))

    def attempt(self, name: str, step: Callable[[], object]) -> bool:
        """Run another task's step, keeping its failure from the caller. Return whether it succeeded."""
        try:
            step()
        except Exception as error:
            self._note(name, error)
            return False
        return True

    async def stop(self, patience_s: float) -> None:
        """Cancel every task, and wait this long for them to end."""
        self._stopping = True
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            _, stuck = await asyncio.wait(self._tasks, timeout=patience_s)
            for task in stuck:
                log.warning("The task %s did not end in time", task.get_name())

    async def _keep_running(self, name: str, run: Callable[[], Awaitable[None]]) -> None:
        backoff = Backoff(FIRST_DELAY_S, LONGEST_DELAY_S)
        while not self._stopping:
            started = time.monotonic()
            try:
                await run()
                return
            except Exception as error:
                self._note(name, error)
            if time.monotonic() - started > RECOVERED_AFTER_S:
                backoff.reset()
            if not self._stopping:
                await asyncio.sleep(backoff.next_wait_s())

    def _note(self, name: str, error: Exception) -> None:
        # Such as a damaged store, which is no fault in the program.
        is_explained = isinstance(error, InputError)
        cause = str(error) if is_explained else f"{type(error).__name__}: {error}"
        self._failures[name] = time.monotonic(), cause
        log.error("The task %s failed: %s", name, cause, exc_info=None if is_explained else error)
