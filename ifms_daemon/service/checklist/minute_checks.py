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
from ifms_daemon.service.acquisition.state import LoggerState
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

_STRETCH_US = 60 * SECOND_US
_MOST_SCANS = 1200


class MinuteChecks:
    """Collects live scans, and keeps each check's last answer in `states`."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings = settings
        self._store = store
        self._blocks: list[ScanBlock] = []
        self._count = 0
        self.states: dict[str, dict[str, Any]] = {}
        self.forget("waiting for scans")

    def observe(self, block: ScanBlock) -> None:
        """Collect live scans, up to a limit."""
        if self._count < _MOST_SCANS:
            self._blocks.append(block if len(block) <= _MOST_SCANS else block.take(slice(-_MOST_SCANS, None)))
            self._count += len(block)

    def forget(self, why: str) -> None:
        """Withdraw every pass, which must not outlive its evidence. A fault stays until scans clear it."""
        self._blocks = []
        self._count = 0
        for name, title in TITLES.items():
            if self.states.get(name, {}).get("state") != "fail":
                self.states[name] = state_of(title, Judgement(missing=(why,)).record() | {"time": None})

    def take_due(self) -> list[ScanBlock]:
        """Hand over the scans once they cover a minute. The first check comes as soon as it can."""
        blocks = self._blocks
        if self._count <= FEWEST_READINGS:
            return []
        first = self.states["channels"]["time"] is None
        if (
            not first
            and self._count < _MOST_SCANS
            and abs(blocks[-1].time_us[-1] - blocks[0].time_us[0]) < _STRETCH_US
        ):
            return []
        self._blocks = []
        self._count = 0
        return blocks

    def check(self, blocks: list[ScanBlock], logger: LoggerState) -> None:
        """Make the checks. It reads the store, so call it in a thread."""
        block = ScanBlock.join(blocks).in_time_order()
        time_us = int(block.time_us[-1])
        calibration = calibration_at(self._settings, Conditions(self._store.calibrations.all()), time_us)
        scale = Scale(self._settings, calibration)
        checks = self_checks(
            scale, block, logger.clock_drift_s, host_synchronised=bool(logger.host_synchronised)
        )
        for name, found in checks.items():
            if found:
                self.states[name] = state_of(TITLES[name], found.record() | {"time": format_time(time_us)})
            elif self.states[name]["state"] == "incomplete":
                self.states[name] = self.states[name] | {"reason": "waiting for a minute without load"}
