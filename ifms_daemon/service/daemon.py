"""The daemon: its parts, how data passes between them, and its start and stop."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from drivers.errors import InputError
from drivers.scans import ScanBlock
from drivers.times import DAY_US, host_time_us
from ifms_daemon import __version__
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.alarms.station_findings import station_findings
from ifms_daemon.pipeline.pipeline import Output
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.publish import Bulletin, publishers
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.acquisition.instruments import Instruments
from ifms_daemon.service.checklist import Checklist
from ifms_daemon.service.runtime.control_server import serve_control
from ifms_daemon.service.runtime.heap import trim_heap
from ifms_daemon.service.runtime.scan_clock import ScanClock
from ifms_daemon.service.runtime.signals import STOPPING
from ifms_daemon.service.runtime.supervisor import Supervisor
from ifms_daemon.service.runtime.systemd import Notifier
from ifms_daemon.service.status import standing
from ifms_daemon.service.status.alarm_keeper import AlarmKeeper
from ifms_daemon.service.status.health import DISK_PATIENCE_S, Health
from ifms_daemon.service.windows.conditions import ConditionsWatch
from ifms_daemon.service.windows.ice_history import IceHistory
from ifms_daemon.service.windows.live import LiveWindows
from ifms_daemon.service.windows.recompute import Recomputer
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.warnings import warnings_of
from ifms_daemon.store.plate_models import ModelBuild
from ifms_daemon.store.store import Store
from ifms_daemon.web.server import serve

HEALTH_EVERY_S = 2.0
STOP_PATIENCE_S = 0.8
# A critical load older than this is history, as in an imported archive, and nobody is called for it.
LATE_LOAD_NEWS_US = 30 * DAY_US
# Each followed file can hang one of them. They start only as they are needed.
_MOST_THREADS = 16

log = logging.getLogger(__name__)


class Daemon:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings = settings
        self._store = store
        self.on_window: Callable[[Window], None] = lambda _: None
        self.on_page: Callable[[str], None] = partial(log.info, "The page is at %s")
        self._stop = asyncio.Event()
        self._tasks = Supervisor()
        self._notifier = Notifier()
        self._clock = ScanClock()
        self._acquisition = Acquisition(settings, store, self._take_scans)
        self._model = ModelBuild(settings.geometry, settings.station.data_dir)
        self._live = LiveWindows(settings, store, self._model.influence, self._take_output)
        self._conditions = ConditionsWatch(settings, store, self._live, lambda: self._checklist.spans)
        self._history = IceHistory(settings, store)
        self._recomputer = Recomputer(settings, store, self._live, self._history, self._more_is_coming)
        self._sinks = publishers(settings, store)
        self._bulletin = Bulletin(settings, store)
        self._alarms = AlarmKeeper(settings, store, self._bulletin)
        self._checklist = Checklist(settings, store, self._acquisition)
        self._instruments = Instruments(settings, store, self._acquisition.observe_wind)
        self._acquisition.on_calibration = self._conditions.take_calibration
        self._checklist.on_conditions = self._conditions.take_test_spans
        self._history.on_late_critical = self._take_late_critical
        self._health = Health(
            settings,
            warnings_of(settings),
            store,
            self._clock,
            self._acquisition,
            self._live,
            self._recomputer,
            self._history,
            self._model,
            self._checklist,
            self._instruments,
            self._sinks,
        )

    def stop(self) -> None:
        self._stop.set()

    def status(self) -> dict[str, Any]:
        return self._health.document(self._alarms.active)

    async def run(self) -> None:
        """Run until `stop` is called or a stopping signal comes."""
        loop = asyncio.get_running_loop()
        loop.set_default_executor(ThreadPoolExecutor(_MOST_THREADS))
        for number in STOPPING:
            loop.add_signal_handler(number, self.stop)
        self._acquisition.claim()
        try:
            self._tasks.start("start", self._start)
            await self._stop.wait()
            self._notifier.send("STOPPING=1")
            log.info("Stopping")
        finally:
            await self._tasks.stop(STOP_PATIENCE_S)
            self._live.close()
            self._acquisition.close()

    async def _start(self) -> None:
        try:
            await self._live.start(self._conditions.refresh)
        except Exception as error:
            # Logging matters more than what came before.
            log.error("What was stored can't be taken up: %s", error)
        if self._live.last_us is not None:
            self._clock.resume(self._live.last_us)
        await self._health.look_at_disk()
        self._start_tasks()
        self._notifier.send("READY=1")
        station = self._settings.station
        log.info("IFMS %s runs station %s, with its data in %s", __version__, station.id, station.data_dir)
        for warning in self._health.settings_warnings:
            log.warning("Settings: %s", warning, extra={"always": True})

    def _start_tasks(self) -> None:
        start = self._tasks.start
        start("acquisition", self._acquisition.run)
        start("health", self._watch_health)
        start("plate model", self._build_model)
        start("conditions", self._conditions.run)
        start("recompute", self._recomputer.run)
        start("instruments", self._instruments.run)
        start("checklist", self._checklist.run)
        start("heap", trim_heap)
        for sink in self._sinks:
            start(sink.name, sink.run)
        handlers = {
            "status": self._answer_status,
            "alarms": self._answer_alarms,
            "acknowledge": self._answer_acknowledge,
            **self._checklist.handlers,
        }
        start("control", partial(serve_control, self._settings.station.data_dir, handlers))
        start("page", partial(serve, self._settings, self._store, self.status, self.on_page))
        if self._notifier.watchdog_s:
            start("watchdog", partial(self._notifier.feed_watchdog, self._acquisition.is_alive))

    def _take_scans(self, block: ScanBlock) -> None:
        """Pass live scans on. This runs inside acquisition, which no failure here may stop."""
        self._clock.observe(block)
        # The checklist comes first: ice on the plate ends a baseline test before this scan is marked.
        self._tasks.attempt("checklist", partial(self._checklist.observe, block))
        self._tasks.attempt("windows", partial(self._live.push, block))

    def _take_output(self, output: Output) -> None:
        """Store live windows, which wakes the sinks. All else can wait until they have sent."""
        windows = output.records.windows()
        self._store.windows.add(windows)
        judge = partial(self._judge_output, output, windows)
        asyncio.get_running_loop().call_soon(self._tasks.attempt, "ice alarms", judge)

    def _judge_output(self, output: Output, windows: list[Window]) -> None:
        """Find events and alarms in live windows, and tell acquisition of the load."""
        self._acquisition.observe_scans(output.scans)
        if windows:
            self._history.push(output.records)
            # Every window is judged, so no short-circuit.
            if sum(map(self._alarms.judge_window, windows)):
                self._publish_status()
            self._acquisition.observe_window(windows[-1])
            for window in windows:
                self.on_window(window)

    def _take_late_critical(self, event: IceEvent) -> None:
        now_us = self._clock.now_us if self._clock.heard else host_time_us()
        if abs(now_us - event.peak_us) < LATE_LOAD_NEWS_US and self._alarms.judge_late_load(event):
            self._publish_status()

    def _more_is_coming(self) -> bool:
        return self._acquisition.state.catching_up or self._model.state == "building"

    async def _build_model(self) -> None:
        if self._model.influence is None:
            log.info("Building the plate's model; the thesis's methods lead until it is ready")
        await self._live.take_model(await self._model.run())

    async def _watch_health(self) -> None:
        checklist = None
        while True:
            checklist_before = checklist
            checklist = self._checklist.state
            if self._judge_station() or checklist != checklist_before or self._bulletin.wants_status:
                self._publish_status()
            await asyncio.sleep(HEALTH_EVERY_S)
            await self._health.look_at_disk()

    def _judge_station(self) -> bool:
        """Judge the station's vitals and each part's findings. Say whether the alarms have changed."""
        findings = list(station_findings(self._settings, self._health.vitals(self._tasks.failures)))

        def gather(look: Callable[[], Iterable[Finding]]) -> None:
            findings.extend(look())

        looks = {
            "acquisition": self._acquisition.findings,
            "checklist": self._checklist.findings,
            **{sink.name: sink.findings for sink in self._sinks},
        }
        answered = [self._tasks.attempt(f"{name} alarms", partial(gather, looks[name])) for name in looks]
        return self._alarms.judge_station(findings, complete=all(answered))

    def _publish_status(self) -> None:
        self._bulletin.status(self.status())

    async def _take_up_commands(self) -> None:
        """Take up what a command has just stored, such as a zero, so that the next one's answer shows it."""
        with suppress(TimeoutError, InputError):
            await asyncio.wait_for(asyncio.shield(self._conditions.refresh()), DISK_PATIENCE_S)
        if self._judge_station():
            self._publish_status()

    async def _answer_status(self, _arguments: Mapping[str, Any]) -> dict[str, Any]:
        await self._take_up_commands()
        return self.status()

    async def _answer_alarms(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        await self._take_up_commands()
        return await asyncio.to_thread(
            standing.listing, self._store, self._alarms.active, int(arguments["last"])
        )

    async def _answer_acknowledge(self, arguments: Mapping[str, Any]) -> list[dict[str, Any]]:
        alarms = self._alarms.acknowledge(str(arguments["name"]))
        self._publish_status()
        await asyncio.to_thread(self._store.flush)
        return [alarm.record() for alarm in alarms]
