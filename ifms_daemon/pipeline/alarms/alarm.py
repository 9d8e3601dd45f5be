"""Alarms, and the hysteresis that raises and clears them.

- An alarm is known by its name and subject, and is raised once until it has cleared.
- Not knowing clears nothing: only evidence of health does, and only after it has lasted.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from drivers.times import format_time, parse_time

Severity = Literal["warning", "critical"]

SEVERITIES: Mapping[str, Severity] = {
    "pressure_critical": "critical",
    "strain_near_yield": "critical",
    "logger_silent": "critical",
    "no_zero": "critical",
    "store_unwritable": "critical",
    "damaged_store": "critical",
    "pressure_warning": "warning",
    "gauge_fault": "warning",
    "stale_thickness": "warning",
    "sink_backlog": "warning",
    "low_disk": "warning",
    "logger_job": "warning",
    "clock_drift": "warning",
    "task_failed": "warning",
}


@dataclass(frozen=True, slots=True)
class Alarm:
    time_us: int
    name: str
    subject: str
    raised: bool
    severity: Severity
    message: str
    value: float | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Alarm":
        name, subject, message = record["name"], record["subject"], record["message"]
        raised, value = record["state"] == "raised", record["value"]
        return cls(parse_time(record["time"]), name, subject, raised, record["severity"], message, value)

    def record(self) -> dict[str, Any]:
        return {
            "time": format_time(self.time_us),
            "name": self.name,
            "subject": self.subject,
            "state": "raised" if self.raised else "cleared",
            "severity": self.severity,
            "message": self.message,
            "value": self.value,
        }


@dataclass(frozen=True, slots=True)
class Finding:
    """What one look showed. `faulty` is None where it tells nothing, or lies between the two thresholds."""

    name: str
    subject: str
    faulty: bool | None
    message: str = ""
    value: float | None = None
    after_s: float = 0  # how long it must last to count


class Alarms:
    def __init__(self, active: Iterable[Alarm] = ()) -> None:
        self._active = {(alarm.name, alarm.subject): alarm for alarm in active}
        self._turning_since_s: dict[tuple[str, str], float] = {}

    @property
    def active(self) -> list[Alarm]:
        """The worst first."""
        rank = {name: place for place, name in enumerate(SEVERITIES)}
        return sorted(self._active.values(), key=lambda each: (rank.get(each.name, len(rank)), each.subject))

    def judge(self, findings: Iterable[Finding], time_us: int, timer_s: float) -> list[Alarm]:
        """Those raised or cleared at `time_us`. Delays run on `timer_s`, which never steps."""
        changed = []
        for finding in findings:
            key = (finding.name, finding.subject)
            if finding.faulty is None or finding.faulty == (key in self._active):
                self._turning_since_s.pop(key, None)
                continue
            since_s = self._turning_since_s[key] = min(self._turning_since_s.get(key, timer_s), timer_s)
            if timer_s - since_s < finding.after_s:
                continue
            del self._turning_since_s[key]
            alarm = Alarm(
                time_us, *key, finding.faulty, SEVERITIES[finding.name], finding.message, finding.value
            )
            if alarm.raised:
                self._active[key] = alarm
            else:
                del self._active[key]
            changed.append(alarm)
        return changed
