"""The checklist in the daemon: guided runs, the checks of each minute, and the search for crossed wires."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

from drivers.scans import ScanBlock
from ifms_daemon.calibration.procedure.runs import checklist_state
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.service.acquisition import Acquisition
from ifms_daemon.service.checklist.minute_checks import MinuteChecks
from ifms_daemon.service.checklist.run_keeper import SILENT_S, RunKeeper
from ifms_daemon.service.checklist.steps import Steps
from ifms_daemon.service.checklist.wiring_check import WiringCheck
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

TICK_S = 0.5

# With no run under way the task wakes this much more seldom, since each wake costs CPU.
_IDLE_TICKS = 10


class Checklist:
    """Passes live scans to the runs and the checks, and answers the terminal."""

    def __init__(self, settings: Settings, store: Store, acquisition: Acquisition) -> None:
        self.on_conditions: Callable[[], None] = lambda: None
        self.runs = RunKeeper(settings, store, acquisition, lambda: self.on_conditions())
        self.handlers = {"checklist_state": self._answer_state, **Steps(self.runs).handlers}
        self._acquisition = acquisition
        self._checks = MinuteChecks(settings, store)
        self._wiring = WiringCheck(settings, store, lambda: acquisition.state.catching_up)

    @property
    def state(self) -> dict[str, Any]:
        """The checklist's part of the status."""
        run = self.runs.open_run
        checks = self._checks.states | {"wiring": self._wiring.state}
        return checklist_state(self.runs.tests, checks, run.body() if run else None)

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The spans under test that this daemon has begun or moved."""
        return list(self.runs.marking.ends_us.items())

    def findings(self) -> list[Finding]:
        """Return what the alarm for crossed wires is judged by."""
        return [self._wiring.finding]

    def observe(self, block: ScanBlock) -> None:
        """Take live scans, before the pipeline does."""
        if not len(block):
            return
        if not self._is_attended:
            self._checks.observe(block)
        self.runs.observe(block)

    async def run(self) -> None:
        """Work until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._wiring.run(), name="wiring")
            tasks.create_task(self._tend(), name="runs and checks")

    @property
    def _is_attended(self) -> bool:
        """Whether someone is at work on the rig."""
        return self.runs.open_run is not None and not self.runs.open_run.unattended

    async def _tend(self) -> None:
        while True:
            await self.runs.reload()
            await self.runs.tend()
            if blocks := self._checks.take_due():
                await asyncio.to_thread(self._checks.check, blocks, self._acquisition.state)
            elif self.runs.arrivals.silent_for(SILENT_S):
                self._checks.forget("no scans are arriving")
            await asyncio.sleep(TICK_S * (1 if self._is_attended else _IDLE_TICKS))

    async def _answer_state(self, _: Mapping[str, Any]) -> dict[str, Any]:
        await self.runs.reload()
        return self.state
