"""Holds the run that a terminal guides, ends it if nobody else does, and has it judged."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace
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
    keep_run,
    latest_runs,
    run_record,
    state_of,
    states_of,
    stored_weather,
)
from ifms_daemon.calibration.procedure.verdict import Judgement
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.checklist.arrivals import ScanPace
from ifms_daemon.service.checklist.live_readings import LiveReadings
from ifms_daemon.service.checklist.marking import Marking
from ifms_daemon.service.checklist.open_run import OpenRun
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

SILENT_S = 60

_CALM_AGAIN_US = 600 * SECOND_US
_HOLD_S = 10

log = logging.getLogger(__name__)


class RunKeeper:
    """Keeps the one run that may be under way, and each test's last verdict."""

    def __init__(
        self, settings: Settings, store: Store, acquisition: Acquisition, on_marking: Callable[[], None]
    ) -> None:
        self.settings = settings
        self.acquisition = acquisition
        self.arrivals = ScanPace(settings)
        self.readings = LiveReadings(settings)
        self.marking = Marking(store, on_marking)
        kept = store.state.get(OPEN_RUN)
        self.open_run = OpenRun.of(kept) if kept else None
        self._store = store
        self._clock = self.arrivals.clock
        self._tests = states_of({})
        self._judging: dict[str, dict[str, Any]] = {}
        self._runs_seen: object = ()

    @property
    def tests(self) -> dict[str, dict[str, Any]]:
        """Each test's last verdict, or that it is being judged."""
        return self._tests | self._judging

    def observe(self, block: ScanBlock) -> None:
        """Take live scans. A load ends a baseline's marking before they reach the pipeline."""
        self.arrivals.observe(block)
        if (run := self.open_run) is None:
            return
        had_level = run.calm_level is not None
        moved = abs(self.readings.moved(run, block))
        if not had_level and run.calm_level is not None:
            self.save()
        # Days without a watcher must not hide real ice. Where nothing can be read, nothing shows calm.
        limit = run.load_limit or self.settings.checklist.load_microstrain
        calm = np.fmax.reduce(moved) <= limit
        measuring = run.calm_level is None and np.isfinite(moved).any()
        if run.unattended and not calm.all() and not measuring:
            self._met_load(run, int(block.time_us[~calm][0]), int(block.time_us[~calm][-1]), limit)

    async def reload(self) -> None:
        """Read the verdicts again if another process has recorded one."""
        if (seen := await asyncio.to_thread(self._store.state.get, LAST_RECORDED)) != self._runs_seen:
            self._tests = states_of(await asyncio.to_thread(latest_runs, self._store))
            self._runs_seen = seen

    def save(self) -> None:
        """Store the run under way, or that there is none."""
        self._store.state.set(OPEN_RUN, self.open_run and self.open_run.body())

    def renew(self, run: OpenRun, hands_off_s: float = 0) -> None:
        """Mark scans for another time-out, and have every gauge read meanwhile."""
        now_us = self._clock.now_us
        lease_us = now_us + round((hands_off_s + self.settings.checklist.timeout_s) * SECOND_US)
        if not run.unattended:
            run.until_us = lease_us
        self.marking.mark(run, now_us, min(lease_us, run.until_us))
        self._hold_sampling(run)
        self.save()

    async def close(
        self, run: OpenRun, cut_short: str = "", inspection_good: bool | None = None
    ) -> Run | None:
        """Bring the alarms back, then judge the run. One that never got past its preparation gives None."""
        end_us = max(min(self._clock.now_us, run.until_us), (run.ready_us or 0) + 1)
        self.open_run = None
        self._judging = {run.test: self._tests[run.test] | {"state": "running", "reason": "being judged"}}
        self.marking.unmark(run, self._clock.now_us)
        self.acquisition.hold_calm(0)
        self.readings.forget()
        record = None
        try:
            if run.ready_us is not None:
                evidence = run.evidence(end_us, inspection_good)
                record = await asyncio.to_thread(self._judge, run, evidence, cut_short)
                self._tests[run.test] = state_of(run.procedure.title, record)
                log.info("Test %s: %s", run.test, "; ".join([record["verdict"], *record["reasons"]]))
        finally:
            self._judging = {}
        self.save()  # only now, so that a restart meanwhile has it judged after all
        return record

    async def tend(self) -> None:
        """End a run whose time is up, and renew a baseline's lease while the plate is calm."""
        # Until the logger speaks after a restart, the time is only the host's.
        if (run := self.open_run) is None or not (self._clock.heard or self.arrivals.silent_for(SILENT_S)):
            return
        now_us = self._clock.now_us
        if now_us >= run.until_us:
            awaited = self.acquisition.state.catching_up or self.awaits_scans(run.until_us)
            if not run.unattended:
                await self.close(run, "the run was abandoned, and timed out")
            elif not awaited or now_us > run.until_us + HOUR_US:
                await self.close(run)
        elif not run.unattended:
            if run.span_us and now_us < run.span_us[0] - SECOND_US:
                self.renew(run)  # the clock was set back, which must not lengthen the lease
            self._hold_sampling(run)
        elif run.loaded_us is None or abs(now_us - run.loaded_us) > _CALM_AGAIN_US:
            start_us, end_us = run.span_us or (0, 0)
            soon_us = min(now_us + round(self.settings.checklist.timeout_s * SECOND_US / 2), run.until_us)
            if not self.arrivals.silent_for(SILENT_S) and (end_us < soon_us or now_us < start_us - SECOND_US):
                self.renew(run)
            self._hold_sampling(run)

    def awaits_scans(self, until_us: int) -> bool:
        """Say whether a burst with the scans up to this time is still to come."""
        arrivals = self.arrivals
        behind_s = (until_us - (arrivals.newest_us or 0)) / SECOND_US
        return bool(arrivals.burst_s) and behind_s > 2 * arrivals.interval_s and not arrivals.silent_for(5)

    def _hold_sampling(self, run: OpenRun) -> None:
        """Have every gauge read: fast and in turn where a fault may be brief, or else all together."""
        if run.procedure.kind == "disturbance":
            self.acquisition.hold_rotation(_HOLD_S)
        else:
            self.acquisition.hold_calm(_HOLD_S)

    def _met_load(self, run: OpenRun, first_us: int, last_us: int, limit: float) -> None:
        run.loaded_us = last_us
        if run.span_us:
            run.notes.append((first_us, f"a gauge moved over {limit:g} microstrain, so ice alarms came back"))
            self.marking.unmark(run, first_us)
            self.acquisition.hold_calm(0)
            self.save()

    def _judge(self, run: OpenRun, evidence: Evidence, cut_short: str) -> Run:
        self._store.flush()
        start_us, end_us = evidence.period_us or (0, 0)
        weather = stored_weather(self._store, start_us - HOUR_US, end_us + HOUR_US)
        evidence = replace(evidence, weather=weather)
        scans = self._store.scans.read(start_us, end_us, self.settings.channels)
        conditions = Conditions(self._store.calibrations.all())
        judgement = judge(run.procedure, self.settings, conditions, scans, evidence)
        if cut_short:
            judgement = judgement.adding(Judgement(missing=(cut_short,)))
        record = run_record(run.procedure, judgement, evidence, run.who, run.notes, end_us)
        keep_run(self._store, record)
        return record
