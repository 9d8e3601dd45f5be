"""MQTT's topics and payloads, and shorter payloads for a broker that limits their size."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_STRICT = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=lambda value: value.tolist())
_HEADER_BYTES = 9  # the most that a packet of under 2 MB adds to its topic and payload


@dataclass(frozen=True, slots=True)
class MqttMessage:
    topic: str
    payload: str
    retain: bool = False

    @classmethod
    def of(cls, station: str, leaf: str, document: object, *, retain: bool = False) -> "MqttMessage":
        """Make the message that carries `document` on one of the station's topics."""
        return cls(f"ifms/{station}/{leaf}", payload_of(document), retain)

    @property
    def size(self) -> int:
        """The packet's size in bytes. The payload is ASCII, as JSON escapes all else."""
        return _HEADER_BYTES + len(self.topic.encode()) + len(self.payload)


def last_will(station: str) -> MqttMessage:
    return MqttMessage.of(station, "status", {"state": "offline", "station": station}, retain=True)


def payload_of(document: object) -> str:
    """Encode a document as JSON, with null for NaN and infinity."""
    try:
        return _STRICT.encode(document)
    except ValueError:
        return _STRICT.encode(_finite(document))


def shorten(leaf: str, document: Mapping[str, Any], excess: int) -> Mapping[str, Any]:
    """Return the document with at least `excess` bytes less, as far as its topic allows that."""
    if leaf == "alarm":
        # Each character takes at least a byte.
        return {**document, "message": _cut(document["message"], len(document["message"]) - excess)}
    if leaf == "checklist":
        groups = {group: document.get(group, {}) for group in ("tests", "checks")}
        return {"shortened": True} | {
            group: {name: {"state": item.get("state")} for name, item in items.items()}
            for group, items in groups.items()
        }
    if leaf == "status":
        return _shorten_status(document, len(payload_of(document)) - excess)
    return document


def _shorten_status(status: Mapping[str, Any], most_bytes: int) -> dict[str, Any]:
    """Keep the state, and then each other key that still fits. Alarms come first, in the fullest form."""
    alarms = status.get("alarms", ())
    brief = ("name", "subject", "severity", "acknowledged")
    alarm_forms = [
        [{key: alarm[key] for key in brief if key in alarm} for alarm in alarms],
        *([alarm | {"message": _cut(alarm["message"], most)} for alarm in alarms] for most in (20, 160)),
        alarms,
    ]
    short = {"state": status["state"], "station": status["station"], "shortened": True}
    for key in dict.fromkeys(["time", "healthy", "alarms", *status]):
        if key in status:
            forms = [short | {key: form} for form in (alarm_forms if key == "alarms" else [status[key]])]
            short = next((form for form in reversed(forms) if len(payload_of(form)) <= most_bytes), short)
    return short


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: max(most - 3, 0)]}..."


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
