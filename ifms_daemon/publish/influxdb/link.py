"""Synchronous writes to InfluxDB 1.x, 2.x or 3. The client's own batching would drop points in an outage."""

import base64
import gzip
import json
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, Self

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from ifms_daemon.publish.delivery.errors import SinkError, SinkRejection
from ifms_daemon.publish.delivery.network import tls_context, unreachable
from ifms_daemon.publish.delivery.set_aside import Refused
from ifms_daemon.publish.influxdb.lines import line, measurement_of, series
from ifms_daemon.settings.sections.sinks import InfluxSettings

TIMEOUT_S = 15.0
LONGEST_WAIT_S = 30.0


class RefusedRequest(SinkRejection):
    """The server refuses this request's points, or its size."""

    def __init__(self, place: str, status: int, reason: str) -> None:
        super().__init__(
            place, f"refused the request ({status} {reason})", "Check influxdb.url, and its log."
        )
        self.status = status
        self.reason = reason


class InfluxLink:
    """A client that takes nothing but InfluxDB's own answer for an acknowledgement.

    That is status 204. Not every version names itself in it, but once a server has, it must go on doing so.
    """

    def __init__(self, station: str, settings: InfluxSettings, timeout_s: float = TIMEOUT_S) -> None:
        self._station = station
        self._settings = settings
        self.version = ""  # as the server's acknowledgements give it, if they do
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

    def write(self, lines: Sequence[str]) -> Refused:
        """Write the lines, and return those that the server refuses for good, by its reason.

        After a SinkError, sending all of them again is harmless.
        """
        refused: dict[str, list[str]] = {}
        self._write(lines, refused)
        return refused

    def try_login(self, filler: str = "") -> None:
        """Try the login and the database with a write of no points. `filler` is a comment to give it size."""
        try:
            self._post([f"# {filler}"] if filler else [])
        except RefusedRequest as refusal:
            # 2.x and 3 refuse such a write for that alone.
            if not re.search("requires points|empty", refusal.reason):
                raise

    def query(self, statement: str) -> list[dict[str, Any]] | None:
        """Return an InfluxQL statement's rows, each with its series' `name`, or None if it fails."""
        settings = self._settings
        target = {"db": settings.database or settings.bucket, "rp": settings.retention_policy, "q": statement}
        try:
            answer = self._request("GET", "/query", [pair for pair in target.items() if pair[1]], None)
            (result,) = json.loads(answer.data)["results"]
            return (
                None
                if "error" in result
                else [
                    {"name": series.get("name")} | dict(zip(series["columns"], row, strict=True))
                    for series in result.get("series", ())
                    for row in series.get("values", ())
                ]
            )
        except (SinkError, ValueError, LookupError, TypeError, AttributeError):
            return None

    def _request(
        self, method: str, path: str, query: Sequence[tuple[str, object]], body: bytes | None
    ) -> Any:
        headers = {key: value for key, value in self._headers.items() if body or key == "Authorization"}
        try:
            answer = self._client.api_client.call_api(
                path,
                method,
                query_params=list(query),
                header_params=headers,
                body=body,
                _return_http_data_only=True,
                _preload_content=False,
            )
            _ = answer.data  # reading it gives the connection back for the next request
        except ApiException as error:
            raise self._explain(error) from None
        except (HTTPError, OSError, UnicodeError) as error:
            raise unreachable(self.place, error) from None
        return answer

    def _post(self, lines: Sequence[str]) -> None:
        body = gzip.compress("\n".join(lines).encode(errors="replace"), 6)
        answer = self._request("POST", self._path, self._query, body)
        version = answer.headers.get("X-Influxdb-Version", "")
        fix = "Check influxdb.url, and whether a proxy or the network's login page stands in the way."
        if answer.status != 204:
            kind = answer.headers.get("Content-Type", "").partition(";")[0][:40] or "no type"
            cause = f"answers a write with {answer.status} ({kind}), where InfluxDB acknowledges with 204"
            raise SinkRejection(self.place, cause, fix)
        if self.version and not version:
            cause = f"no longer answers as InfluxDB {self.version} did"
            raise SinkRejection(self.place, cause, f"{fix} If the server was replaced, restart the daemon.")
        self.version = version

    def _write(self, lines: Sequence[str], refused: dict[str, list[str]]) -> None:
        """Write the lines. On a refusal, divide them until the refused ones are known."""
        try:
            self._post(lines)
        except RefusedRequest as refusal:
            dropped = re.search(r"dropped=(\d+)", refusal.reason)
            if len(lines) > 1 and not (dropped and int(dropped[1]) >= len(lines)):
                for part in _divide(lines):
                    self._write(part, refused)
                return
            reason = re.sub(r" ?dropped=\d+", "", refusal.reason)[:300]
            if not refused:
                # A server that refuses this too refuses everything, and then nothing may be given up.
                self._post(line(series("refusal", station=self._station), {"reason": reason}, None))
            refused.setdefault(reason, []).extend(lines)

    def _explain(self, error: ApiException) -> SinkError:
        if not error.status:
            return unreachable(self.place, error)
        reason = _reason(error)
        settings = self._settings
        if error.status in (400, 413, 422):
            return RefusedRequest(self.place, error.status, reason)
        if error.status in (401, 403):
            fix = f"Check influxdb.{'token' if settings.bucket else 'username and password'}."
        elif error.status == 404 and settings.database:
            fix = f"Create the database {settings.database!r}, or correct influxdb.database and url."
        elif error.status == 404:
            fix = f"Create the bucket {settings.bucket!r}, and check org. InfluxDB 1.x takes `database`."
        elif error.status < 400:
            fix = (
                "Set influxdb.url to the address that it redirects to, unless that is a network's login page."
            )
        else:
            fix = "If it lasts, see the server's log."
        # 511 is a network's login page, and 1.x answers 500 to an unknown retention policy.
        may_pass = error.status in (408, 429) or (500 <= error.status < 511 and "not found" not in reason)
        failure = (SinkError if may_pass else SinkRejection)(
            self.place, f"answers {error.status} {reason[:300]}", fix
        )
        failure.retry_after_s = min(_retry_after_s(error.headers.get("Retry-After", "")), LONGEST_WAIT_S)
        return failure


def _divide(lines: Sequence[str]) -> list[Sequence[str]]:
    """Part the lines by measurement, since a refusal mostly concerns one, or else into halves."""
    parts: dict[str, list[str]] = {}
    for text in lines:
        parts.setdefault(measurement_of(text), []).append(text)
    return [*parts.values()] if len(parts) > 1 else [lines[: len(lines) // 2], lines[len(lines) // 2 :]]


def _reason(error: ApiException) -> str:
    """Return the server's own words for a failure."""
    with suppress(ValueError, AttributeError, TypeError):
        answer = json.loads(error.body)
        return " ".join(str(answer.get("message") or answer.get("error") or error.reason).split())
    return str(error.reason)


def _retry_after_s(text: str) -> float:
    """Read a Retry-After header, which holds seconds or a date."""
    with suppress(ValueError, OverflowError):
        return int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    return 0
