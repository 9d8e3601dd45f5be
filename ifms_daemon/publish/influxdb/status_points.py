"""Alarms, the station's health and the checklist's state as InfluxDB points."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.publish.influxdb.lines import cast, line, series
from ifms_daemon.settings.model import Settings


class StatusPoints:
    def __init__(self, settings: Settings) -> None:
        self._station = settings.station.id
        self._limits = settings.alarms
        self._verdicts: dict[tuple[str, str], object] = {}
        self._acknowledged: set[tuple[str, str, int]] = set()

    def alarm(self, alarm: Alarm) -> list[str]:
        fields = {
            "raised": int(alarm.raised),
            "acknowledged": 0,
            "severity": alarm.severity,
            "message": alarm.message,
            "value": cast(float, alarm.value),
        }
        return line(self._series_of(alarm), fields, alarm.time_us)

    def new_acknowledgements(self, records: Iterable[Mapping[str, Any]], time_us: int) -> list[str]:
        """Make a point for each standing alarm that has been acknowledged since the last call.

        It lacks the field `raised`, so that no query counts it as another alarm.
        """
        alarms = [Alarm.of(record) for record in records if record.get("acknowledged")]
        before = self._acknowledged
        self._acknowledged = {(alarm.name, alarm.subject, alarm.time_us) for alarm in alarms}
        lines = []
        for alarm in alarms:
            if (alarm.name, alarm.subject, alarm.time_us) not in before:
                # An ice alarm is timed by the logger's clock, which may be ahead of the host's.
                lines += line(self._series_of(alarm), {"acknowledged": 1}, max(time_us, alarm.time_us + 1000))
        return lines

    def health(self, health: Mapping[str, Any], time_us: int) -> list[str]:
        """Make the points `health` and `ice` from the status."""
        alarms = health.get("alarms", ())
        acknowledged = [alarm for alarm in alarms if alarm.get("acknowledged")]
        parts = {
            key: value for key, value in health.items() if key not in ("time", "station", "ice", "sinks")
        }
        fields = dict(_flat(parts | dict(health.get("sinks", {})))) | {
            "pressure_warning_mpa": self._limits.pressure_warning_mpa,
            "pressure_critical_mpa": self._limits.pressure_critical_mpa,
            "alarms": float(len(alarms)),
            "alarms_critical": float(sum(alarm["severity"] == "critical" for alarm in alarms)),
            "alarms_acknowledged": float(len(acknowledged)),
            "alarms_unacknowledged": float(len(alarms) - len(acknowledged)),
            "alarm_names": _names(alarms),
            "alarm_names_acknowledged": _names(acknowledged),
            "settings_warnings": " ".join(each["key"] for each in health.get("settings_warnings", ())),
        }
        in_use = series("ice", station=self._station, source="in_use")
        ice = line(in_use, dict(_flat(health.get("ice") or {})), time_us)
        return line(series("health", station=self._station), fields, time_us) + ice

    def changed_verdicts(self, checklist: Mapping[str, Any], time_us: int) -> list[str]:
        """Make a point for each test and check whose verdict has changed since the last call."""
        lines = []
        for group, kind in (("tests", "test"), ("checks", "check")):
            for place, (name, item) in enumerate(checklist.get(group, {}).items(), 1):
                fields = {key: item.get(key) or "" for key in ("state", "title", "reason")}
                fields |= {"gauges": " ".join(item.get("gauges") or ()), "judged": item.get("time") or ""}
                # A check is judged again every minute, which alone is no news.
                verdict = (fields["state"], fields["gauges"], kind == "test" and fields["judged"])
                if self._verdicts.get((kind, name)) != verdict:
                    self._verdicts[kind, name] = verdict
                    start = series("checklist", station=self._station, kind=kind, item=name)
                    lines += line(start, fields | {"place": place}, time_us)
        return lines

    def _series_of(self, alarm: Alarm) -> str:
        return series("alarm", station=self._station, alarm=alarm.name, subject=alarm.subject)


def _names(alarms: Iterable[Mapping[str, Any]]) -> str:
    return " ".join(":".join(filter(None, (alarm["name"], alarm["subject"]))) for alarm in alarms)


def _flat(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield a nested document's values under joined keys.

    Every number and truth value becomes a float, which can't change type and which Grafana can plot.
    """
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}_")
        elif isinstance(value, int | float | str):
            yield prefix + key, value if isinstance(value, str) else float(value)
