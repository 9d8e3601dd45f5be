"""Just enough HTTP for GET, with every cost that a client can cause bounded.

It shares the event loop with acquisition, so connections are taken at a limited pace, and the rest wait in
the kernel. When all places are taken the oldest client goes, so idle ones can't lock the page.
"""

import asyncio
import logging
import re
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus

MAX_CLIENTS = 64
MAX_REQUEST_BYTES = 32_768
REQUESTS_A_SECOND = 200
PATIENCE_S = 10

_REQUEST_LINE = re.compile(rb"([A-Z]+) (/[!-~]*) HTTP/1\.[01]\r?\n")
_HEAD_END = re.compile(rb"\n\r?\n")
_HEADERS = (
    "Connection: close\r\n"
    "Cache-Control: no-store\r\n"
    "X-Content-Type-Options: nosniff\r\n"
    "Content-Security-Policy: default-src 'self'; base-uri 'none'; form-action 'none'\r\n"
)

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Response:
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK

    @classmethod
    def refusal(cls, status: HTTPStatus) -> "Response":
        return cls(f"{status.phrase}\n".encode(), "text/plain", status)

    def head(self) -> bytes:
        allow = "Allow: GET, HEAD\r\n" if self.status is HTTPStatus.METHOD_NOT_ALLOWED else ""
        return (
            f"HTTP/1.1 {self.status.value} {self.status.phrase}\r\nContent-Length: {len(self.body)}\r\n"
            f"Content-Type: {self.content_type}; charset=utf-8\r\n{_HEADERS}{allow}\r\n"
        ).encode()


Router = Callable[[str], Awaitable[Response]]


async def answer_clients(listener: socket.socket, router: Router) -> None:
    """Until cancelled."""
    listener.setblocking(False)
    clients: dict[asyncio.Task[None], socket.socket] = {}
    try:
        while True:
            with suppress(ConnectionError):
                link, _ = await asyncio.get_running_loop().sock_accept(listener)
                if len(clients) >= MAX_CLIENTS:
                    next(iter(clients)).cancel()
                client = asyncio.create_task(_serve(link, router), name="web client")
                clients[client] = link
                client.add_done_callback(lambda done: clients.pop(done).close())
            await asyncio.sleep(1 / REQUESTS_A_SECOND)
    finally:
        for client in clients:
            client.cancel()
        await asyncio.gather(*clients, return_exceptions=True)


async def _serve(link: socket.socket, router: Router) -> None:
    loop = asyncio.get_running_loop()
    with suppress(OSError):  # time-outs too
        async with asyncio.timeout(PATIENCE_S):
            request = b""
            while not _HEAD_END.search(request) and len(request) <= MAX_REQUEST_BYTES:
                if not (more := await loop.sock_recv(link, MAX_REQUEST_BYTES)):
                    return
                request += more
            response = await _respond(request, router)
            body = b"" if request.startswith(b"HEAD ") else response.body
            await loop.sock_sendall(link, response.head() + body)
            # To close with bytes unread would reset the connection, and could lose the answer.
            link.shutdown(socket.SHUT_WR)
            await loop.sock_recv(link, 4 * MAX_REQUEST_BYTES)


async def _respond(request: bytes, router: Router) -> Response:
    if len(request) > MAX_REQUEST_BYTES:
        return Response.refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
    if not (line := _REQUEST_LINE.match(request)):
        return Response.refusal(HTTPStatus.BAD_REQUEST)
    if line[1] not in (b"GET", b"HEAD"):
        return Response.refusal(HTTPStatus.METHOD_NOT_ALLOWED)
    try:
        return await router(line[2].partition(b"?")[0].decode())
    except Exception:
        log.exception("The page could not answer a request")
        return Response.refusal(HTTPStatus.INTERNAL_SERVER_ERROR)
