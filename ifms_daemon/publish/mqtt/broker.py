"""One connection to the MQTT broker: paho's client, driven by asyncio through its public hooks.

Each attempt takes a new client, since a reused one resends old messages by itself.
"""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.publish.delivery.errors import SinkError, SinkRejection
from ifms_daemon.publish.delivery.network import tls_context, unreachable
from ifms_daemon.publish.mqtt import reasons
from ifms_daemon.publish.mqtt.answers import AnswerReader
from ifms_daemon.publish.mqtt.messages import MqttMessage
from ifms_daemon.publish.mqtt.reasons import BrokerReason
from ifms_daemon.settings.sections.sinks import MqttSettings

CONNECT_S = 8.0
MOST_IN_FLIGHT = 20
STALLED_S = 2.0  # a message without an answer holds up the others no longer than this
OVERTAKEN_S = 5.0  # a message is given up when later ones have been answered, and it is this old

# Called with None once the broker has the message, or with the reason why it refused.
OnAnswer = Callable[[BrokerReason | None], None]


class LoginRefused(SinkRejection):
    reason: BrokerReason


async def connect(settings: MqttSettings, name: str, will: MqttMessage | None = None) -> "BrokerConnection":
    """Log in as the client `name`, doing without MQTT 5 or the last will if the broker refuses those."""
    protocol = MQTTProtocolVersion.MQTTv5
    will_refusal = None
    while True:
        connection = BrokerConnection(settings, name, will, protocol)
        try:
            await connection.open()
        except LoginRefused as error:
            code = error.reason.code
            if code == reasons.UNSUPPORTED_VERSION and protocol is MQTTProtocolVersion.MQTTv5:
                protocol = MQTTProtocolVersion.MQTTv311
            elif will and code in reasons.BAD_TOPIC:
                will_refusal = error.reason
                unretained = code == reasons.RETAIN_UNSUPPORTED and will.retain
                will = replace(will, retain=False) if unretained else None
            else:
                raise
        else:
            connection.will_refusal = will_refusal
            return connection


