"""InfluxDB's line protocol, in nanoseconds: 1.x takes microseconds without a word, and files them in 1970."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

_MOST_TEXT = 10_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def series(measurement: str, **tags: str | None) -> str:
    """Make a line's start: the measurement and its tags. An empty tag is left out."""
    return measurement + "".join(f",{key}={_word(value)}" for key, value in sorted(tags.items()) if value)


def line(start: str, fields: Mapping[str, object], time_us: int | None) -> list[str]:
    """Return one line, or none if no field is known. Without a time, the server gives its own."""
    if not (known := _field_set(fields)):
        return []
    return [f"{start} {known}" if time_us is None else f"{start} {known} {time_us}000"]


def lines_of_columns(
    starts: Sequence[str], columns: Mapping[str, Sequence[float]], shared: Mapping[str, object], time_us: int
) -> list[str]:
    """Return a line for each start, with its number from each column, and the fields that all share."""
    end = f"{_field_set(shared)} {time_us}000"
    cells = [
        [f"{key}={float(value)}," if math.isfinite(value) else "" for value in column]
        for key, column in zip(map(_word, columns), columns.values(), strict=True)
    ]
    return [f"{start} {''.join(own)}{end}" for start, *own in zip(starts, *cells, strict=False)]


def measurement_of(text: str) -> str:
    return text.partition(",")[0]


def series_of(text: str) -> str:
    """Return a line's start: all before the first space that is not escaped."""
    return re.split(r"(?<!\\) ", text, maxsplit=1)[0]


def cast(kind: type, value: object) -> object:
    """Convert a value to its field's type, which InfluxDB holds it to for good. Return None if unknown."""
    try:
        return None if value is None else kind(value)
    except (ValueError, OverflowError):  # a count that is NaN or infinite
        return None


def _field_set(fields: Mapping[str, object]) -> str:
    return ",".join([f"{_word(key)}={text}" for key, value in fields.items() if (text := _value(value))])


@lru_cache(maxsize=1000)
def _word(text: str) -> str:
    # No version of the protocol can escape a line break here, and they differ over a backslash.
    return re.sub(r"([, =])", r"\\\1", _CONTROL.sub(" ", text).replace("\\", "/"))


def _value(value: object) -> str | None:
    if isinstance(value, float):
        return float.__repr__(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return '"' + _CONTROL.sub(" ", value[:_MOST_TEXT]).replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value}i" if isinstance(value, int) else None
