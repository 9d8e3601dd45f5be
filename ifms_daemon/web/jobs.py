"""Runs the work on a past period in a child process, and streams what it writes.

The store keeps scans for good and windows only for days, so a period is computed again from its scans, by
replay's own code. In a child of low priority that can't delay acquisition, and its memory goes when it ends.
"""

import asyncio
import logging
import os
import pickle
import sys
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from subprocess import PIPE
from typing import Literal

from ifms_daemon.settings.model import Settings
from ifms_daemon.web.responses import RefusalError

MAX_WAITING = 16
LONGEST_WAIT_S = 300

_WORKER = (sys.executable, "-P", "-m", "ifms_daemon.web.worker")
_PIECE_BYTES = 65_536

JobKind = Literal["records", "scans", "overview", "trends"]

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class PageJob:
    kind: JobKind
    settings: Settings
    start_us: int | None
    end_us: int | None
    # Windows from here on are still taking scans, so they are left out.
    unfinished_us: int | None = None


class JobQueue:
    """Lets a few jobs run at once. The others wait their turn."""

    def __init__(self, at_once: int) -> None:
        self._running = asyncio.Semaphore(at_once)
        self._waiting = 0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait for the jobs before this one. Refuse if there are too many, or if they take too long."""
        cause = "The station is busy with other downloads. Try again in a minute."
        busy = RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, cause, {"Retry-After": "60"})
        if self._waiting >= MAX_WAITING:
            raise busy
        self._waiting += 1
        try:
            async with asyncio.timeout(LONGEST_WAIT_S):
                await self._running.acquire()
        except TimeoutError:
            raise busy from None
        finally:
            self._waiting -= 1
        try:
            yield
        finally:
            self._running.release()


async def run_job(job: PageJob) -> AsyncGenerator[bytes]:
    """Yield the child's output as fast as it is taken. Closing the generator ends the child."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    try:
        child = await asyncio.create_subprocess_exec(
            *_WORKER, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=environment, process_group=0
        )
    except OSError as error:
        raise _failure(job, str(error)) from None
    assert child.stdin and child.stdout and child.stderr
    complaint = asyncio.create_task(child.stderr.read(), name="web job's errors")
    try:
        child.stdin.write(pickle.dumps(job))
        child.stdin.close()
        while piece := await child.stdout.read(_PIECE_BYTES):
            yield piece
        if status := await child.wait():
            last_line = (await complaint).decode(errors="replace").strip().rpartition("\n")[2]
            raise _failure(job, last_line or f"exit status {status}")
    finally:
        if child.returncode is None:
            with suppress(ProcessLookupError):
                child.kill()
        # The child counts as ended only once its pipes have been read to their ends.
        await asyncio.gather(child.stdout.read(), complaint, child.wait(), return_exceptions=True)


def _failure(job: PageJob, cause: str) -> RefusalError:
    log.warning("The page could not compute a period's %s: %s", job.kind, cause)
    return RefusalError(HTTPStatus.INTERNAL_SERVER_ERROR, f"The period could not be computed: {cause}")
