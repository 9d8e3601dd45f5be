"""The daemon's alarms: judged, logged, published, and remembered across restarts."""

import logging
import time
from collections.abc import Callable, Iterable

from drivers.times import SECOND_US, host_time_us
from ifms_daemon.pipeline.alarms.alarm import Alarm, Alarms, Finding
from ifms_daemon.pipeline.alarms.ice_findings import ice_findings
from ifms_daemon.pipeline.alarms.station_findings import Vitals, station_findings
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.service.runtime.saved_state import remembered
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

_ACTIVE = "active_alarms"

log = logging.getLogger(__name__)


class AlarmKeeper:
    def __init__(self, settings: Settings, store: Store, announce: Callable[[Alarm], None]) -> None:
        self._settings, self._store, self._announce = settings, store, announce
        self._alarms = Alarms(map(Alarm.of, remembered(lambda: store.state.get(_ACTIVE, []), [])))

    @property
    def active(self) -> list[Alarm]:
        return self._alarms.active

    def judge_window(self, window: Window) -> bool:
        """A live one. Its delays run on the windows' own time. Says whether an alarm changed."""
        return self._judge(ice_findings(self._settings, window), window.time_us, window.time_us / SECOND_US)

    def judge_station(self, vitals: Vitals) -> bool:
        findings = station_findings(self._settings, vitals, self.active)
        return self._judge(findings, host_time_us(), time.monotonic())

    def _judge(self, findings: Iterable[Finding], time_us: int, timer_s: float) -> bool:
        if changed := self._alarms.judge(findings, time_us, timer_s):
            # Together, so that a crash can neither lose an alarm nor have it raised twice.
            with self._store.together():
                self._store.state.set(_ACTIVE, [alarm.record() for alarm in self.active])
                for alarm in changed:
                    self._announce(alarm)
        for alarm in changed:
            worst = logging.ERROR if alarm.severity == "critical" else logging.WARNING
            level, state = (worst, "raised") if alarm.raised else (logging.INFO, "cleared")
            log.log(level, "Alarm %s %s: %s", alarm.name, state, alarm.message, extra={"always": True})
        return bool(changed)
