"""The routes that answer for a period of the past. Each is streamed, so its length costs no memory."""

import asyncio
import re
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing
from http import HTTPStatus
from typing import Any

from drivers.times import SECOND_US, to_datetime
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store
from ifms_daemon.web.documents import event_document
from ifms_daemon.web.jobs import JobKind, JobQueue, PageJob, run_job
from ifms_daemon.web.query import read_closed_period, read_period
from ifms_daemon.web.responses import RefusalError, Response, json_bytes

DOWNLOADS_AT_ONCE = 3
EVENTS_A_READ = 200
MODEL_POLL_S = 0.5
_OPEN_WINDOW_SLACK_S = 10

ReadStatus = Callable[[], Mapping[str, Any]]


class PastRoutes:
    """Each public method takes a request's query string."""

    def __init__(self, settings: Settings, store: Store, status: ReadStatus) -> None:
        self._settings = settings
        self._store = store
        self._status = status
        # Two queues, so that a winter's download doesn't keep an operator from opening an event.
        self._downloads = JobQueue(DOWNLOADS_AT_ONCE)
        self._views = JobQueue(1)
        self._reading_events = asyncio.Lock()

    def events(self, query: str) -> Response:
        return Response(self._event_list(*read_period(query)), "application/json")

    def records(self, query: str) -> Response:
        return self._download("records", *read_period(query))

    def scans(self, query: str) -> Response:
        return self._download("scans", *read_period(query))

    def overview(self, query: str) -> Response:
        return Response(
            self._computed(self._views, "overview", *read_closed_period(query)), "application/json"
        )

    def trends(self, query: str) -> Response:
        return Response(self._computed(self._views, "trends", *read_closed_period(query)), "application/json")

    async def _event_list(self, start_us: int | None, end_us: int | None) -> AsyncGenerator[bytes]:
        """Yield, oldest first, the events that start in the period, as the pieces of one JSON list."""
        before = b"["
        while True:
            # One read at a time, so that many clients can't take up the threads that the daemon needs.
            async with self._reading_events:
                events = await asyncio.to_thread(self._store.events.first, EVENTS_A_READ, start_us, end_us)
            if not events:
                break
            yield before + b",".join(json_bytes(event_document(event)) for event in events)
            before = b","
            start_us = events[-1].start_us + 1
        yield b"[]\n" if before == b"[" else b"]\n"

    def _download(self, kind: JobKind, start_us: int | None, end_us: int | None) -> Response:
        times = [f"{to_datetime(each):%Y%m%dT%H%M%SZ}" for each in (start_us, end_us) if each is not None]
        name = re.sub(r"[^A-Za-z0-9_.-]", "_", "-".join([self._settings.station.id, kind, *times]))
        headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return Response(self._computed(self._downloads, kind, start_us, end_us), "text/csv", headers=headers)

    async def _computed(
        self, queue: JobQueue, kind: JobKind, start_us: int | None, end_us: int | None
    ) -> AsyncGenerator[bytes]:
        async with queue.turn():
            if kind in ("records", "overview"):
                await self._wait_for_model()
            job = PageJob(kind, self._settings, start_us, end_us, await self._unfinished_us())
            async with aclosing(run_job(job)) as pieces:
                async for piece in pieces:
                    yield piece

    async def _wait_for_model(self) -> None:
        """Wait for the daemon's model of the plate. Without it, the child would build one more."""
        while (state := self._status()["model"]) == "building":  # noqa: ASYNC110
            await asyncio.sleep(MODEL_POLL_S)
        if state == "failed":
            cause = "The plate's model could not be built, so no period can be computed. See `ifms status`."
            raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, cause)

    async def _unfinished_us(self) -> int | None:
        """Commit the scans so far, and return the time from which windows are still taking scans, if any."""
        latest = self._store.outbox.latest
        await asyncio.to_thread(self._store.flush)
        span = await asyncio.to_thread(self._store.scans.span)
        if not (latest and span and self._status()["logger"].get("heard")):
            return None
        # After a quiet line, the newest window lies beyond the last scan. After an import, far before it.
        open_us = (self._settings.window.step_s + _OPEN_WINDOW_SLACK_S) * SECOND_US
        return latest[1].time_us + 1 if 0 <= span[1] - latest[1].time_us <= open_us else None
