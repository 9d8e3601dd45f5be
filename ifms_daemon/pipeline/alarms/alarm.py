"""Alarms, and the hysteresis that raises and clears them.

- An alarm is known by its name and subject, and is raised once until it has cleared.
- While it stands its text stays current: an ice alarm gives its highest figure, any other its newest.
- Not knowing clears nothing: only evidence of health does, and only after it has lasted.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from drivers.times import format_time, parse_time

Severity = Literal["warning", "critical"]

# Every alarm, in the order in which they are listed. One that is missing here is a warning, listed last.
SEVERITIES: Mapping[str, Severity] = {
    "pressure_critical": "critical",
    "pressure_critical_late": "critical",
    "strain_near_yield": "critical",
    "logger_silent": "critical",
    "no_zero": "critical",
    "negative_load": "critical",
    "crossed_wires": "critical",
    "store_unwritable": "critical",
    "damaged_store": "critical",
    "sink_blocked": "critical",
    "duplicate_station": "critical",
    "pressure_warning": "warning",
    "gauge_fault": "warning",
    "stale_thickness": "warning",
    "sink_backlog": "warning",
    "sink_refused": "warning",
    "low_disk": "warning",
    "logger_job": "warning",
    "logger_changed": "warning",
    "logger_file": "warning",
    "logger_slow": "warning",
    "scans_lost": "warning",
    "clock_estimated": "warning",
    "clock_drift": "warning",
    "task_failed": "warning",
}
_RANK = {name: place for place, name in enumerate(SEVERITIES)}
# These tell of the ice, and so of a station that is doing its job.
ICE_ALARMS = frozenset(
    {"pressure_warning", "pressure_critical", "pressure_critical_late", "strain_near_yield"}
)


@dataclass(frozen=True, slots=True)
class Alarm:
    """An alarm that was raised or cleared at `time_us`."""

    time_us: int
    name: str
    subject: str  # the gauge, sink or task that it concerns, if there can be several
    raised: bool
    severity: Severity
    message: str
    value: float | None = None
    acknowledged: bool = False

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Alarm":
        """Read an alarm back from its `record`."""
        return cls(
            time_us=parse_time(record["time"]),
            name=record["name"],
            subject=record["subject"],
            raised=record["state"] == "raised",
            severity=record["severity"],
            message=record["message"],
            value=record["value"],
            acknowledged=record.get("acknowledged", False),
        )

    def record(self) -> dict[str, Any]:
        """Return the alarm as it is stored and published."""
        return {
            "time": format_time(self.time_us),
            "name": self.name,
            "subject": self.subject,
            "state": "raised" if self.raised else "cleared",
            "severity": self.severity,
            "message": self.message,
            "value": self.value,
            "acknowledged": self.acknowledged,
        }


@dataclass(frozen=True, slots=True)
class Finding:
    """What one look showed of an alarm's cause.

    `faulty` is None where the look tells nothing, or the figure lies between the two thresholds.
    """

    name: str
    subject: str
    faulty: bool | None
    message: str = ""
    value: float | None = None
    after_s: float = 0  # how long it must last to raise or clear the alarm

    @classmethod
    def of_trouble(cls, name: str, trouble: str, all_clear: str, subject: str = "") -> "Finding":
        """Make a finding that is faulty, with `trouble` as its message, unless that text is empty."""
        return cls(name, subject, bool(trouble), trouble or all_clear)


class Alarms:
    """The alarms that stand, and how long each cause has been turning."""

    def __init__(self, active: Iterable[Alarm] = ()) -> None:
        self._active = {(alarm.name, alarm.subject): alarm for alarm in active}
        self._turning_since_s: dict[tuple[str, str], float] = {}

    @property
    def active(self) -> list[Alarm]:
        """The alarms that stand, the worst first."""
        return sorted(
            self._active.values(), key=lambda each: (_RANK.get(each.name, len(_RANK)), each.subject)
        )

    def judge(self, findings: Iterable[Finding], time_us: int, timer_s: float) -> list[Alarm]:
        """Return the alarms that these findings raise or clear. Delays run on `timer_s`."""
        changed = []
        for finding in findings:
            key = (finding.name, finding.subject)
            standing = self._active.get(key)
            if finding.faulty is None or finding.faulty == (standing is not None):
                self._turning_since_s.pop(key, None)
                if standing and finding.faulty and _is_news(finding, standing):
                    self._active[key] = replace(standing, message=finding.message, value=finding.value)
                continue
            since_s = self._turning_since_s[key] = min(self._turning_since_s.get(key, timer_s), timer_s)
            if timer_s - since_s < finding.after_s:
                continue
            del self._turning_since_s[key]
            severity = SEVERITIES.get(finding.name, "warning")
            alarm = Alarm(time_us, *key, finding.faulty, severity, finding.message, finding.value)
            if alarm.raised:
                self._active[key] = alarm
            else:
                del self._active[key]
            changed.append(alarm)
        return changed

    def acknowledge(self, alarm: Alarm) -> Alarm:
        """Mark a standing alarm as seen by a person, until it clears."""
        key = (alarm.name, alarm.subject)
        self._active[key] = replace(self._active[key], acknowledged=True)
        return self._active[key]

    def withdrawn(self, findings: Iterable[Finding], kept: Iterable[tuple[str, str]] = ()) -> list[Finding]:
        """Return an all-clear for each alarm that neither `findings` nor `kept` names any longer.

        Otherwise the alarm of a sink or gauge that has left the settings would stand for good.
        """
        named = {(finding.name, finding.subject) for finding in findings} | set(kept)
        for key in self._turning_since_s.keys() - named - self._active.keys():
            del self._turning_since_s[key]
        return [
            Finding(name, subject, False, f"{name} no longer applies{subject and ' to '}{subject}.")
            for name, subject in self._active
            if (name, subject) not in named
        ]


def _is_news(finding: Finding, standing: Alarm) -> bool:
    if finding.name in ICE_ALARMS and finding.value is not None and standing.value is not None:
        return finding.value > standing.value
    return True
