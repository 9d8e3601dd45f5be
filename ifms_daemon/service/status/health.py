"""The station's state: as vitals for the alarms, and as the status document."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drivers.times import SECOND_US, format_time, host_time_us
from ifms_daemon import __version__
from ifms_daemon.pipeline.alarms.alarm import ICE_ALARMS, Alarm
from ifms_daemon.pipeline.alarms.station_findings import SinkVitals, Vitals
from ifms_daemon.pipeline.inputs.ice import thickness_at
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.publish import Sink
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.acquisition.instruments import Instruments
from ifms_daemon.service.acquisition.state import LoggerState
from ifms_daemon.service.checklist import Checklist
from ifms_daemon.service.runtime.scan_clock import ScanClock
from ifms_daemon.service.windows.ice_history import IceHistory
from ifms_daemon.service.windows.live import LiveWindows
from ifms_daemon.service.windows.recompute import Recomputer
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.slips import SettingsWarning
from ifms_daemon.store.plate_models import ModelBuild
from ifms_daemon.store.store import Store, StoreHealth

# Without these tasks there is no pressure.
_VITAL_TASKS = ("acquisition", "windows")
STALE_AFTER_S = 10.0
DISK_STEP_S = 10.0
DISK_PATIENCE_S = 1.0
DISK_HUNG_S = 30.0


def is_broken(alarms: Sequence[Alarm]) -> bool:
    """Tell whether any alarm means that the station isn't doing its job."""
    return any(
        each.subject in _VITAL_TASKS
        if each.name == "task_failed"
        else each.severity == "critical" and each.name not in ICE_ALARMS
        for each in alarms
    )


