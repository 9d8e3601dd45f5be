"""The keys under which records are stored. They are a format: a field may be renamed, a key never.

Each table maps a stored key to the field that it holds. A key that an older release didn't write is left to
the field's default, and one that a newer release wrote is passed over.
"""

from collections.abc import Mapping
from typing import Any

StoredKeys = Mapping[str, str]

EVENT: StoredKeys = {
    "start_us": "start_us",
    "end_us": "end_us",
    "peak_us": "peak_us",
    "local_peak_mpa": "local_peak_mpa",
    "line_load_kn_m": "line_load_kn_m",
    "quality": "quality",
    "ongoing": "ongoing",
}
GAP: StoredKeys = {"end_us": "end_us", "reason": "reason"}
CLOCK_CORRECTION: StoredKeys = {"offset_s": "offset_s", "reason": "reason"}
# Its name and `valid_from_us` are the fact's key and time, and its gauges lie under "gauges".
CALIBRATION: StoredKeys = {
    "who": "who",
    "why": "why",
    "made_us": "made_us",
    "zeroed_us": "zeroed_us",
    "overridden": "overridden",
    "doubt": "doubt",
    "measured": "measured",
    "serves_earlier": "serves_earlier",
}
GAUGE_CALIBRATION: StoredKeys = {
    "zero": "zero",
    "gain": "gain",
    "noise_microstrain": "noise_microstrain",
    "temperature_microstrain_c": "temperature_microstrain_c",
    "r0_mismatch": "r0_mismatch",
    "zero_per_day": "zero_per_day",
    "step_microstrain": "step_microstrain",
    "read_from": "read_from",
    "reversed": "reversed",
}


def to_body(record: object, keys: StoredKeys) -> dict[str, Any]:
    """Return the record's fields under their stored keys."""
    return {key: getattr(record, field) for key, field in keys.items()}


def to_fields(body: Mapping[str, Any], keys: StoredKeys) -> dict[str, Any]:
    """Return a stored body's values under their fields' names. JSON's lists become tuples again."""
    values = {field: body[key] for key, field in keys.items() if key in body}
    return {field: tuple(value) if isinstance(value, list) else value for field, value in values.items()}
