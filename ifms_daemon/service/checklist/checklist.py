"""The checklist in the daemon: it holds the run that a terminal guides, and ends it if nobody else does."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import asdict, replace
from itertools import count
from typing import Any

import numpy as np

from drivers.scans import ScanBlock
from drivers.times import HOUR_US, SECOND_US
from ifms_daemon.calibration.judges.judge import judge
from ifms_daemon.calibration.procedure.evidence import Evidence
from ifms_daemon.calibration.procedure.runs import (
    LAST_RECORDED,
    OPEN_RUN,
    Run,
    checklist_state,
    keep_run,
    latest_runs,
    run_record,
    state_of,
    states_of,
    stored_weather,
)
from ifms_daemon.calibration.procedure.verdict import Judgement
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.checklist.live_readings import LiveReadings
from ifms_daemon.service.checklist.run import Marking, OpenRun
from ifms_daemon.service.checklist.steps import Steps
from ifms_daemon.service.checklist.watch import SelfChecks
from ifms_daemon.service.runtime.scan_clock import ScanClock
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

TICK_S = 0.5

_CALM_AGAIN_US = 600 * SECOND_US
_SILENT_S = 60
_HOLD_S = 10
_TICKS_A_RELOAD = 10

log = logging.getLogger(__name__)


class Checklist:
    def __init__(self, settings: Settings, store: Store, acquisition: Acquisition) -> None:
        self.settings, self.acquisition, self._store = settings, acquisition, store
        self.on_conditions: Callable[[], None] = lambda: None
        self.clock, self.readings = ScanClock(), LiveReadings(settings)
        kept = store.state.get(OPEN_RUN)
        self.open_run = OpenRun(**kept) if kept else None
        self.handlers = Steps(self).handlers
        self._marking = Marking(store, lambda: self.on_conditions())
        self._checks = SelfChecks(settings, store)
        self._tests = states_of({})
        self._judging: dict[str, dict[str, Any]] = {}
        self._runs_seen: object = ()

    @property
    def state(self) -> dict[str, Any]:
        return checklist_state(
            self._tests | self._judging, self._checks.states, vars(self.open_run) if self.open_run else None
        )

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The spans under test that this daemon has begun or moved."""
        return list(self._marking.ends_us.items())

    def findings(self) -> list[Finding]:
        """Return what the checklist has to say to the station's alarms."""
        return []

    def observe(self, block: ScanBlock) -> None:
        if not len(block):
            return
        self.clock.observe(block)
        run = self.open_run
        if run is None or run.unattended:
            self._checks.observe(block)
        if run is None:
            return
        had_level, moved = run.calm_level is not None, abs(self.readings.moved(run, block))
        if not had_level and run.calm_level is not None:
            self.keep()
        # Days without a watcher must not hide real ice. Where nothing can be read, nothing shows calm.
        calm = np.fmax.reduce(moved) <= self.settings.checklist.load_microstrain
        if run.unattended and not calm.all():
            self._met_load(run, int(block.time_us[~calm][0]), int(block.time_us[~calm][-1]))

    async def run(self) -> None:
        for tick in count():
            if tick % _TICKS_A_RELOAD == 0:
                await self.reload()
            if self.open_run:
                await self.tend(self.open_run)
            if blocks := self._checks.take_due():
                await asyncio.to_thread(self._checks.check, blocks, self.acquisition.state.clock_drift_s)
            elif self.clock.silent_s > _SILENT_S + 3 / self.settings.calm_schedule.rate_hz:
                self._checks.forget("no scans are arriving")
            await asyncio.sleep(TICK_S)

    async def reload(self) -> None:
        """Another process may have recorded a verdict."""
        if (seen := await asyncio.to_thread(self._store.state.get, LAST_RECORDED)) != self._runs_seen:
            self._tests = states_of(await asyncio.to_thread(latest_runs, self._store))
            self._runs_seen = seen

    def keep(self) -> None:
        self._store.state.set(OPEN_RUN, self.open_run and asdict(self.open_run))

    def renew(self, run: OpenRun, hands_off_s: float = 0) -> None:
        """Marks scans for another time-out, and has every gauge read meanwhile."""
        now_us = self.clock.now_us
        lease_us = now_us + round((hands_off_s + self.settings.checklist.timeout_s) * SECOND_US)
        if not run.unattended:
            run.until_us = lease_us
        self._marking.mark(run, now_us, min(lease_us, run.until_us))
        self.acquisition.hold_calm(_HOLD_S)
        self.keep()

    async def close(
        self, run: OpenRun, cut_short: str = "", inspection_good: bool | None = None
    ) -> Run | None:
        """The alarms come back first. A run that never got past its preparation leaves no record."""
        end_us = max(min(self.clock.now_us, run.until_us), (run.ready_us or 0) + 1)
        self.open_run = None
        self._judging = {run.test: self._tests[run.test] | {"state": "running", "reason": "being judged"}}
        self._marking.unmark(run, self.clock.now_us)
        self.acquisition.hold_calm(0)
        record = None
        try:
            if run.ready_us is not None:
                evidence = run.evidence(end_us, inspection_good)
                record = await asyncio.to_thread(self._judge, run, evidence, cut_short)
                self._tests[run.test] = state_of(run.procedure.title, record)
                log.info("Test %s: %s", run.test, "; ".join([record["verdict"], *record["reasons"]]))
        finally:
            self._judging = {}
        self.keep()  # only now, so that a restart meanwhile has it judged after all
        return record

    async def tend(self, run: OpenRun) -> None:
        """Ends a run whose time is up, and renews a baseline's lease while the plate is calm."""
        now_us, logger = self.clock.now_us, self.acquisition.state
        # Until the logger speaks after a restart, the time is only the host's.
        if not self.clock.heard and self.clock.silent_s < _SILENT_S:
            return
        if now_us >= run.until_us:
            if not run.unattended:
                await self.close(run, "the run was abandoned, and timed out")
            elif not logger.catching_up or now_us > run.until_us + HOUR_US:
                await self.close(run)
        elif not run.unattended:
            if run.span_us and now_us < run.span_us[0] - SECOND_US:
                self.renew(run)  # the clock was set back, which must not lengthen the lease
            self.acquisition.hold_calm(_HOLD_S)
        elif run.loaded_us is None or abs(now_us - run.loaded_us) > _CALM_AGAIN_US:
            start_us, end_us = run.span_us or (0, 0)
            soon_us = min(now_us + round(self.settings.checklist.timeout_s * SECOND_US / 2), run.until_us)
            if self.clock.silent_s < _SILENT_S and (end_us < soon_us or now_us < start_us - SECOND_US):
                self.renew(run)
            self.acquisition.hold_calm(_HOLD_S)

    def _met_load(self, run: OpenRun, first_us: int, last_us: int) -> None:
        run.loaded_us = last_us
        if run.span_us:
            limit = self.settings.checklist.load_microstrain
            run.notes.append((first_us, f"a gauge moved over {limit:g} microstrain, so ice alarms came back"))
            self._marking.unmark(run, first_us)
            self.acquisition.hold_calm(0)
            self.keep()

    def _judge(self, run: OpenRun, evidence: Evidence, cut_short: str) -> Run:
        self._store.flush()
        start_us, end_us = evidence.period_us or (0, 0)
        evidence = replace(
            evidence, weather=stored_weather(self._store, start_us - HOUR_US, end_us + HOUR_US)
        )
        scans = self._store.scans.read(start_us, end_us, self.settings.channels)
        conditions = Conditions(self._store.calibrations.all())
        judgement = judge(run.procedure, self.settings, conditions, scans, evidence)
        if cut_short:
            judgement = judgement.adding(Judgement(missing=(cut_short,)))
        record = run_record(run.procedure, judgement, evidence, run.who, run.notes, end_us)
        keep_run(self._store, record)
        return record
