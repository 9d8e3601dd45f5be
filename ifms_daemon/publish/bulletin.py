"""Queue for the sinks what the daemon says besides windows: alarms, its health, and the checklist's state."""

import time
from collections.abc import Mapping
from typing import Any

from drivers.times import parse_time
from ifms_daemon.pipeline.alarms.alarm import ICE_ALARMS, Alarm
from ifms_daemon.publish.influxdb.status_points import StatusPoints
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane

NOTIFY_STEP_S = 10.0
_OWN_TOPICS = ("latest", "checklist")


class Bulletin:
    """Takes alarms and the status from the daemon, and posts each sink's form of them to the outbox."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings = settings
        self._outbox = store.outbox
        self._points = StatusPoints(settings)
        self._steps_s = {
            name: sink.status_step_s
            for name, sink in (("mqtt", settings.mqtt), ("influxdb", settings.influxdb))
            if sink
        }
        if settings.notify:
            self._steps_s["notify"] = NOTIFY_STEP_S
        self._sent: dict[str, tuple[float, object]] = {}

    def alarm(self, alarm: Alarm) -> None:
        """Announce that an alarm was raised or cleared."""
        if self._settings.mqtt:
            self._outbox.post(Lane.MESSAGES, alarm.time_us, alarm.record())
        if self._settings.influxdb:
            self._outbox.post(Lane.POINTS, alarm.time_us, self._points.alarm(alarm))
        if self._settings.notify:
            self._outbox.post(Lane.NOTICES, alarm.time_us, alarm.record())

    @property
    def wants_status(self) -> bool:
        """Whether a sink is due for the status, even if nothing in it has changed."""
        return any(self._step_has_passed(name) for name in self._steps_s)

    def status(self, document: Mapping[str, Any]) -> None:
        """Take the document of `ifms status --json` at any rate, and pass it on when it is due."""
        time_us = parse_time(document["time"])
        alarms = [
            (
                each["name"],
                each["subject"],
                each.get("acknowledged"),
                each["name"] in ICE_ALARMS and each["value"],
            )
            for each in document.get("alarms", ())
        ]
        health = {key: value for key, value in document.items() if key not in _OWN_TOPICS}
        checklist = document.get("checklist") or {}
        changed_verdicts = self._points.changed_verdicts(checklist, time_us)
        if self._settings.mqtt:
            if self._is_due("mqtt", alarms):
                self._outbox.retain("status", health)
            if changed_verdicts:
                self._outbox.retain("checklist", checklist)
        if self._settings.influxdb:
            if self._is_due("influxdb", alarms):
                lines = self._points.health(health, time_us)
                self._outbox.retain("health", lines)
                self._outbox.post(Lane.POINTS, time_us, lines, expendable=True)
            if news := changed_verdicts + self._points.new_acknowledgements(
                health.get("alarms", ()), time_us
            ):
                self._outbox.post(Lane.POINTS, time_us, news)
        if self._settings.notify:
            self._sent["notify"] = (time.monotonic(), alarms)
            self._outbox.retain("whole status", document)

    def _is_due(self, name: str, alarms: object) -> bool:
        """Say whether this sink's step has passed or the alarms have changed, and if so start a new step."""
        due = self._step_has_passed(name) or alarms != self._sent[name][1]
        if due:
            self._sent[name] = (time.monotonic(), alarms)
        return due

    def _step_has_passed(self, name: str) -> bool:
        # One call a moment early should not cost the wait for the next.
        return name not in self._sent or time.monotonic() - self._sent[name][0] >= self._steps_s[name] - 0.2
