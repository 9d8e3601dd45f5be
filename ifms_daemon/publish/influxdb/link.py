"""Synchronous writes to InfluxDB 1.x, 2.x or 3. The client's own batching would drop points in an outage."""

import base64
import gzip
import json
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Self

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from ifms_daemon.publish.delivery.network import tls_context, unreachable
from ifms_daemon.publish.delivery.sink import Away
from ifms_daemon.publish.influxdb.lines import line, series
from ifms_daemon.settings.sections.sinks import InfluxSettings

TIMEOUT_S = 15.0
LONGEST_WAIT_S = 30.0

Refuse = Callable[[Sequence[str], str], None]


class RefusedPoint(Away):
    """Of this request's points, or of its size."""

    def __init__(self, place: str, status: int, reason: str) -> None:
        super().__init__(
            place, f"refused the request ({status} {reason})", "Check influxdb.url, and its log."
        )
        self.reason = reason


class InfluxLink:
    def __init__(self, station: str, settings: InfluxSettings, timeout_s: float = TIMEOUT_S) -> None:
        self._station, self._settings = station, settings
        self.place = f"InfluxDB at {settings.url}"
        self._headers = {"Content-Type": "text/plain; charset=utf-8", "Content-Encoding": "gzip"}
        if settings.token:
            self._headers["Authorization"] = f"Token {settings.token.get_secret_value()}"
        elif settings.username:
            login = f"{settings.username}:{settings.password.get_secret_value() if settings.password else ''}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        if settings.database:
            self._path, target = "/write", {"db": settings.database, "rp": settings.retention_policy}
        else:
            self._path, target = "/api/v2/write", {"bucket": settings.bucket, "org": settings.org}
        self._query = [(key, value) for key, value in target.items() if value]
        context = (
            tls_context("influxdb", settings.ca_file) if settings.url.lower().startswith("https") else None
        )
        self._client = InfluxDBClient(settings.url, timeout=round(timeout_s * 1000), ssl_context=context)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def write(self, lines: Sequence[str], refuse: Refuse) -> None:
        """Every line has arrived or has gone to `refuse`; or Away is raised, and a resend is harmless."""
        refused: dict[str, list[str]] = {}
        # Refusals mostly hit one measurement, and halving finds a run of them quickly.
        self._write(sorted(lines, key=lambda text: text[: text.find(",")]), refused)
        for reason, own in refused.items():
            refuse(own, reason)

    def knock(self) -> None:
        """Tries the login and the database with an empty write, which 2.x and 3 refuse for that alone."""
        try:
            self._post([])
        except RefusedPoint as refusal:
            if not re.search("requires points|empty", refusal.reason):
                raise

    def _post(self, lines: Sequence[str]) -> None:
        body = gzip.compress("\n".join(lines).encode(errors="replace"), 6)
        try:
            answer = self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=self._query,
                header_params=dict(self._headers),
                body=body,
                _return_http_data_only=True,
                _preload_content=False,
            )
            text = answer.data
        except ApiException as error:
            raise self._explain(error) from None
        except (HTTPError, OSError, UnicodeError) as error:
            raise unreachable(self.place, error) from None
        if answer.status == 200 and text.lstrip().startswith(b"<"):
            fix = "Check influxdb.url, and whether the network wants a login first."
            raise Away(self.place, "answers with a web page, which InfluxDB never does", fix)

    def _write(self, lines: Sequence[str], refused: dict[str, list[str]]) -> None:
        try:
            self._post(lines)
        except RefusedPoint as refusal:
            dropped = re.search(r"dropped=(\d+)", refusal.reason)
            if len(lines) == 1 or (dropped and int(dropped[1]) >= len(lines)):
                reason = re.sub(r" ?dropped=\d+", "", refusal.reason)[:300]
                if not refused:
                    # A server that refuses this too refuses everything, and then nothing may be given up.
                    self._post(line(series("refusal", station=self._station), {"reason": reason}, None))
                refused.setdefault(reason, []).extend(lines)
                return
            self._write(lines[: len(lines) // 2], refused)
            self._write(lines[len(lines) // 2 :], refused)

    def _explain(self, error: ApiException) -> Away:
        if not error.status:
            return unreachable(self.place, error)
        reason, settings = _reason(error), self._settings
        if error.status in (400, 413, 422):
            return RefusedPoint(self.place, error.status, reason)
        if error.status in (401, 403):
            fix = f"Check influxdb.{'token' if settings.bucket else 'username and password'}."
        elif error.status == 404 and settings.database:
            fix = f"Create the database {settings.database!r}, or correct influxdb.database and url."
        elif error.status == 404:
            fix = f"Create the bucket {settings.bucket!r}, and check org. InfluxDB 1.x takes `database`."
        elif error.status < 400:
            fix = "Set influxdb.url to the address that it redirects to."
        else:
            fix = "If it lasts, see the server's log."
        away = Away(self.place, f"answers {error.status} {reason[:300]}", fix)
        away.retry_after_s = min(_retry_after_s(error.headers.get("Retry-After", "")), LONGEST_WAIT_S)
        return away


def _reason(error: ApiException) -> str:
    with suppress(ValueError, AttributeError, TypeError):
        answer = json.loads(error.body)
        return " ".join(str(answer.get("message") or answer.get("error") or error.reason).split())
    return str(error.reason)


def _retry_after_s(text: str) -> float:
    """Seconds, or a date."""
    with suppress(ValueError, OverflowError):
        return int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    return 0
