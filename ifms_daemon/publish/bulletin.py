"""What the daemon says besides windows: alarms, its health, and the checklist's state."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from drivers.times import parse_time
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.publish.influxdb.lines import line, series
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.sinks import SinkSettings
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane

_OWN_TOPICS = ("latest", "checklist")


class Bulletin:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._station, self._outbox = settings, settings.station.id, store.outbox
        self._sent: dict[str, tuple[float, object]] = {}
        self._checklist: dict[tuple[str, str], object] = {}

    def alarm(self, alarm: Alarm) -> None:
        if self._settings.mqtt:
            self._outbox.post(Lane.MESSAGES, alarm.time_us, alarm.record())
        if self._settings.influxdb:
            fields = {
                "raised": int(alarm.raised),
                "severity": alarm.severity,
                "message": alarm.message,
                "value": None if alarm.value is None else float(alarm.value),
            }
            start = series("alarm", station=self._station, alarm=alarm.name, subject=alarm.subject)
            self._outbox.post(Lane.POINTS, alarm.time_us, line(start, fields, alarm.time_us))

    def status(self, document: Mapping[str, Any]) -> None:
        """Takes the document of `ifms status --json` at any rate, and passes it on when it is due."""
        time_us = parse_time(document["time"])
        alarms = [(alarm["name"], alarm["subject"]) for alarm in document.get("alarms", ())]
        health = {key: value for key, value in document.items() if key not in _OWN_TOPICS}
        checklist = document.get("checklist") or {}
        changed = self._checklist_lines(checklist, time_us)
        if self._settings.mqtt:
            if self._is_due("mqtt", self._settings.mqtt, alarms):
                self._outbox.retain("status", health)
            if changed:
                self._outbox.retain("checklist", checklist)
        if self._settings.influxdb:
            if self._is_due("influxdb", self._settings.influxdb, alarms):
                lines = self._health_lines(health, time_us)
                self._outbox.retain("health", lines)
                self._outbox.post(Lane.POINTS, time_us, lines, expendable=True)
            if changed:
                self._outbox.post(Lane.POINTS, time_us, changed)

    def _is_due(self, name: str, sink: SinkSettings, alarms: object) -> bool:
        sent_at, sent_alarms = self._sent.get(name, (-math.inf, None))
        # One call a moment early should not cost the wait for the next.
        due = alarms != sent_alarms or time.monotonic() - sent_at >= sink.status_step_s - 0.2
        if due:
            self._sent[name] = (time.monotonic(), alarms)
        return due

    def _health_lines(self, health: Mapping[str, Any], time_us: int) -> list[str]:
        alarms = health.get("alarms", ())
        parts = {
            key: value for key, value in health.items() if key not in ("time", "station", "ice", "sinks")
        }
        fields = dict(_flat(parts | dict(health.get("sinks", {})))) | {
            "pressure_warning_mpa": self._settings.alarms.pressure_warning_mpa,
            "pressure_critical_mpa": self._settings.alarms.pressure_critical_mpa,
            "alarms": float(len(alarms)),
            "alarms_critical": float(sum(alarm["severity"] == "critical" for alarm in alarms)),
            "alarm_names": " ".join(
                ":".join(filter(None, (each["name"], each["subject"]))) for each in alarms
            ),
        }
        ice = line(
            series("ice", station=self._station, source="in_use"),
            dict(_flat(health.get("ice") or {})),
            time_us,
        )
        return line(series("health", station=self._station), fields, time_us) + ice

    def _checklist_lines(self, checklist: Mapping[str, Any], time_us: int) -> list[str]:
        """Of the tests and checks whose verdict has changed."""
        lines = []
        for group, kind in (("tests", "test"), ("checks", "check")):
            for place, (name, item) in enumerate(checklist.get(group, {}).items(), 1):
                fields = {key: item.get(key) or "" for key in ("state", "title", "reason")}
                fields |= {"gauges": " ".join(item.get("gauges") or ()), "judged": item.get("time") or ""}
                # A check is judged again every minute, which alone is no news.
                verdict = (fields["state"], fields["gauges"], kind == "test" and fields["judged"])
                if self._checklist.get((kind, name)) != verdict:
                    self._checklist[kind, name] = verdict
                    start = series("checklist", station=self._station, kind=kind, item=name)
                    lines += line(start, fields | {"place": place}, time_us)
        return lines


def _flat(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Every number and truth value becomes a float, which can't change type and which Grafana can plot."""
    for key, value in document.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}_")
        elif isinstance(value, int | float | str):
            yield prefix + key, value if isinstance(value, str) else float(value)
