"""Try InfluxDB for `ifms check`. It writes no point."""

import re
import secrets
from collections.abc import Iterator, Mapping

from drivers.times import format_duration
from ifms_daemon.pipeline.windows.records import FIELDS
from ifms_daemon.publish.delivery.sink import CheckOutcome
from ifms_daemon.publish.influxdb.link import InfluxLink, RefusedRequest
from ifms_daemon.settings.sections.sinks import InfluxSettings

PROBE_S = 8.0
WINTER_S = 180 * 86400
_RECORD_BYTES = 1000  # a request with one window record, the smallest that the daemon can divide one into

_TYPE_NAMES = {float: "float", int: "integer", str: "string", bool: "boolean"}
# The fields that operators' panels and alerts rest on.
_FIELD_TYPES: Mapping[str, Mapping[str, type]] = {
    "ice_pressure": FIELDS,
    "profile": {"pressure_mpa": float, "low_mpa": float, "high_mpa": float, "test": bool},
    "strain": {"microstrain": float, "flags": str, "flagged": int},
    "alarm": {"raised": int, "acknowledged": int, "severity": str, "message": str, "value": float},
    "event": {"end_ms": int, "duration_s": float, "local_peak_mpa": float, "line_load_kn_m": float},
    "ice": {"thickness_m": float, "usable": bool},
    "health": {"healthy": float, "alarms": float, "alarms_critical": float, "alarm_names": str},
}


def probe(station: str, settings: InfluxSettings) -> Iterator[CheckOutcome]:
    """Yield what each trial shows. Raises SinkError if the server takes no writes at all."""
    with InfluxLink(station, settings, PROBE_S) as link:
        link.try_login()
        fields = link.query("SHOW FIELD KEYS")
        problems = [*_size(link), *_field_types(link, fields or []), *_retention(link, settings)]
        if settings.database and not link.version:
            cause = "acknowledges writes without naming itself, as InfluxDB 1.x would"
            problems.append(("warning", f"{link.place} {cause}. Make sure that the points arrive."))
    unread = "" if fields is not None else "; its fields' types can't be read with this account"
    yield from problems or [
        ("ok", f"{link.place} takes writes to {settings.database or settings.bucket}{unread}")
    ]


def _size(link: InfluxLink) -> Iterator[CheckOutcome]:
    try:
        link.try_login(secrets.token_hex(_RECORD_BYTES // 2))
    except RefusedRequest as refusal:
        if refusal.status == 413:
            cause = f"refuses a request of {_RECORD_BYTES} bytes ({refusal.reason}), as one window needs"
            yield "fail", f"{link.place} {cause}. Raise its size limit, or its proxy's."


def _field_types(link: InfluxLink, rows: list[dict[str, str]]) -> Iterator[CheckOutcome]:
    found: dict[tuple[str, str], set[str]] = {}
    for row in rows:
        found.setdefault((row["name"], row.get("fieldKey", "")), set()).add(row.get("fieldType", ""))
    for (measurement, field), types in found.items():
        ours = _TYPE_NAMES.get(_FIELD_TYPES.get(measurement, {}).get(field, object))
        if ours and (others := types - {ours}):
            # 1.x keeps a type for each shard, so with both types the present shard may be sound.
            message = (
                f"{link.place} has a field type conflict: {field} of {measurement} is stored as "
                f"{' and '.join(sorted(others))}, and the station writes it as {ours}. "
                "Stop the other writer and remove its points, or use another database."
            )
            yield ("warning" if ours in types else "fail"), message


def _retention(link: InfluxLink, settings: InfluxSettings) -> Iterator[CheckOutcome]:
    for policy in link.query("SHOW RETENTION POLICIES") or []:
        name = policy.get("name")
        is_used = name == settings.retention_policy if settings.retention_policy else policy.get("default")
        hours = re.match(r"(\d+)h", str(policy.get("duration")))
        if is_used and hours and 0 < (keep_s := int(hours[1]) * 3600) < WINTER_S:
            cause = f"keeps points for only {format_duration(keep_s)} (retention policy {name})"
            yield "warning", f"{link.place} {cause}, and refuses older ones. Lengthen that to hold a winter."
