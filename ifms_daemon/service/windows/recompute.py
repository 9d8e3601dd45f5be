"""Compute again the windows that late scans, a new zero or the finished plate model have outdated."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence

from drivers.times import SECOND_US
from ifms_daemon.pipeline.pipeline import Pipeline, warm_up_span_us
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.pipeline.windows.spans import TICK_US
from ifms_daemon.service.windows.ice_history import IceHistory
from ifms_daemon.service.windows.live import LiveWindows
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.recompute import Span

POLL_S = 2.0
LONGEST_WAIT_S = 20.0
# A thread can't be cancelled, so each piece of work must end well within a stop's two seconds.
_SCANS_A_PIECE = 600
# Live scans this far ahead of a span would reach it while it is being computed.
_AHEAD_US = 60 * SECOND_US
_SAVE_EVERY_US = 3600 * SECOND_US


class Recomputer:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        live: LiveWindows,
        history: IceHistory,
        more_is_coming: Callable[[], bool],
    ) -> None:
        self._settings = settings
        self._store = store
        self._live = live
        self._history = history
        self._more_is_coming = more_is_coming
        self._memory_us = warm_up_span_us(settings)
        self.spans_waiting = 0

    async def run(self) -> None:
        new_facts = self._store.new_facts()
        while True:
            await asyncio.sleep(POLL_S)
            if new_facts.may_have_come() or self.spans_waiting:
                self.spans_waiting = len(await asyncio.to_thread(self._store.recompute.pending))
            if self.spans_waiting:
                # Windows that a catch-up is about to complete are better sent once.
                deadline = time.monotonic() + LONGEST_WAIT_S
                while self._more_is_coming() and time.monotonic() < deadline:  # noqa: ASYNC110
                    await asyncio.sleep(POLL_S)
                await self.catch_up()

    async def catch_up(self) -> None:
        """Compute every span that waits."""
        if await asyncio.to_thread(self._store.flush):
            pending = await asyncio.to_thread(self._store.recompute.pending)
            for spans in _neighbours(pending, self._memory_us):
                await self._recompute(spans)

    async def _recompute(self, spans: Sequence[Span]) -> None:
        live = self._live
        start_us = spans[0].start_us // TICK_US * TICK_US
        # A scan leaves its mark on the records for as long as quality control remembers it.
        end_us = max(span.end_us for span in spans) + self._memory_us
        if live.last_us is not None and start_us - _AHEAD_US <= live.last_us < end_us:
            await live.rebuild()
            if live.flowing:
                end_us = min(end_us, live.last_us + 1)
        live.note_fallback(start_us)
        await asyncio.to_thread(self._store.flush)
        pieces = self._pieces(start_us, end_us)
        revision = self._history.revision(start_us)
        while (records := await asyncio.to_thread(next, pieces, None)) is not None:
            revision.take(records)
            if (done_us := int(records.time_us[-1]) + 1) - revision.start_us > _SAVE_EVERY_US:
                await self._history.revise(revision, done_us)
                revision = self._history.revision(done_us)
                for span in spans:
                    # One whose scans are done stays until the records that remember them are, too.
                    if span.start_us < done_us and not span.end_us <= done_us < span.end_us + self._memory_us:
                        self._store.recompute.done(span, done_us)
        await self._history.revise(revision, end_us)
        for span in spans:
            self._store.recompute.done(span, end_us)

    def _pieces(self, start_us: int, end_us: int) -> Iterator[Records]:
        """Compute and store the windows of the period, a few at a time, and yield them."""
        for records in self._computed(start_us, end_us):
            if len(records := records.between(start_us, end_us)):
                self._store.windows.add_late(records.windows())
                yield records

    def _computed(self, start_us: int, end_us: int) -> Iterator[Records]:
        first_us = start_us - self._memory_us
        conditions = self._store.conditions(first_us, end_us + TICK_US)
        pipeline = Pipeline(self._settings, conditions, self._live.influence, details=True)
        for block in self._store.scans.read(first_us, start_us):
            pipeline.warm_up(block)
        for block in self._store.scans.read(start_us, end_us + TICK_US):
            for first in range(0, len(block), _SCANS_A_PIECE):
                yield pipeline.push(block.take(slice(first, first + _SCANS_A_PIECE))).records
        yield pipeline.flush().records


def _neighbours(spans: Sequence[Span], within_us: int) -> list[list[Span]]:
    """Group the spans that lie within this time of each other."""
    groups: list[list[Span]] = []
    reach_us = 0
    for span in sorted(spans, key=lambda span: span.start_us):
        if not groups or span.start_us > reach_us:
            groups.append([])
            reach_us = span.start_us
        groups[-1].append(span)
        reach_us = max(reach_us, span.end_us + within_us)
    return groups
