"""The daemon's own search for crossed wires: after the first loads, and from time to time thereafter."""

import asyncio
import logging
from typing import Any

from drivers.errors import InputError
from drivers.times import DAY_US, HOUR_US, format_time
from ifms_daemon.calibration.procedure.runs import state_of
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.wiring.background import judge_in_background
from ifms_daemon.calibration.wiring.sample import LoadSample
from ifms_daemon.calibration.wiring.verdict import WiringVerdict
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import load_influence
from ifms_daemon.store.store import Store

LOOK_EVERY_S = 10.0

_FIRST_SCANS = 120
_FULL_SCANS = 1800
_LONGEST_READ_US = 2 * HOUR_US
# A search takes seconds of CPU, and wires are seldom touched.
_REST_US = {"pass": DAY_US, "incomplete": HOUR_US, "fail": HOUR_US}
_TITLE = "Wiring"

log = logging.getLogger(__name__)


class WiringCheck:
    """Reads the scans from the store, so that late ones count too, but none from before this start.

    Those may have been taken before the settings or the wires were mended.
    """

    def __init__(self, settings: Settings, store: Store) -> None:
        self.state = _waiting("waiting for moving ice")
        self.finding = Finding("crossed_wires", "", None)
        self._settings = settings
        self._store = store
        self._sample = LoadSample(settings)
        self._due_count = _FIRST_SCANS
        self._judged: tuple[LoadSample, Scale] | None = None
        self._accused: set[str] = set()
        try:
            self._read_until_us = (store.scans.span() or (0, -(2**62)))[1] + 1
        except InputError:
            self._read_until_us = -(2**62)
        self._newest_us = self._read_until_us - 1

    async def run(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            try:
                await self.look()
            except (InputError, OSError) as error:
                self.state = _waiting(f"it could not be checked: {error}")

    async def look(self) -> None:
        """Take in the new scans, and search if there are enough or the calibration has changed."""
        scale = await asyncio.to_thread(self._take_scans)
        due = self._sample.count >= self._due_count
        judged, judged_under = self._judged or (self._sample, scale)
        recalibrated = self.state["state"] != "pass" and scale.calibration != judged_under.calibration
        if not (due or recalibrated):
            return
        settings = self._settings
        if not (
            influence := await asyncio.to_thread(load_influence, settings.geometry, settings.station.data_dir)
        ):
            return
        sample = self._sample if due else judged
        self._judged = (sample, scale)
        if due:
            self._due_count = min(2 * sample.count, _FULL_SCANS)
        found = await judge_in_background(scale, influence, sample)
        self._publish(found, mended=scale.wiring != judged_under.wiring)
        if due and (found.verdict == "pass" or sample.count >= _FULL_SCANS):
            self._sample = LoadSample(settings)
            self._due_count = _FULL_SCANS
            self._read_until_us += _REST_US[found.verdict]

    def _take_scans(self) -> Scale:
        """Add the new scans to the sample, and return the calibration in force at the newest."""
        store = self._store
        newest_us = (store.scans.span() or (0, self._newest_us))[1]
        self._newest_us = newest_us
        if newest_us >= self._read_until_us:
            start_us = max(self._read_until_us, newest_us - _LONGEST_READ_US)
            for block in store.scans.read(start_us, newest_us + 1, tuple(self._settings.gauges)):
                self._sample.add(block, store.test_spans.all())
            self._read_until_us = newest_us + 1
        conditions = Conditions(store.calibrations.all())
        return Scale(self._settings, calibration_at(self._settings, conditions, newest_us))

    def _publish(self, found: WiringVerdict, mended: bool) -> None:
        """Ice that can't tell leaves a fault standing, unless its mend has been stored since."""
        reason = "; ".join(found.reasons)
        if found.verdict == "fail":
            self._accused = set(found.gauges)
            fix = "Run `ifms calibrate wiring` for the mend."
            self.finding = Finding("crossed_wires", "", True, f"The loads are wrong: {reason}. {fix}")
        elif found.verdict == "pass" or mended or (self._accused and self._accused <= set(found.confirmed)):
            self._accused = set()
            self.finding = Finding("crossed_wires", "", False, "No gauge is found swapped or reversed.")
        elif self.finding.faulty:
            return
        if found.verdict != self.state["state"]:
            log.info("Wiring: %s", "; ".join([found.verdict, *found.reasons]))
        self.state = state_of(_TITLE, found.record() | {"time": format_time(self._newest_us)})


def _waiting(reason: str) -> dict[str, Any]:
    return state_of(_TITLE, WiringVerdict("incomplete", (reason,)).record() | {"time": None})
