"""MQTT's topics and payloads."""

import json
import math
from collections.abc import Mapping
from typing import Any

_STRICT = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=lambda value: value.tolist())


def topic_of(station: str, leaf: str) -> str:
    return f"ifms/{station}/{leaf}"


def payload_of(document: object) -> str:
    """JSON has no NaN or infinity: such a figure is unknown."""
    try:
        return _STRICT.encode(document)
    except ValueError:
        return _STRICT.encode(_finite(document))


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
