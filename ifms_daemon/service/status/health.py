"""The station's state: as vitals for the alarms, and as the status document."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from drivers.times import format_time, host_time_us
from ifms_daemon import __version__
from ifms_daemon.pipeline.alarms.alarm import ICE_ALARMS, Alarm
from ifms_daemon.pipeline.alarms.station_findings import SinkVitals, Vitals
from ifms_daemon.pipeline.inputs.ice import thickness_at
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.publish import Sink
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.acquisition.instruments import Instruments
from ifms_daemon.service.checklist import Checklist
from ifms_daemon.service.windows.ice_history import IceHistory
from ifms_daemon.service.windows.live import LiveWindows
from ifms_daemon.service.windows.recompute import Recomputer
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import ModelBuild
from ifms_daemon.store.store import Store, StoreHealth

# Without these tasks there is no pressure.
_VITAL_TASKS = ("acquisition", "windows")


def is_broken(alarms: Sequence[Alarm]) -> bool:
    return any(
        each.subject in _VITAL_TASKS
        if each.name == "task_failed"
        else each.severity == "critical" and each.name not in ICE_ALARMS
        for each in alarms
    )


@dataclass(slots=True)
class Health:
    settings: Settings
    store: Store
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

    async def look_at_disk(self) -> None:
        """In a thread, since a failing card can take seconds to answer."""
        self._disk = await asyncio.to_thread(self.store.health)

    def vitals(self, failed_tasks: Mapping[str, str]) -> Vitals:
        logger, disk, live = self.acquisition.state, self._disk, self.live
        now_us = self._data_time_us(logger.silent_s)
        gauges = calibration_at(self.settings, live.conditions, now_us).gauges
        measured = self.settings.radiometer or self.settings.awac or self.settings.drilled
        instruments = self.settings.ice.model_copy(update={"thickness_m": None})
        failed_build = {"plate model": self.model.trouble} if self.model.trouble else {}
        return Vitals(
            silent_s=logger.silent_s,
            heard=logger.heard,
            logger_trouble=logger.trouble,
            job_trouble=logger.warning,
            clock_drift_s=logger.clock_drift_s,
            disk_free_mb=disk.free_bytes / 1e6 if disk and disk.free_bytes is not None else None,
            thickness_stale=bool(measured)
            and thickness_at(instruments, live.conditions.thickness, now_us) is None,
            instrument_trouble=" ".join(self.instruments.troubles.values()),
            without_zero=tuple(name for name, gauge in gauges.items() if gauge.zero is None),
            write_trouble=(disk and disk.write_error) or "",
            damage=(disk and disk.damage) or "",
            sinks={
                sink.name: SinkVitals(state.backlog, state.caught_up, state.trouble)
                for sink in self.sinks
                for state in [sink.state]
            },
            failed_tasks={**failed_tasks, **failed_build},
        )

    def document(self, alarms: Sequence[Alarm]) -> dict[str, Any]:
        logger, disk, latest = self.acquisition.state, self._disk, self.store.outbox.latest
        now_us = self._data_time_us(logger.silent_s)
        return {
            "state": "online",
            "station": self.settings.station.id,
            "time": format_time(host_time_us()),
            "version": __version__,
            "uptime_s": round(time.monotonic() - self._started_s),
            "healthy": logger.heard and not is_broken(alarms),
            "latest": latest[1].record() if latest else None,
            "alarms": [alarm.record() for alarm in alarms],
            "logger": asdict(logger),
            "sinks": {sink.name: asdict(sink.state) for sink in self.sinks},
            "store": {
                "free_mb": round(disk.free_bytes / 1e6) if disk and disk.free_bytes is not None else None,
                "size_mb": round(disk.size_bytes / 1e6, 1) if disk else None,
                "dropped_scans": disk.dropped_scans if disk else None,
                "recomputing": self.recomputer.spans_waiting > 0,
            },
            "ice": {"thickness_m": thickness_at(self.settings.ice, self.live.conditions.thickness, now_us)},
            "model": self.model.state,
            "season_max": self.history.maxima.at(now_us),
            "checklist": self.checklist.state,
        }

    def _data_time_us(self, silent_s: float) -> int:
        """The logger's time, which a host that boots with a wrong clock doesn't disturb."""
        if self.live.last_us is None:
            return host_time_us()
        return self.live.last_us + round(silent_s * 1e6)
