"""The answers that a route can give, and how their HTTP head is spelt."""

import json
from collections.abc import AsyncGenerator, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus

_COMMON_HEADERS = {
    "Connection": "close",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
}


@dataclass(frozen=True, slots=True)
class Response:
    """An answer. A body that is a generator is streamed; until its first piece, it may raise RefusalError."""

    body: bytes | AsyncGenerator[bytes]
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)

    def head(self, framing: Mapping[str, str]) -> bytes:
        """Spell the status line and the headers. `framing` tells the client where the body ends."""
        content_type = {"Content-Type": f"{self.content_type}; charset=utf-8"}
        headers = {**framing, **content_type, **_COMMON_HEADERS, **self.headers}
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"HTTP/1.1 {self.status.value} {self.status.phrase}\r\n{lines}\r\n".encode()


class RefusalError(Exception):
    """A request that can't be answered, with its status and the cause in words."""

    def __init__(self, status: HTTPStatus, cause: str = "", headers: Mapping[str, str] | None = None) -> None:
        super().__init__(cause or status.phrase)
        self.response = Response(f"{self}\n".encode(errors="replace"), "text/plain", status, headers or {})


def json_response(document: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(json_bytes(document) + b"\n", "application/json", status)


def json_bytes(document: object) -> bytes:
    """Spell a document as JSON, with null for NaN: a browser would refuse the whole document for one."""
    try:
        return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    except ValueError:
        return json_bytes(json.loads(json.dumps(document), parse_constant=lambda _: None))
