"""The reasons that a broker gives for refusing a message or ending a connection."""

from contextlib import suppress
from dataclasses import dataclass

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

# MQTT 5's codes.
FIRST_FAILURE = 0x80
UNSUPPORTED_VERSION = 0x84
RETAIN_UNSUPPORTED = 0x9A
SESSION_TAKEN_OVER = 0x8E
TOO_LARGE = 0x95
BAD_LOGIN = frozenset({0x85, 0x86, 0x87})  # the client's name, the password, or not authorised
BAD_TOPIC = frozenset({0x87, 0x90, 0x9A, 0x9B})  # not authorised, an invalid name, no retaining, no such QoS
TOO_FAST = frozenset({0x93, 0x96, 0x97})  # too many in flight, too many a second, quota exceeded
TRY_LATER = frozenset({0x88, 0x89, 0x8B, 0x97, 0x9F})  # unavailable, busy, shutting down, too many logins


@dataclass(frozen=True, slots=True)
class BrokerReason:
    """A code and its words. Without a code the broker gave none, and the words say what it did."""

    code: int | None
    text: str

    @classmethod
    def of(cls, code: int, properties: Properties | None = None) -> "BrokerReason":
        """Word a code by its name in the standard, and by any text that the broker added."""
        name = f"reason {code}"
        # Mosquitto refuses a message with a code that the standard allows only for a disconnection.
        for packet_type in (PacketTypes.PUBACK, PacketTypes.CONNACK, PacketTypes.DISCONNECT):
            with suppress(KeyError, ValueError):
                name = str(ReasonCode(packet_type, identifier=code))
        remark = " ".join(str(getattr(properties, "ReasonString", "")).split())[:200]
        return cls(code, f"{name}: {remark}" if remark else name)


NO_ANSWER = BrokerReason(None, "it gave no answer")
HUNG_UP = BrokerReason(None, "it closed the connection, and gave no reason")
UNREADABLE = BrokerReason(None, "it gave an answer that can't be read")