@dataclass(slots=True)
class Health:
    """Gathers the state of the daemon's parts. The document's keys are published, so they never change."""

    settings: Settings
    settings_warnings: Sequence[SettingsWarning]
    store: Store
    clock: ScanClock
    acquisition: Acquisition
    live: LiveWindows
    recomputer: Recomputer
    history: IceHistory
    model: ModelBuild
    checklist: Checklist
    instruments: Instruments
    sinks: Sequence[Sink]
    _started_s: float = field(default_factory=time.monotonic)
    _disk: StoreHealth | None = None
    _disk_look: asyncio.Future[StoreHealth] | None = None  # while an answer is awaited
    _disk_asked_s: float = 0.0
    _scan_period_s: float = 0.0

    async def look_at_disk(self) -> None:
        """Ask for the disk's state in a thread, and wait only a moment: a failing card may never answer."""
        if self._disk_look is None:
            if self._is_disk_sound() and time.monotonic() - self._disk_asked_s < DISK_STEP_S:
                return
            self._disk_look = asyncio.get_running_loop().run_in_executor(None, self.store.health)
            self._disk_asked_s = time.monotonic()
        done, _ = await asyncio.wait([self._disk_look], timeout=DISK_PATIENCE_S)
        for look in done:
            self._disk_look = None
            self._disk = look.result()

    def vitals(self, failed_tasks: Mapping[str, str]) -> Vitals:
        """Return what the station's own alarms are judged by."""
        logger = self._logger()
        disk = self._disk
        gauges = calibration_at(self.settings, self.live.conditions, self.clock.now_us).gauges
        has_instrument = self.settings.radiometer or self.settings.awac or self.settings.drilled
        failed_build = {"plate model": self.model.trouble} if self.model.trouble else {}
        is_hung = self._disk_look is not None and time.monotonic() - self._disk_asked_s > DISK_HUNG_S
        return Vitals(
            silent_s=logger.silent_s,
            heard=logger.heard,
            scan_period_s=self._scan_period_s,
            logger_trouble=logger.trouble,
            job_trouble=logger.warning,
            clock_drift_s=logger.clock_drift_s,
            host_synchronised=logger.host_synchronised,
            disk_free_mb=self._free_mb(),
            thickness_stale=bool(has_instrument) and self._measured_thickness_m() is None,
            instrument_trouble=" ".join(self.instruments.troubles.values()),
            without_zero=tuple(name for name, gauge in gauges.items() if gauge.zero is None),
            write_trouble="the disk doesn't answer" if is_hung else (disk and disk.write_error) or "",
            damage=(disk and disk.damage) or "",
            sinks={
                sink.name: SinkVitals(state.backlog, state.caught_up, state.trouble)
                for sink in self.sinks
                for state in [sink.state]
            },
            failed_tasks={**failed_tasks, **failed_build},
        )

    def document(self, alarms: Sequence[Alarm]) -> dict[str, Any]:
        """Return the status, as `ifms status --json` prints it."""
        logger = self._logger()
        return {
            "state": "online",
            "station": self.settings.station.id,
            "time": format_time(host_time_us()),
            "version": __version__,
            "uptime_s": round(time.monotonic() - self._started_s),
            "healthy": logger.heard and not is_broken(alarms),
            **self._latest(logger),
            "alarms": [alarm.record() for alarm in alarms],
            "settings_warnings": [
                {"key": each.key, "message": each.message} for each in self.settings_warnings
            ],
            "logger": logger.document(),
            "logger_settings": self._logger_settings(),
            "sinks": {sink.name: sink.state.document() for sink in self.sinks},
            "store": self._store(),
            "ice": self._ice(),
            "calibration": self._calibration(),
            "model": self.model.state,
            "season_max": self.history.maxima.at(self.clock.now_us),
            "checklist": self.checklist.state,
        }

    def _is_disk_sound(self) -> bool:
        disk = self._disk
        free_mb = self._free_mb()
        if disk is None or free_mb is None or self.settings.alarms.is_low_disk(free_mb):
            return False
        return not (disk.write_error or disk.damage or self.store.is_troubled)

    def _logger(self) -> LoggerState:
        logger = self.acquisition.state
        if logger.rate_hz:
            self._scan_period_s = 1 / logger.rate_hz
        return logger

    def _latest(self, logger: LoggerState) -> dict[str, Any]:
        """Return the newest live window, its age, and whether a newer one is overdue."""
        if (latest := self.store.outbox.latest) is None:
            return {"latest": None, "latest_age_s": None, "latest_stale": None}
        window = latest[1]
        # Only the host's clock knows how long the daemon was down.
        now_us = self.clock.now_us if logger.heard else host_time_us()
        age_s = max((now_us - window.time_us) / SECOND_US, logger.silent_s)
        period_s = max(self._scan_period_s, *(1 / each.rate_hz for each in self.settings.schedules))
        overdue_s = max(STALE_AFTER_S, 2 * period_s, 2 * self.settings.window.step_s)
        is_stale = not logger.heard or age_s > overdue_s
        return {"latest": window.record(), "latest_age_s": round(age_s, 1), "latest_stale": is_stale}

    def _logger_settings(self) -> dict[str, Any]:
        logger = self.settings.logger
        file = None if logger.file is None else str(logger.file)
        return {"mode": logger.mode, "port": logger.port, "baud": logger.baud, "file": file}

    def _store(self) -> dict[str, Any]:
        disk = self._disk
        free_mb = self._free_mb()
        return {
            "free_mb": None if free_mb is None else round(free_mb),
            "size_mb": round(disk.size_bytes / 1e6, 1) if disk else None,
            "dropped_scans": disk.dropped_scans if disk else None,
            "recomputing": self.recomputer.spans_waiting > 0,
        }

    def _free_mb(self) -> float | None:
        return self._disk.free_bytes / 1e6 if self._disk and self._disk.free_bytes is not None else None

    def _ice(self) -> dict[str, Any]:
        if (measured_m := self._measured_thickness_m()) is not None:
            return {"thickness_m": measured_m, "thickness_assumed": False}
        fixed_m = self.settings.ice.thickness_m
        return {"thickness_m": fixed_m, "thickness_assumed": None if fixed_m is None else True}

    def _measured_thickness_m(self) -> float | None:
        if not (readings := self.live.conditions.thickness):
            return None
        return thickness_at(
            self.settings.ice.model_copy(update={"thickness_m": None}), readings, self.clock.now_us
        )

    def _calibration(self) -> dict[str, Any]:
        calibration = calibration_at(self.settings, self.live.conditions, self.clock.now_us)
        return {
            "name": calibration.name,
            "zeroed": None if calibration.zeroed_us is None else format_time(calibration.zeroed_us),
            "overridden": calibration.overridden,
            "doubt": calibration.doubt,
        }
