"""What each address answers. An answer is made once and shared, so many clients cost no more than one."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from http import HTTPStatus
from importlib.resources import files
from typing import Any

from drivers.times import DAY_US, SECOND_US, parse_time
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store
from ifms_daemon.web import documents
from ifms_daemon.web.listener import Response

Status = Callable[[], Mapping[str, Any]]

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_FOR_GOOD = float("inf")
_LIVE_S = 0.25


class _Shared:
    def __init__(self, make: Callable[[], Awaitable[Response]], keep_s: float) -> None:
        self._make, self._keep_s = make, keep_s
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
    def __init__(self, settings: Settings, store: Store, status: Status) -> None:
        self._settings, self._store, self._status = settings, store, status
        self._routes = {
            "/healthz": _Shared(self._health, _LIVE_S),
            "/api/latest": _Shared(self._latest, _LIVE_S),
            "/api/status": _Shared(self._whole_status, _LIVE_S),
            "/api/live": _Shared(self._live, _LIVE_S),
            "/api/station": _Shared(self._station, _FOR_GOOD),
            "/api/minutes": _Shared(partial(self._maxima, 600 * SECOND_US, SECOND_US), 2),
            "/api/day": _Shared(partial(self._maxima, DAY_US, 300 * SECOND_US), 60),
        }
        for file in files("ifms_daemon.web").joinpath("static").iterdir():
            path = "/" if file.name == "index.html" else f"/{file.name}"
            self._routes[path] = _Shared(partial(_static, file.name), _FOR_GOOD)

    async def answer(self, path: str) -> Response:
        route = self._routes.get(path)
        return await route.get() if route else Response.refusal(HTTPStatus.NOT_FOUND)

    async def _health(self) -> Response:
        status = self._status()
        alarms = [alarm["name"] for alarm in status["alarms"]]
        code = HTTPStatus.OK if status["healthy"] else HTTPStatus.SERVICE_UNAVAILABLE
        return _json({"healthy": status["healthy"], "alarms": alarms}, code)

    async def _latest(self) -> Response:
        if latest := self._store.outbox.latest:
            return _json(latest[1].record())
        return _json({"error": "there is no record yet"}, HTTPStatus.NOT_FOUND)

    async def _whole_status(self) -> Response:
        return _json(self._status())

    async def _live(self) -> Response:
        latest = self._store.outbox.latest
        return _json(documents.live(self._status(), latest[1] if latest else None))

    async def _station(self) -> Response:
        return _json(documents.station(self._settings))

    async def _maxima(self, length_us: int, step_us: int) -> Response:
        step_us = max(step_us, round(self._settings.window.step_s * SECOND_US))
        now_us = parse_time(self._status()["time"])
        start_us = (now_us - length_us) // step_us * step_us
        rows = await asyncio.to_thread(self._store.windows.maxima, start_us, now_us + 60 * SECOND_US, step_us)
        return _json({"step_ms": step_us // 1000, "points": [(us // 1000, *rest) for us, *rest in rows]})


async def _static(name: str) -> Response:
    body = files("ifms_daemon.web").joinpath("static", name).read_bytes()
    return Response(body, _TYPES.get(name.rpartition(".")[2], "text/plain"))


def _json(document: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    # JSON has no NaN, and a browser would refuse the whole document for one.
    plain = json.loads(json.dumps(document), parse_constant=lambda _: None)
    return Response(json.dumps(plain, separators=(",", ":")).encode() + b"\n", "application/json", status)
