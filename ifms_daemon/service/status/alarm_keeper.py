"""The daemon's alarms: judged, logged, published, acknowledged, and remembered across restarts."""

import logging
import time
from collections.abc import Iterable

from drivers.errors import InputError
from drivers.times import SECOND_US, format_time, host_time_us
from ifms_daemon.pipeline.alarms.alarm import ICE_ALARMS, Alarm, Alarms, Finding
from ifms_daemon.pipeline.alarms.ice_findings import ice_findings, negative_load_finding, window_alarms
from ifms_daemon.pipeline.windows.negative_load import NegativeLoadFinder
from ifms_daemon.pipeline.windows.records import Records, Window
from ifms_daemon.publish import Bulletin
from ifms_daemon.service.runtime.saved_state import remembered
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

# The load is over by the time that it is known, so its alarm stands only for long enough to be seen.
LATE_LOAD_STANDS_US = 6 * 3600 * SECOND_US

_LATE_LOAD = "pressure_critical_late"
_ACTIVE = "active_alarms"

log = logging.getLogger(__name__)


def stored_alarms(store: Store) -> list[Alarm]:
    """Return the alarms that stood when the daemon last saved them."""
    return [Alarm.of(record) for record in store.state.get(_ACTIVE, [])]


class AlarmKeeper:
    """Turns findings into alarms. Each method that judges says whether the list of alarms has changed."""

    def __init__(self, settings: Settings, store: Store, bulletin: Bulletin) -> None:
        self._settings = settings
        self._store = store
        self._bulletin = bulletin
        self._alarms = Alarms(remembered(lambda: stored_alarms(store), []))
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

    def judge_late_load(self, window: Window) -> bool:
        """Raise the alarm for a critical load that was found only afterwards, under that load's time."""
        peak_mpa = window.number("local_peak_mpa")
        when = format_time(window.time_us)
        doubt = f" The reading is suspect ({window.fields['flags']})."
        message = (
            f"At {when} the ice pressure reached {peak_mpa:.2f} MPa; the critical level is "
            f"{self._settings.alarms.pressure_critical_mpa:g} MPa. It was found only now, among scans that "
            f"were fetched or computed late.{doubt if window.fields['quality'] == 'suspect' else ''}"
        )
        finding = Finding(_LATE_LOAD, when, True, message, peak_mpa)
        return self._judge([finding], host_time_us(), time.monotonic())

    def judge_station(self, findings: Iterable[Finding], *, complete: bool = True) -> bool:
        """Judge all the parts' findings. If they are `complete`, an alarm that none of them names clears."""
        now_us = host_time_us()
        findings = [*findings, *(_late_load(each, now_us) for each in self.active if each.name == _LATE_LOAD)]
        if complete:
            findings += self._alarms.withdrawn(findings, kept=window_alarms(self._settings))
        return self._judge(findings, now_us, time.monotonic())

    def acknowledge(self, name: str) -> list[Alarm]:
        """Acknowledge the standing alarms of this name, or the one written as NAME:SUBJECT. Return them."""
        chosen = [each for each in self.active if name in (each.name, f"{each.name}:{each.subject}")]
        if not chosen:
            standing = ", ".join(dict.fromkeys(each.name for each in self.active))
            fix = f"These do: {standing}." if standing else "No alarm stands, so none needs acknowledging."
            raise InputError(name, "is not an alarm that stands", fix)
        now_us = host_time_us()
        acknowledged = [self._alarms.acknowledge(each) for each in chosen]
        with self._store.together():
            self._save()
            for before, alarm in zip(chosen, acknowledged, strict=True):
                if not before.acknowledged:
                    self._store.alarms.add("acknowledged", now_us, alarm)
                    log.info("Alarm %s acknowledged", alarm.name, extra={"always": True})
        return acknowledged

    def _judge(self, findings: Iterable[Finding], time_us: int, timer_s: float) -> bool:
        figures_before = self._ice_figures()
        changed = self._alarms.judge(findings, time_us, timer_s)
        if not changed and self._ice_figures() == figures_before:
            return False
        # Together, so that a crash can neither lose an alarm nor have it raised twice.
        with self._store.together():
            self._save()
            for alarm in changed:
                self._store.alarms.add("raised" if alarm.raised else "cleared", alarm.time_us, alarm)
                self._bulletin.alarm(alarm)
        for alarm in changed:
            _log(alarm)
        return True

    def _ice_figures(self) -> list[float | None]:
        return [each.value for each in self.active if each.name in ICE_ALARMS]

    def _save(self) -> None:
        self._store.state.set(_ACTIVE, [alarm.record() for alarm in self.active])


def _late_load(alarm: Alarm, now_us: int) -> Finding:
    is_over = abs(now_us - alarm.time_us) > LATE_LOAD_STANDS_US
    message = f"The critical load at {alarm.subject} is past, and is on record as an event."
    return Finding(alarm.name, alarm.subject, False if is_over else None, message, alarm.value)


def _log(alarm: Alarm) -> None:
    if not alarm.raised:
        level = logging.INFO
    else:
        level = logging.ERROR if alarm.severity == "critical" else logging.WARNING
    state = "raised" if alarm.raised else "cleared"
    log.log(level, "Alarm %s %s: %s", alarm.name, state, alarm.message, extra={"always": True})
