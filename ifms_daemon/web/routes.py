"""What each address answers. An answer about the present is made once and shared among all clients."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from importlib.resources import files

from drivers.errors import InputError
from drivers.times import DAY_US, HOUR_US, SECOND_US, parse_time
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store
from ifms_daemon.web.documents import coverage_document, station_document, window_document
from ifms_daemon.web.gauges import recent_readings
from ifms_daemon.web.past import PastRoutes, ReadStatus
from ifms_daemon.web.responses import RefusalError, Response, json_response

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_LIVE_S = 0.25


class _CachedAnswer:
    """An answer that is made again only once it is `keep_s` old, or has failed."""

    def __init__(self, make: Callable[[], Awaitable[Response]], keep_s: float) -> None:
        self._make = make
        self._keep_s = keep_s
        self._making: asyncio.Future[Response] | None = None
        self._since_s = 0.0

    async def get(self) -> Response:
        making = self._making
        if making is None or (making.done() and (making.exception() or self._is_old())):
            making = self._making = asyncio.ensure_future(self._make())
            self._since_s = time.monotonic()
        # A client that leaves must not cancel what others wait for.
        return await asyncio.shield(making)

    def _is_old(self) -> bool:
        return time.monotonic() - self._since_s > self._keep_s


class Routes:
    def __init__(self, settings: Settings, store: Store, status: ReadStatus) -> None:
        self._settings = settings
        self._store = store
        self._status = status
        self._cached = {
            "/healthz": _CachedAnswer(self._health, _LIVE_S),
            "/api/latest": _CachedAnswer(self._latest, _LIVE_S),
            "/api/status": _CachedAnswer(self._whole_status, _LIVE_S),
            "/api/live": _CachedAnswer(self._live, _LIVE_S),
            "/api/station": _CachedAnswer(self._station, math.inf),
            "/api/minutes": _CachedAnswer(partial(self._maxima, 600 * SECOND_US, SECOND_US), 2),
            "/api/day": _CachedAnswer(partial(self._maxima, DAY_US, 300 * SECOND_US), 60),
            "/api/gauges": _CachedAnswer(self._gauges, 2),
            "/api/coverage": _CachedAnswer(self._coverage, 30),
        }
        for file in files("ifms_daemon.web").joinpath("static").iterdir():
            path = "/" if file.name == "index.html" else f"/{file.name}"
            self._cached[path] = _CachedAnswer(partial(_static, file.name), math.inf)
        past = PastRoutes(settings, store, status)
        self._streamed = {
            "/api/events": past.events,
            "/api/records.csv": past.records,
            "/api/scans.csv": past.scans,
            "/api/overview": past.overview,
            "/api/trends": past.trends,
        }

    async def answer(self, path: str, query: str) -> Response:
        if path in self._streamed:
            return self._streamed[path](query)
        if path not in self._cached:
            raise RefusalError(HTTPStatus.NOT_FOUND)
        try:
            return await self._cached[path].get()
        except InputError as error:
            raise RefusalError(HTTPStatus.INTERNAL_SERVER_ERROR, f"The store {error.cause}.") from None

    async def _health(self) -> Response:
        status = self._status()
        alarms = [alarm["name"] for alarm in status["alarms"]]
        code = HTTPStatus.OK if status["healthy"] else HTTPStatus.SERVICE_UNAVAILABLE
        return json_response({"healthy": status["healthy"], "alarms": alarms}, code)

    async def _latest(self) -> Response:
        if latest := self._store.outbox.latest:
            return json_response(latest[1].record())
        return json_response({"error": "there is no record yet"}, HTTPStatus.NOT_FOUND)

    async def _whole_status(self) -> Response:
        return json_response(self._status())

    async def _live(self) -> Response:
        latest = self._store.outbox.latest
        return json_response({**self._status(), **window_document(latest[1] if latest else None)})

    async def _station(self) -> Response:
        return json_response(station_document(self._settings))

    async def _maxima(self, length_us: int, step_us: int) -> Response:
        step_us = max(step_us, round(self._settings.window.step_s * SECOND_US))
        now_us = parse_time(self._status()["time"])
        start_us = (now_us - length_us) // step_us * step_us
        rows = await asyncio.to_thread(self._store.windows.maxima, start_us, now_us + 60 * SECOND_US, step_us)
        points = [(time_us // 1000, *figures) for time_us, *figures in rows]
        return json_response({"step_ms": step_us // 1000, "points": points})

    async def _gauges(self) -> Response:
        """Answer with the readings up to the newest window, so that a wrong host clock hides none."""
        latest = self._store.outbox.latest
        newest_us = latest[1].time_us if latest else parse_time(self._status()["time"])
        end_us = newest_us + round(self._settings.window.step_s * SECOND_US)
        return json_response(await asyncio.to_thread(recent_readings, self._settings, self._store, end_us))

    async def _coverage(self) -> Response:
        # A step is never shorter than the time between two scans.
        step_us = HOUR_US * math.ceil(2 / self._settings.calm_schedule.rate_hz / 3600)
        starts_us = await asyncio.to_thread(self._store.scans.occupied, None, None, step_us)
        return json_response(coverage_document(starts_us, step_us))


async def _static(name: str) -> Response:
    body = files("ifms_daemon.web").joinpath("static", name).read_bytes()
    return Response(body, _TYPES.get(name.rpartition(".")[2], "text/plain"))
