"""A small HTTP server for GET and HEAD, which bounds every cost that a client can cause.

It shares the event loop with acquisition, so connections are taken at a limited pace, and the rest wait in
the kernel. When all places are taken the oldest client is dropped, so idle ones can't lock the page. Clients
that are being sent a stream are dropped last.
"""

import asyncio
import logging
import re
import socket
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing, suppress
from http import HTTPStatus

from ifms_daemon.web.responses import RefusalError, Response

MAX_CLIENTS = 64
MAX_REQUEST_BYTES = 32_768
REQUESTS_A_SECOND = 200
PATIENCE_S = 10
# A client that takes nothing more of an answer for this long is dropped.
STALL_S = 30

_REQUEST_LINE = re.compile(rb"(?P<method>[A-Z]+) (?P<target>/[!-~]*) HTTP/1\.(?P<minor>[01])\r?\n")
_HEAD_END = re.compile(rb"\n\r?\n")
_SEND_BYTES = 16_384

# Takes the path and the query string.
Router = Callable[[str, str], Awaitable[Response]]

log = logging.getLogger(__name__)


async def answer_clients(listener: socket.socket, router: Router) -> None:
    """Accept connections and answer one request on each, until cancelled."""
    listener.setblocking(False)
    clients: dict[asyncio.Task[None], _Client] = {}
    try:
        while True:
            with suppress(ConnectionError):
                link, _ = await asyncio.get_running_loop().sock_accept(listener)
                if len(clients) >= MAX_CLIENTS:
                    min(clients, key=lambda task: clients[task].streaming).cancel()
                client = _Client(link, router)
                task = asyncio.create_task(client.serve(), name="web client")
                clients[task] = client
                task.add_done_callback(lambda done: clients.pop(done).link.close())
            await asyncio.sleep(1 / REQUESTS_A_SECOND)
    finally:
        for task in clients:
            task.cancel()
        await asyncio.gather(*clients, return_exceptions=True)


class _Client:
    def __init__(self, link: socket.socket, router: Router) -> None:
        self.link = link
        self.streaming = False
        self._router = router
        self._loop = asyncio.get_running_loop()
        self._head_only = False
        self._head_sent = False

    async def serve(self) -> None:
        with suppress(OSError):  # time-outs too
            if request := await self._read_request():
                self._head_only = request.startswith(b"HEAD ")
                await self._answer_or_refuse(request)
                # To close with bytes unread would reset the connection, and could lose the answer.
                self.link.shutdown(socket.SHUT_WR)
                async with asyncio.timeout(PATIENCE_S):
                    await self._loop.sock_recv(self.link, 4 * MAX_REQUEST_BYTES)

    async def _read_request(self) -> bytes | None:
        request = b""
        async with asyncio.timeout(PATIENCE_S):
            while not _HEAD_END.search(request) and len(request) <= MAX_REQUEST_BYTES:
                if not (more := await self._loop.sock_recv(self.link, MAX_REQUEST_BYTES)):
                    return None
                request += more
        return request

    async def _answer_or_refuse(self, request: bytes) -> None:
        try:
            return await self._answer(request)
        except RefusalError as error:
            refusal = error
        except (ConnectionError, TimeoutError):
            raise
        except Exception:
            log.exception("The page could not answer a request")
            refusal = RefusalError(HTTPStatus.INTERNAL_SERVER_ERROR)
        # A stream that fails halfway just lacks its last chunk, which tells the client that it is not whole.
        if not self._head_sent:
            await self._send_response(refusal.response, chunked=False)
        return None

    async def _answer(self, request: bytes) -> None:
        if len(request) > MAX_REQUEST_BYTES:
            raise RefusalError(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
        if not (line := _REQUEST_LINE.match(request)):
            raise RefusalError(HTTPStatus.BAD_REQUEST)
        if line["method"] not in (b"GET", b"HEAD"):
            raise RefusalError(HTTPStatus.METHOD_NOT_ALLOWED, headers={"Allow": "GET, HEAD"})
        path, _, query = line["target"].decode().partition("?")
        async with asyncio.timeout(STALL_S):
            response = await self._router(path, query)
        await self._send_response(response, chunked=line["minor"] == b"1")

    async def _send_response(self, response: Response, *, chunked: bool) -> None:
        if isinstance(body := response.body, bytes):
            self._head_sent = True
            head = response.head({"Content-Length": str(len(body))})
            await self._send(head if self._head_only else head + body)
        else:
            self.streaming = True
            head = response.head({"Transfer-Encoding": "chunked"} if chunked else {})
            async with aclosing(body):
                await (self._send(head) if self._head_only else self._stream(head, body, chunked=chunked))

    async def _stream(self, head: bytes, pieces: AsyncGenerator[bytes], *, chunked: bool) -> None:
        piece = await anext(pieces, None)
        self._head_sent = True
        await self._send(head)
        while piece is not None:
            if piece:
                await self._send(b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece)
            # Neither a read nor a send that is done at once lets the loop's other tasks run.
            await asyncio.sleep(0)
            piece = await anext(pieces, None)
        if chunked:
            await self._send(b"0\r\n\r\n")

    async def _send(self, data: bytes) -> None:
        for start in range(0, len(data), _SEND_BYTES):
            async with asyncio.timeout(STALL_S):
                await self._loop.sock_sendall(self.link, data[start : start + _SEND_BYTES])
