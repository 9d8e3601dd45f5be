"""Follow the calibrations, ice thicknesses and tests that any process adds to the store."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import warm_up_span_us
from ifms_daemon.service.windows.live import LiveWindows
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

POLL_S = 2.0
# Some windows always go out before the reading for their time comes in. They are put right in batches.
SETTLE_EVERY_S = 60.0

_CURSOR = "conditions_settled"
_FACTS_A_READ = 2000
_LAG_US = 10 * SECOND_US


class ConditionsWatch:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        live: LiveWindows,
        test_spans_us: Callable[[], Sequence[tuple[int, int]]],
    ) -> None:
        self._settings = settings
        self._store = store
        self._live = live
        self._uncommitted: list[Calibration] = []
        self._test_spans_us = test_spans_us
        self._memory_us = warm_up_span_us(settings)
        self._version: int | None = None
        self._loaded_from_us: int | None = None
        self._refreshing = asyncio.Lock()

    async def run(self) -> None:
        settled_at = time.monotonic() - SETTLE_EVERY_S
        settled_version = None
        new_facts = self._store.new_facts()
        while True:
            if new_facts.may_have_come():
                await self.refresh()
            if self._version != settled_version and time.monotonic() - settled_at >= SETTLE_EVERY_S:
                settled_at = time.monotonic()
                settled_version = self._version
                await self.settle()
            await asyncio.sleep(POLL_S)

    async def refresh(self) -> None:
        """Give the live pipeline the store's conditions, if they have changed."""
        live = self._live
        async with self._refreshing:
            if not (conditions := await asyncio.to_thread(self._load, live.last_us)):
                return
            if conditions.calibrations != live.conditions.calibrations and live.flowing and live.last_us:
                # It reached the store a moment before it reached the pipeline.
                self._store.recompute.add(live.last_us - _LAG_US, live.last_us + 1)
            stored = {each.name for each in conditions.calibrations}
            self._uncommitted = [each for each in self._uncommitted if each.name not in stored]
            self._apply(conditions)

    def take_calibration(self, calibration: Calibration) -> None:
        """Apply a calibration that the daemon has just made, without waiting for its commit."""
        self._uncommitted.append(calibration)
        self._apply(self._live.conditions)

    def take_test_spans(self) -> None:
        """Apply the daemon's own tests from the next scan on, without waiting for their commit."""
        self._apply(self._live.conditions)

    async def settle(self) -> None:
        """Have the windows computed again that went out before a thickness reading for their time came."""
        spans_us, cursor = await asyncio.to_thread(self._unsettled)
        # The live pipeline must have the readings first, or it would go on from there without them.
        await self.refresh()
        for span_us in spans_us:
            self._store.recompute.add(*span_us)
        self._store.state.set(_CURSOR, cursor)

    def _unsettled(self) -> tuple[list[tuple[int, int]], int]:
        """Return the spans that new thickness readings bear on, and the id of the last fact looked at."""
        cursor = self._store.state.get(_CURSOR, 0)
        thickness = self._store.thickness
        self._store.flush()
        spans_us = []
        while facts := self._store.facts_after(cursor, _FACTS_A_READ):
            readings = [thickness.of(fact) for fact in facts if fact.kind == thickness.kind]
            if readings and (stored := self._store.scans.span()):
                max_age_s = self._settings.ice.max_age_s
                stale_us = max(each.time_us + int(max_age_s(each.source) * SECOND_US) for each in readings)
                start_us = max(min(each.time_us for each in readings), stored[0])
                if start_us < (end_us := min(stale_us, stored[1]) + 1):
                    spans_us.append((start_us, end_us))
            cursor = facts[-1].id
        return spans_us, cursor

    def _apply(self, conditions: Conditions) -> None:
        spans = dict(conditions.test_spans_us) | dict(self._test_spans_us())
        known = {each.name for each in conditions.calibrations}
        calibrations = (
            *conditions.calibrations,
            *(new for new in self._uncommitted if new.name not in known),
        )
        self._live.apply(replace(conditions, calibrations=calibrations, test_spans_us=tuple(spans.items())))

    def _load(self, last_us: int | None) -> Conditions | None:
        """Read the conditions from the store, or return None if nothing has changed."""
        version = self._store.conditions_version()
        from_us = None if last_us is None else last_us - self._memory_us
        went_back = (
            from_us is not None and self._loaded_from_us is not None and from_us < self._loaded_from_us
        )
        if version == self._version and not went_back:
            return None
        conditions = self._store.conditions(from_us)
        self._version = version
        self._loaded_from_us = from_us
        return conditions
