"""Read the broker's answer to one message straight from the socket.

paho can't be used for two answers that matter. It takes Mosquitto's "packet too large" for a malformed
packet. And it releases a message of QoS 2 to the subscribers, where `ifms check` wants only the verdict.
"""

import socket
from contextlib import suppress
from typing import NamedTuple

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ifms_daemon.publish.mqtt import reasons
from ifms_daemon.publish.mqtt.reasons import BrokerReason

_MOST_BYTES = 65536


class BrokerAnswer(NamedTuple):
    message_id: int | None  # None: the connection has ended
    refusal: BrokerReason | None


class AnswerReader:
    """Takes no byte beyond the end of a packet, so that paho can read on from there."""

    def __init__(self) -> None:
        self._packet = b""

    @property
    def is_idle(self) -> bool:
        """Whether it stands between two packets."""
        return not self._packet

    def read(self, link: socket.socket) -> BrokerAnswer | None:
        """Read one packet, and return it if it is an answer. Raises BlockingIOError until it is whole."""
        while True:
            start, size = _body_span(self._packet)
            if start > 5 or size > _MOST_BYTES:
                return BrokerAnswer(None, reasons.UNREADABLE)
            if not (missing := start + size - len(self._packet)):
                break
            if not (more := link.recv(missing)):
                return BrokerAnswer(None, reasons.HUNG_UP)
            self._packet += more
        kind = self._packet[0] >> 4
        body = self._packet[start:]
        self._packet = b""
        if kind in (PacketTypes.PUBACK, PacketTypes.PUBREC) and len(body) >= 2:
            return BrokerAnswer(int.from_bytes(body[:2]), _refusal(kind, body[2:]))
        if kind == PacketTypes.DISCONNECT:
            return BrokerAnswer(None, _refusal(kind, body))
        return None


def _body_span(packet: bytes) -> tuple[int, int]:
    """Return where the body starts, and its size. Until the header is whole, ask for one more byte."""
    size = 0
    for place, byte in enumerate(packet[1:]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return place + 2, size
    return len(packet) + 1, 0


def _refusal(kind: int, rest: bytes) -> BrokerReason | None:
    if not rest or rest[0] < reasons.FIRST_FAILURE:
        return None
    properties = Properties(kind)  # type: ignore[no-untyped-call]
    with suppress(Exception):  # they only add words to the code
        properties.unpack(rest[1:])  # type: ignore[no-untyped-call]
    return BrokerReason.of(rest[0], properties)