class BrokerConnection:
    """Sends messages, and reports the broker's answer to each. Once `loss` is set, it is of no more use."""

    def __init__(
        self, settings: MqttSettings, name: str, will: MqttMessage | None, protocol: MQTTProtocolVersion
    ) -> None:
        self.place = place_of(settings)
        self.confirms_rights = protocol is MQTTProtocolVersion.MQTTv5  # 3.1.1 acknowledges what it drops
        self.limits: Properties | None = None  # what the broker declared at the login
        self.will_refusal: BrokerReason | None = None
        self.loss: BrokerReason | None = None
        self.on_change: Callable[[], None] = lambda: None  # called after each answer, and on the loss
        self.on_retained: Callable[[bytes], None] = lambda _: None
        self._settings = settings
        self._loop = asyncio.get_running_loop()
        self._socket: socket.socket | None = None
        self._login: asyncio.Future[BrokerReason | None] = self._loop.create_future()
        self._in_flight: dict[int, tuple[float, OnAnswer]] = {}  # by message id: when it was sent
        self._last_answered_s = 0.0  # when the newest message that has an answer was sent
        self._own_reader: AnswerReader | None = None
        self._holds_back = False  # a message of QoS 2 was sent, which paho must never learn the answer to
        self._timer: asyncio.TimerHandle | None = None
        self._client = Client(
            CallbackAPIVersion.VERSION2, name, protocol=protocol, reconnect_on_failure=False
        )
        self._client.max_inflight_messages = 0  # `has_room` keeps to the broker's own limit
        # Half the time for each address, so that a dead IPv6 route leaves time for IPv4.
        self._client.connect_timeout = CONNECT_S / 2
        if settings.username:
            password = settings.password.get_secret_value() if settings.password else None
            self._client.username_pw_set(settings.username, password)
        if will:
            self._client.will_set(will.topic, will.payload, 1, will.retain)

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def has_room(self) -> bool:
        """Whether another message may be sent before the next answer."""
        most = min(getattr(self.limits, "ReceiveMaximum", MOST_IN_FLIGHT), MOST_IN_FLIGHT)
        return self._own_reader is None and self.in_flight < most

    @property
    def is_stalled(self) -> bool:
        """Whether a message has been waiting long for its answer."""
        return any(time.monotonic() - sent_s > STALLED_S for sent_s, _ in self._in_flight.values())

    @property
    def most_bytes(self) -> int | None:
        """The largest packet that the broker says it takes."""
        return getattr(self.limits, "MaximumPacketSize", None)

    @property
    def retains(self) -> bool:
        return bool(getattr(self.limits, "RetainAvailable", True))

    async def open(self) -> None:
        dialling = detached(self._dial, "mqtt")
        try:
            async with asyncio.timeout(CONNECT_S):
                self._attach(await asyncio.wrap_future(dialling))
                refusal = await self._login
        except BaseException as error:
            if self._timer:
                self.close()
            else:
                dialling.add_done_callback(_close_dialled)
            if isinstance(error, OSError | UnicodeError):
                raise unreachable(self.place, error) from None
            raise
        if refusal:
            self.close()
            raise _login_error(self.place, refusal)

    def publish(
        self, message: MqttMessage, on_answer: OnAnswer, *, alone: bool = False, qos: int = 1
    ) -> None:
        """Send a message. With `alone`, nothing else may be in flight, and the answer bypasses paho.

        paho would hang up on a reason that it doesn't expect, and would release a message of QoS 2. It
        keeps each such message in memory until the connection ends, so they must be few.
        """
        if alone:
            self._own_reader = AnswerReader()
            self._holds_back |= qos == 2
        retain = message.retain and self.retains
        while True:
            sent = self._client.publish(message.topic, message.payload, qos, retain)
            if sent.rc != MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:  # paho still awaits an answer under that id
                break
        self._in_flight[sent.mid] = (time.monotonic(), on_answer)
        self._after_io()

    def subscribe(self, topic: str) -> None:
        """Ask for the topic's retained message, which goes to `on_retained`."""
        self._client.subscribe(topic)
        self._after_io()

    def log_out(self) -> None:
        """Say goodbye and close, so that the broker discards the last will."""
        if self._socket:
            self._client.disconnect()
        self.close()

    def close(self) -> None:
        """Close abruptly, so that the broker sends the last will."""
        self._detach()
        if link := self._client.socket():
            link.close()

    def lost_error(self) -> SinkError:
        """Word the loss for the operator."""
        cause = f"the connection was lost ({self.loss.text if self.loss else 'closed'})"
        return SinkError(self.place, cause, "If it keeps happening, see the broker's log, and `ifms check`.")

    def _dial(self) -> socket.socket:
        """Open the socket and send the login. It blocks, and so runs in a thread."""
        settings = self._settings
        if settings.uses_tls:
            context = tls_context("mqtt", settings.ca_file, settings.cert_file, settings.key_file)
            context.sslsocket_class = _TlsSocket
            self._client.tls_set_context(context)
        self._client.connect(settings.host, settings.broker_port, settings.keepalive_s)
        if (link := cast(socket.socket | None, self._client.socket())) is None:
            raise _login_error(self.place, reasons.HUNG_UP)
        with suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return link

    def _attach(self, link: socket.socket) -> None:
        self._socket = link
        client = self._client
        client.on_connect = self._on_connect
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        client.on_disconnect = self._on_disconnect
        client.on_socket_close = lambda *_: self._remove_socket()
        self._loop.add_reader(link, self._read)
        self._timer = self._loop.call_later(1, self._tick)
        self._after_io()

    def _remove_socket(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None

    def _detach(self) -> None:
        self._remove_socket()
        if self._timer:
            self._timer.cancel()
        client = self._client
        client.on_connect = client.on_publish = client.on_message = None
        client.on_disconnect = client.on_socket_close = None

    def _read(self) -> None:
        # TLS may hold bytes that it has decrypted, of which the event loop knows nothing.
        while link := self._socket:
            if self._own_reader:
                self._read_own_answer(link, self._own_reader)
            else:
                self._read_through_paho()
            if not (self._socket and isinstance(link, ssl.SSLSocket) and link.pending()):
                break
        self._after_io()

    def _read_through_paho(self) -> None:
        try:
            if self._client.loop_read() == MQTTErrorCode.MQTT_ERR_PROTOCOL:
                self.loss = reasons.UNREADABLE if self.loss in (None, reasons.HUNG_UP) else self.loss
        except Exception:  # paho's parser raises all kinds on bytes that are no MQTT
            self._lose(reasons.UNREADABLE)

    def _read_own_answer(self, link: socket.socket, reader: AnswerReader) -> None:
        try:
            answer = reader.read(link)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except OSError:
            self._lose(reasons.HUNG_UP)
            return
        if answer and answer.message_id is None:
            self._lose(answer.refusal or reasons.HUNG_UP)
        elif answer and answer.message_id in self._in_flight:
            self._own_reader = None
            self._answer(answer.message_id, answer.refusal)

    def _write(self) -> None:
        self._client.loop_write()
        if self._socket and not self._client.want_write():
            self._loop.remove_writer(self._socket)

    def _after_io(self) -> None:
        """paho writes at once what the socket takes. Have the rest written as soon as there is room."""
        if self._socket and self._client.want_write():
            self._loop.add_writer(self._socket, self._write)

    def _tick(self) -> None:
        """Keep the link alive, and give up on messages that have waited too long for their answer."""
        self._timer = self._loop.call_later(1, self._tick)
        if self._own_reader and self._own_reader.is_idle and self.is_stalled and not self._holds_back:
            self._own_reader = None
            self.on_change()
        if self._own_reader is None and self._login.done():
            self._client.loop_misc()
            self._after_io()
        timeout_s = min(max(2 * self._settings.keepalive_s, OVERTAKEN_S), 20)
        for message_id, (sent_s, _) in list(self._in_flight.items()):
            age_s = time.monotonic() - sent_s
            if sent_s < self._last_answered_s and age_s > OVERTAKEN_S:
                self._answer(message_id, reasons.NO_ANSWER)
            elif age_s > timeout_s:
                self._lose(reasons.NO_ANSWER)

    def _answer(self, message_id: int, refusal: BrokerReason | None) -> None:
        if message_id in self._in_flight:
            sent_s, on_answer = self._in_flight.pop(message_id)
            self._last_answered_s = max(self._last_answered_s, sent_s)
            on_answer(refusal)
            self.on_change()

    def _lose(self, reason: BrokerReason) -> None:
        self.loss = self.loss or reason
        self.close()
        if not self._login.done():
            self._login.set_result(self.loss)
        self.on_change()

    def _on_connect(self, _: Client, __: Any, ___: Any, code: ReasonCode, limits: Properties | None) -> None:
        self.limits = limits
        if not self._login.done():
            self._login.set_result(BrokerReason.of(code.value, limits) if code.is_failure else None)

    def _on_publish(self, _: Client, __: Any, message_id: int, code: ReasonCode, more: Properties) -> None:
        # Not from within paho, whose errors `_read_through_paho` takes for the broker's.
        refusal = BrokerReason.of(code.value, more) if code.is_failure else None
        self._loop.call_soon(self._answer, message_id, refusal)

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        if message.retain:
            self.on_retained(bytes(message.payload))

    def _on_disconnect(
        self, _: Client, __: Any, flags: Any, code: ReasonCode, more: Properties | None
    ) -> None:
        if flags.is_disconnect_packet_from_server and code.is_failure:
            reason = BrokerReason.of(code.value, more)
        else:
            reason = reasons.NO_ANSWER if code == "Keep alive timeout" else reasons.HUNG_UP
        self._loop.call_soon(self._lose, reason)  # after the answers that came before it


class _TlsSocket(ssl.SSLSocket):
    """Closes itself when the handshake fails, where paho would leave it open."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def place_of(settings: MqttSettings) -> str:
    """Name the broker, for messages."""
    return f"The broker at {settings.host}:{settings.broker_port}"


def _login_error(place: str, reason: BrokerReason) -> SinkError:
    if reason.code is None:
        fix = "Check the port, and whether it needs mqtt.tls or the station's certificate."
        return SinkError(place, f"took no login ({reason.text})", fix)
    cause = f"refused the connection ({reason.text})"
    if reason.code in reasons.TRY_LATER:
        return SinkError(place, cause, "If it lasts, see the broker's log.")
    fix = (
        "Check mqtt.username and its password."
        if reason.code in reasons.BAD_LOGIN
        else "See the broker's log."
    )
    error = LoginRefused(place, cause, fix)
    error.reason = reason
    return error


def _close_dialled(dialling: Future[socket.socket]) -> None:
    if not dialling.exception():
        dialling.result().close()
