"""Follows the calibrations, ice thicknesses and tests that any process adds to the store."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from drivers.times import SECOND_US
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
        self._settings, self._store, self._live = settings, store, live
        self._test_spans_us = test_spans_us
        self._memory_us = warm_up_span_us(settings)
        self._version: int | None = None
        self._loaded_from_us: int | None = None

    async def run(self) -> None:
        settled_at, settled_version = time.monotonic() - SETTLE_EVERY_S, None
        while True:
            await self.refresh()
            if self._version != settled_version and time.monotonic() - settled_at >= SETTLE_EVERY_S:
                settled_at, settled_version = time.monotonic(), self._version
                await self.settle()
            await asyncio.sleep(POLL_S)

    async def refresh(self) -> None:
        live = self._live
        if conditions := await asyncio.to_thread(self._load, live.last_us):
            if conditions.calibrations != live.conditions.calibrations and live.flowing and live.last_us:
                # It reached the store a moment before it reached the pipeline.
                self._store.recompute.add(live.last_us - _LAG_US, live.last_us + 1)
            self._apply(conditions)

    def take_test_spans(self) -> None:
        """The daemon's own tests hold from the next scan, without waiting for their commit."""
        self._apply(self._live.conditions)

    async def settle(self) -> None:
        """Has the windows computed again that were out before a thickness reading for their time came in."""
        spans_us, cursor = await asyncio.to_thread(self._unsettled)
        # The live pipeline must have the readings first, or it would go on from there without them.
        await self.refresh()
        for span_us in spans_us:
            self._store.recompute.add(*span_us)
        self._store.state.set(_CURSOR, cursor)

    def _unsettled(self) -> tuple[list[tuple[int, int]], int]:
        cursor, thickness = self._store.state.get(_CURSOR, 0), self._store.thickness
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
        self._live.apply(replace(conditions, test_spans_us=tuple(spans.items())))

    def _load(self, last_us: int | None) -> Conditions | None:
        """None if nothing has changed."""
        version = self._store.conditions_version()
        from_us = None if last_us is None else last_us - self._memory_us
        went_back = (
            from_us is not None and self._loaded_from_us is not None and from_us < self._loaded_from_us
        )
        if version == self._version and not went_back:
            return None
        conditions = self._store.conditions(from_us)
        self._version, self._loaded_from_us = version, from_us
        return conditions
