"""The daemon's own search for crossed wires: after the first loads, and from time to time thereafter."""

import asyncio
import hashlib
import logging
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from drivers.errors import InputError
from drivers.times import DAY_US, HOUR_US, MINUTE_US, format_time
from ifms_daemon.calibration.procedure.runs import state_of
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.wiring.background import judge_in_background
from ifms_daemon.calibration.wiring.sample import LoadSample
from ifms_daemon.calibration.wiring.verdict import WiringVerdict
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.plate_models import load_influence
from ifms_daemon.store.store import Store

LOOK_EVERY_S = 20.0

_FIRST_SCANS = 120
_FULL_SCANS = 1800
# Less seldom holds enough different loads, however many scans a storm takes of it.
_SHORTEST_SAMPLE_US = 5 * MINUTE_US
_GROWTH = 4  # of the sample, from one search to the next
_LONGEST_READ_US = DAY_US
_MOST_LOOKS_SKIPPED = 30  # in a row, while late scans arrive
_STORED = "wiring check"
_TITLE = "Wiring"
_ALL_CLEAR = Finding("crossed_wires", "", False, "No gauge is found swapped or reversed.")

log = logging.getLogger(__name__)


class WiringCheck:
    """Searches the stored scans for crossed wires, and keeps the verdict across restarts.

    Late scans count too, but none from before this start: the wires may have been mended since.
    """

    def __init__(self, settings: Settings, store: Store, is_catching_up: Callable[[], bool]) -> None:
        self.state = _waiting("waiting for moving ice")
        self.finding = Finding("crossed_wires", "", None)
        self._settings = settings
        self._store = store
        self._is_catching_up = is_catching_up
        self._sample = LoadSample(settings)
        self._due_count = _FIRST_SCANS
        self._pause_us = HOUR_US
        self._judged_wiring: str | None = None  # the `_wiring_of` under which `state` was found
        self._newest_us = ALWAYS_US
        with suppress(InputError, OSError, sqlite3.DatabaseError):
            self._newest_us = (store.scans.span() or (0, ALWAYS_US))[1]
            if kept := store.state.get(_STORED):
                self._take_state(kept["state"], kept["wiring"])
        self._read_until_us = self._newest_us + 1

    async def run(self) -> None:
        """Look at the new scans from time to time, until cancelled."""
        while True:
            for _ in range(_MOST_LOOKS_SKIPPED):
                await asyncio.sleep(LOOK_EVERY_S)
                if not self._is_catching_up():
                    break
            try:
                await self.look()
            except (InputError, OSError) as error:
                if not self.finding.faulty:
                    self.state = _waiting(f"it could not be checked: {error}")

    async def look(self) -> None:
        """Take in the new scans, and search if there are enough."""
        scale = await asyncio.to_thread(self._take_scans)
        if self._judged_wiring not in (None, _wiring_of(scale)):
            self._start_afresh()
        sample = self._sample
        first_us, last_us = sample.period_us or (0, 0)
        is_brief = last_us - first_us < _SHORTEST_SAMPLE_US and sample.count < _FULL_SCANS
        if sample.count < self._due_count or is_brief:
            return
        settings = self._settings
        influence = await asyncio.to_thread(load_influence, settings.geometry, settings.station.data_dir)
        if influence is None:
            return
        self._due_count = max(min(_GROWTH * sample.count, _FULL_SCANS), sample.count + _FIRST_SCANS)
        found = await judge_in_background(scale, influence, sample)
        self._publish(found, _wiring_of(scale))
        is_sound = found.verdict == "pass" and not found.unjudged
        if is_sound or sample.count >= _FULL_SCANS:
            # A search takes seconds of CPU, and wires are seldom touched.
            self._sample = LoadSample(settings)
            self._due_count = _FULL_SCANS
            self._read_until_us += DAY_US if is_sound else self._pause_us
            self._pause_us = min(2 * self._pause_us, DAY_US)

    def _take_scans(self) -> Scale:
        """Add the new scans to the sample, and return the calibration in force at the newest."""
        store = self._store
        newest_us = self._newest_us = (store.scans.span() or (0, self._newest_us))[1]
        if newest_us >= self._read_until_us:
            start_us = max(self._read_until_us, newest_us - _LONGEST_READ_US)
            for block in store.scans.read(start_us, newest_us + 1, tuple(self._settings.gauges)):
                self._sample.add(block, store.test_spans.all())
            self._read_until_us = newest_us + 1
        conditions = Conditions(store.calibrations.all())
        return Scale(self._settings, calibration_at(self._settings, conditions, newest_us))

    def _start_afresh(self) -> None:
        """Withdraw the verdict, since it was found under a wiring that has been changed."""
        self.state = _waiting("the wiring was changed, and is checked again under the next moving ice")
        self.finding = replace(_ALL_CLEAR, message=f"{self.state['reason'].capitalize()}.")
        self._judged_wiring = None
        self._store.state.set(_STORED, None)
        self._due_count = _FIRST_SCANS
        self._pause_us = HOUR_US
        self._read_until_us = min(self._read_until_us, self._newest_us + 1)

    def _publish(self, found: WiringVerdict, wiring: str) -> None:
        """Take a new verdict. A fault stands until ice confirms the gauges that it named."""
        if self.finding.faulty and found.verdict != "fail":
            accused = set(self.state["gauges"])
            if not (accused <= set(found.confirmed) if accused else found.verdict == "pass"):
                return
            self.finding = _ALL_CLEAR
        if found.verdict != self.state["state"]:
            log.info("Wiring: %s", "; ".join([found.verdict, *found.reasons]))
        self._take_state(state_of(_TITLE, found.record() | {"time": format_time(self._newest_us)}), wiring)
        self._store.state.set(_STORED, {"state": self.state, "wiring": wiring})

    def _take_state(self, state: dict[str, Any], wiring: str) -> None:
        self.state = state
        self._judged_wiring = wiring
        if state["state"] == "fail":
            message = f"The loads are wrong: {state['reason']}. Run `ifms calibrate wiring` for the mend."
            self.finding = Finding("crossed_wires", "", True, message)
        elif state["state"] == "pass":
            self.finding = _ALL_CLEAR


def _wiring_of(scale: Scale) -> str:
    """Return a digest of all that a mend can change: each gauge's place, channel, order and sign."""
    settings = scale.settings
    gauges = [
        (name, gauge.kind, gauge.x_m, gauge.y_m, gauge.channel, gauge.column)
        for name, gauge in settings.gauges.items()
    ]
    orders = [schedule.gauges for schedule in settings.schedules] if settings.logger.mode == "listen" else []
    mends = [(each.read_from, each.reversed, each.gain < 0) for each in scale.calibration.gauges.values()]
    return hashlib.sha256(repr((gauges, orders, mends)).encode()).hexdigest()[:16]


def _waiting(reason: str) -> dict[str, Any]:
    return state_of(_TITLE, WiringVerdict("incomplete", (reason,)).record() | {"time": None})
