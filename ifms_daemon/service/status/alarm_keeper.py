"""The daemon's alarms: judged, logged, published, acknowledged, and remembered across restarts."""

import logging
import time
from collections.abc import Iterable

from drivers.times import SECOND_US, format_time, host_time_us
from ifms_daemon.pipeline.alarms.alarm import ICE_ALARMS, Alarm, Alarms, Finding
from ifms_daemon.pipeline.alarms.ice_findings import ice_findings, negative_load_finding, window_alarms
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.negative_load import NegativeLoadFinder
from ifms_daemon.pipeline.windows.records import Records, Window
from ifms_daemon.publish import Bulletin
from ifms_daemon.service.runtime.saved_state import remembered
from ifms_daemon.service.status import standing
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

# The load is over by the time that it is known, so its alarm stands only for long enough to be seen.
LATE_LOAD_STANDS_US = 6 * 3600 * SECOND_US
MOST_LATE_LOADS = 3  # at once; the lowest makes way

_LATE_LOAD = "pressure_critical_late"

log = logging.getLogger(__name__)


class AlarmKeeper:
    """Turns findings into alarms. Each method that judges says whether the list of alarms has changed."""

    def __init__(self, settings: Settings, store: Store, bulletin: Bulletin) -> None:
        self._settings = settings
        self._store = store
        self._bulletin = bulletin
        self._alarms = remembered(lambda: standing.load(store), Alarms())
        self._negative_loads = NegativeLoadFinder(settings.window)
        self._in_negative_run = False

    @property
    def active(self) -> list[Alarm]:
        return self._alarms.active

    def judge_window(self, window: Window) -> bool:
        """Judge a live window. Its delays run on the windows' own time."""
        is_negative = "load:negative" in str(window.fields["flags"])
        # The finder needs only a run's windows and the one that ends it, which spares the rest its cost.
        if is_negative or self._in_negative_run:
            self._negative_loads.push(Records.of([window]))
            self._in_negative_run = is_negative or window.fields["quality"] in ("bad", "test")
        negative = negative_load_finding(self._settings, window, self._negative_loads.current)
        findings = [*ice_findings(self._settings, window), negative]
        return self._judge(findings, window.time_us, window.time_us / SECOND_US)

    def judge_late_load(self, event: IceEvent) -> bool:
        """Raise the alarm for a critical load that was found only afterwards. Its subject is its time."""
        when = format_time(event.peak_us)
        message = (
            f"At {when} the ice pressure reached {event.local_peak_mpa:.2f} MPa; the critical level is "
            f"{self._settings.alarms.pressure_critical_mpa:g} MPa. It was found only now, among scans that "
            f"came or were computed late.{' The reading is suspect.' if event.quality == 'suspect' else ''}"
        )
        others = [each for each in self.active if each.name == _LATE_LOAD and each.subject != when]
        lowest = sorted(others, key=lambda each: -(each.value or 0))[MOST_LATE_LOADS - 1 :]
        findings = [
            *map(_late_load_is_past, lowest),
            Finding(_LATE_LOAD, when, True, message, event.local_peak_mpa),
        ]
        return self._judge(findings, host_time_us(), time.monotonic())

    def judge_station(self, findings: Iterable[Finding], *, complete: bool = True) -> bool:
        """Judge all the parts' findings. If they are `complete`, an alarm that none of them names clears."""
        now_us = host_time_us()
        findings = list(findings)
        for alarm in self.active:
            if alarm.name == _LATE_LOAD:
                is_past = abs(now_us - alarm.time_us) > LATE_LOAD_STANDS_US
                findings.append(
                    _late_load_is_past(alarm) if is_past else Finding(alarm.name, alarm.subject, None)
                )
        if complete:
            findings += self._alarms.withdrawn(findings, kept=window_alarms(self._settings))
        return self._judge(findings, now_us, time.monotonic())

    def acknowledge(self, name: str) -> list[Alarm]:
        """Acknowledge the standing alarms of this name, and return them."""
        return standing.acknowledge(self._store, self._alarms, name)

    def _judge(self, findings: Iterable[Finding], time_us: int, timer_s: float) -> bool:
        figures_before = self._ice_figures()
        changed = self._alarms.judge(findings, time_us, timer_s)
        if not changed and self._ice_figures() == figures_before:
            return False
        # Together, so that a crash can neither lose an alarm nor have it raised twice.
        with self._store.together():
            standing.save(self._store, self._alarms)
            for alarm in changed:
                self._store.alarms.add("raised" if alarm.raised else "cleared", alarm.time_us, alarm)
                self._bulletin.alarm(alarm)
        for alarm in changed:
            _log(alarm)
        return True

    def _ice_figures(self) -> list[float | None]:
        return [each.value for each in self.active if each.name in ICE_ALARMS]


def _late_load_is_past(alarm: Alarm) -> Finding:
    message = f"The critical load at {alarm.subject} is past, and is on record as an event."
    return Finding(alarm.name, alarm.subject, False, message, alarm.value)


def _log(alarm: Alarm) -> None:
    if not alarm.raised:
        level = logging.INFO
    else:
        level = logging.ERROR if alarm.severity == "critical" else logging.WARNING
    state = "raised" if alarm.raised else "cleared"
    log.log(level, "Alarm %s %s: %s", alarm.name, state, alarm.message, extra={"always": True})
