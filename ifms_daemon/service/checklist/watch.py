"""The checks that the daemon makes on the last minute's scans."""

from typing import Any

from drivers.scans import ScanBlock
from drivers.times import SECOND_US, format_time
from ifms_daemon.calibration.procedure.runs import state_of
from ifms_daemon.calibration.procedure.verdict import Judgement
from ifms_daemon.calibration.self_checks import TITLES, self_checks
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

_STRETCH_US = 60 * SECOND_US
_MOST_BLOCKS = 1200


class SelfChecks:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store = settings, store
        self._blocks: list[ScanBlock] = []
        self.states: dict[str, dict[str, Any]] = {}
        self.forget("waiting for scans")

    def observe(self, block: ScanBlock) -> None:
        if len(self._blocks) < _MOST_BLOCKS:
            self._blocks.append(block)

    def forget(self, why: str) -> None:
        """A pass must not outlive its evidence. A fault stays until scans clear it."""
        self._blocks = []
        for name, title in TITLES.items():
            if self.states.get(name, {}).get("state") != "fail":
                self.states[name] = state_of(title, Judgement(missing=(why,)).record() | {"time": None})

    def take_due(self) -> list[ScanBlock]:
        blocks = self._blocks
        if len(blocks) <= FEWEST_READINGS:
            return []
        first = self.states["channels"]["time"] is None
        if not first and abs(blocks[-1].time_us[-1] - blocks[0].time_us[0]) < _STRETCH_US:
            return []
        self._blocks = []
        return blocks

    def check(self, blocks: list[ScanBlock], clock_offset_s: float | None) -> None:
        block = ScanBlock.join(blocks).in_time_order()
        time_us = int(block.time_us[-1])
        calibration = calibration_at(self._settings, Conditions(self._store.calibrations.all()), time_us)
        for name, found in self_checks(Scale(self._settings, calibration), block, clock_offset_s).items():
            if found:
                self.states[name] = state_of(TITLES[name], found.record() | {"time": format_time(time_us)})
            elif self.states[name]["state"] == "incomplete":
                self.states[name] = self.states[name] | {"reason": "waiting for a minute without load"}
