"""One connection to the MQTT broker. Each attempt takes a new one: a reused client resends old messages.

aiomqtt alone would connect in a thread that holds up the exit, leave a socket open after a time-out, and take
the broker's refusal of a message for its acknowledgement. Mending that needs its private parts and paho's,
and they are touched in this file alone.
"""

import asyncio
import logging
import math
import socket
from collections.abc import AsyncIterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt
from aiomqtt import ProtocolVersion

from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.publish.delivery.network import tls_context, unreachable
from ifms_daemon.publish.delivery.sink import Away
from ifms_daemon.publish.mqtt.messages import payload_of
from ifms_daemon.settings.sections.sinks import MqttSettings

CONNECT_S = 8.0
MOST_IN_FLIGHT = 20

_UNSUPPORTED_VERSION = 132
_LOGIN_REFUSED = (134, 135)


class Forbidden(Away):
    """The broker refused one message. Only MQTT 5 can say so."""


class _OldBroker(Away):
    pass


@asynccontextmanager
async def connection(
    settings: MqttSettings, identifier: str, will: tuple[str, object] | None = None
) -> AsyncIterator["Broker"]:
    """Without `leave` it ends abruptly, so that the broker sends the will: a topic and a document."""
    last_words = will and aiomqtt.Will(will[0], payload_of(will[1]), qos=1, retain=True)
    broker = Broker(settings, identifier, last_words, ProtocolVersion.V5)
    try:
        try:
            await broker.open()
        except _OldBroker:
            broker.drop()
            broker = Broker(settings, identifier, last_words, ProtocolVersion.V311)
            await broker.open()
        yield broker
    finally:
        broker.drop()


class Broker(aiomqtt.Client):
    def __init__(
        self, settings: MqttSettings, identifier: str, will: aiomqtt.Will | None, protocol: ProtocolVersion
    ) -> None:
        super().__init__(
            settings.host,
            username=settings.username,
            password=settings.password.get_secret_value() if settings.password else None,
            identifier=identifier,
            protocol=protocol,
            will=will,
            logger=logging.getLogger("mqtt"),
        )
        self._client.disable_logger()
        self.pending_calls_threshold = MOST_IN_FLIGHT
        self.place = f"the broker at {settings.host}:{settings.broker_port}"
        self.confirms_rights = protocol is ProtocolVersion.V5
        self._settings = settings
        self._room = asyncio.Semaphore(MOST_IN_FLIGHT)
        self._answer: asyncio.Future[Any] = self._loop.create_future()
        self._closed = asyncio.Event()
        self._refusals: dict[asyncio.Task[Any] | None, str] = {}
        self._forbidden: Forbidden | None = None
        self._senders: dict[int, asyncio.Task[Any] | None] = {}

    async def open(self) -> None:
        settings = self._settings
        dialling = detached(lambda: _dial(settings), "mqtt")
        try:
            async with asyncio.timeout(CONNECT_S):
                try:
                    link = await asyncio.wrap_future(dialling)
                except asyncio.CancelledError:
                    dialling.add_done_callback(_hang_up)
                    raise
                self._client._create_socket = lambda: link  # type: ignore[method-assign]
                self._client.connect(settings.host, settings.broker_port, settings.keepalive_s)
                answer = await self._answer
        except (OSError, UnicodeError) as error:
            raise unreachable(self.place, error) from None
        if answer is None:
            fix = "Check the port, and whether it needs mqtt.tls or the station's certificate."
            raise Away(self.place, "closed the connection without an answer", fix)
        if answer.is_failure:
            login = answer.value in _LOGIN_REFUSED
            fix = "Check mqtt.username and its password." if login else "See the broker's log."
            kind = _OldBroker if answer.value == _UNSUPPORTED_VERSION else Away
            raise kind(self.place, f"refused the connection ({answer})", fix)

    async def send(self, topic: str, document: object, *, retain: bool = False) -> None:
        """Returns once the broker has it. Messages leave in the order of the calls."""
        try:
            async with self._room, asyncio.timeout(min(max(2 * self._settings.keepalive_s, 5), 20)):
                await self.publish(topic, payload_of(document), 1, retain, timeout=math.inf)
        except aiomqtt.MqttError:
            raise self._loss() from None
        except TimeoutError as error:
            raise unreachable(self.place, error) from None
        if reason := self._refusals.pop(asyncio.current_task(), None):
            fix = "Let this account write the station's topics, or correct station.id."
            self._forbidden = Forbidden(self.place, f"refused a message to {topic} ({reason})", fix)
            raise self._forbidden

    async def watch(self) -> None:
        """Raises when the connection is lost, which a waiting `send` would notice only by its time-out."""
        await self._closed.wait()
        raise self._loss()

    def leave(self) -> None:
        self._client.disconnect()
        self._client.loop_write()

    def drop(self) -> None:
        self._client._sock_close()
        if self._disconnected.done():
            self._disconnected.exception()  # or asyncio would log it as forgotten

    def _loss(self) -> Away:
        if refusal := self._forbidden:  # some brokers hang up after one
            return Away(refusal.place, refusal.cause, refusal.fix)
        fix = "If it keeps happening, check that no other station has this station.id."
        return Away(self.place, "the connection was lost", fix)

    def _pending_call(self, mid: int, value: Any, pending_dict: dict[int, Any]) -> Any:
        self._senders[mid] = asyncio.current_task()
        return super()._pending_call(mid, value, pending_dict)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self._room = asyncio.Semaphore(min(getattr(properties, "ReceiveMaximum", 65535), MOST_IN_FLIGHT))
        if not self._answer.done():
            self._answer.set_result(reason_code)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        sender = self._senders.pop(mid, None)
        if reason_code.is_failure:
            self._refusals[sender] = str(reason_code)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_close(client, userdata, sock)
        self._closed.set()
        if not self._answer.done():
            self._answer.set_result(None)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # At once: aiomqtt puts it off, and by then the socket may be closed.
        self._loop.add_writer(sock.fileno(), client.loop_write)


def _dial(settings: MqttSettings) -> socket.socket:
    files = settings.ca_file, settings.cert_file, settings.key_file
    context = tls_context("mqtt", *files) if settings.uses_tls else None
    # Half the time for each address, so that a dead IPv6 route leaves time for IPv4.
    link = socket.create_connection((settings.host, settings.broker_port), CONNECT_S / 2)
    with suppress(OSError):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return context.wrap_socket(link, server_hostname=settings.host) if context else link


def _hang_up(dialling: Future[socket.socket]) -> None:
    if not dialling.exception():
        dialling.result().close()
