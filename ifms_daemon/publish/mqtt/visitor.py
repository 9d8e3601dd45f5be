"""A connection beside the daemon's own, with no last will: one message at a time, each with its answer."""

import asyncio
import secrets
from typing import Self

from ifms_daemon.publish.mqtt.broker import BrokerConnection, connect
from ifms_daemon.publish.mqtt.messages import MqttMessage
from ifms_daemon.publish.mqtt.pace import MessagePace
from ifms_daemon.publish.mqtt.reasons import TOO_LARGE, BrokerReason
from ifms_daemon.settings.sections.sinks import MqttSettings

_SENDS_A_LOGIN = 1000  # paho keeps them all in memory
_LONGEST_NAME = 23  # the most that every broker must take


def daemon_name(station: str) -> str:
    """Return the daemon's client name. It is fixed, so that a login ends a half-dead earlier session."""
    return f"ifms-{station}"


def visitor_name(station: str) -> str:
    """Return a client name like the daemon's. Under the very same, a login would push the daemon off."""
    return f"{daemon_name(station)[: _LONGEST_NAME - 7]}-{secrets.token_hex(3)}"


class Visitor:
    """Logs in again whenever the broker has hung up."""

    def __init__(self, settings: MqttSettings, name: str) -> None:
        self._settings = settings
        self._name = name
        self.pace = MessagePace(settings.max_messages_per_s)
        self._sends_left = _SENDS_A_LOGIN
        self.connection: BrokerConnection

    async def __aenter__(self) -> Self:
        self.connection = await connect(self._settings, self._name)
        return self

    async def __aexit__(self, *_: object) -> None:
        self.connection.log_out()

    async def log_in_again(self) -> None:
        self.connection.log_out()
        self.connection = await connect(self._settings, self._name)
        self._sends_left = _SENDS_A_LOGIN

    async def send(self, message: MqttMessage, *, qos: int = 1) -> BrokerReason | None:
        """Send a message, and return the reason if it didn't arrive. One of QoS 2 is never released."""
        await asyncio.sleep(self.pace.wait_s())
        if self.connection.loss or self._sends_left <= 0:
            await self.log_in_again()
        connection = self.connection
        if connection.most_bytes and message.size > connection.most_bytes:
            return BrokerReason(
                TOO_LARGE, f"it declares a maximum packet size of {connection.most_bytes} bytes"
            )
        self.pace.note_sent()
        answers: list[BrokerReason | None] = []
        changed = asyncio.Event()
        connection.on_change = changed.set
        connection.publish(message, answers.append, alone=True, qos=qos)
        while not (answers or connection.loss):
            await changed.wait()
            changed.clear()
        refusal = answers[0] if answers else connection.loss
        # Mosquitto 2.0.11 hangs up just after a refusal. And a held message takes one of a few places.
        is_spent = refusal or (qos == 2 and getattr(connection.limits, "ReceiveMaximum", 20) < 20)
        self._sends_left = 0 if is_spent else self._sends_left - 1
        return refusal
