"""Windows from scans as they arrive.

The live pipeline sees only real-time scans, in order. Whenever that may differ from what the store holds, a
span goes to `store.recompute`, so that in the end every stored window equals the replay of the store.
"""

import asyncio
import time
from bisect import bisect_right
from collections.abc import Awaitable, Callable

from drivers.scans import Mark, ScanBlock
from drivers.times import DAY_US, SECOND_US, host_time_us
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Output, Pipeline, warm_up_span_us
from ifms_daemon.service.runtime.saved_state import remembered
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

QUIET_S = 3.0
# Old stamps that come alone for this long are no burst of stragglers: the logger's time has gone back.
GONE_BACK_S = 3.0
_OVERLAP_NOTED_US = 10 * SECOND_US
_FALLBACK_SINCE = "fallback_since_us"


class LiveWindows:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        influence: Influence | None,
        on_output: Callable[[Output], None],
    ) -> None:
        self._settings = settings
        self._store = store
        self._on_output = on_output
        self._quiet_s = max(QUIET_S, *(1.5 / schedule.rate_hz for schedule in settings.schedules))
        self._memory_us = warm_up_span_us(settings)
        self.influence = influence
        self.conditions = Conditions()
        self.last_us: int | None = None
        # While scans flow, the windows after `last_us` are this pipeline's to give out, and nobody else's.
        self.flowing = False
        self._pipeline = self._new_pipeline()
        self._quiet: asyncio.TimerHandle | None = None
        self._old_since: float | None = None
        self._overlap_noted = range(0)
        self._fallback_since_us: int | None = remembered(lambda: store.state.get(_FALLBACK_SINCE), None)
        self._rebuilding = asyncio.Lock()
        self._since_rebuild: list[ScanBlock] | None = None

    async def start(self, load_conditions: Callable[[], Awaitable[None]]) -> None:
        """Take up where the store ends, and have the windows computed that a stop cut off."""
        unfinished_us = await asyncio.to_thread(self._unfinished_span)
        self.last_us = unfinished_us[1] if unfinished_us else None
        await load_conditions()
        if unfinished_us:
            await self.rebuild()
            self._store.recompute.add(unfinished_us[0], unfinished_us[1] + 1)

    def close(self) -> None:
        if self._quiet:
            self._quiet.cancel()

    def apply(self, conditions: Conditions) -> None:
        self.conditions = self._pipeline.conditions = conditions

    def push(self, block: ScanBlock) -> None:
        """Take real-time scans that are already in the store, and give out the windows that they end."""
        block = block.believed()
        if not len(block) or not len(block := self._new_part(block.in_time_order())):
            return
        first_us = block.time_us.item(0)
        last_us = block.time_us.item(-1)
        if not self.flowing:
            # Scans may have been caught up meanwhile.
            self._store.recompute.add(first_us, first_us + 1)
        if block.has_mark(Mark.CLOCK_STEPPED) and last_us not in self._overlap_noted:
            self._overlap_noted = range(first_us, last_us + _OVERLAP_NOTED_US)
            self._store.recompute.add(first_us, self._overlap_noted.stop)
        self.note_fallback(first_us)
        self.last_us = last_us
        self.flowing = True
        if self._since_rebuild is not None:
            self._since_rebuild.append(block)
        self.close()
        self._quiet = asyncio.get_running_loop().call_later(self._quiet_s, self.flush)
        self._give_out(self._pipeline.push(block))

    def flush(self) -> None:
        """Give out the windows that hold the last scans as they are, since the line has gone quiet."""
        if self.flowing:
            self.flowing = False
            self._give_out(self._pipeline.flush())

    def note_fallback(self, time_us: int) -> None:
        """Note that windows from this time on must be computed again, if the plate's model is not ready."""
        if self.influence is None and time_us < (self._fallback_since_us or time_us + 1):
            self._set_fallback_since(time_us)

    async def take_model(self, influence: Influence) -> None:
        """Use the plate's model from now on, and have the windows without it computed again."""
        if self.influence is None:
            self.influence = influence
            await self.rebuild()
        if since_us := self._fallback_since_us:
            span = await asyncio.to_thread(self._store.scans.span)
            self._store.recompute.add(since_us, max(span[1] if span else since_us, self.last_us or 0) + 1)
            self._set_fallback_since(None)

    async def rebuild(self) -> None:
        """Replace the pipeline with one that knows every stored scan up to the newest live one."""
        async with self._rebuilding:
            time_went_back = True
            while time_went_back:
                since = self._since_rebuild = []
                try:
                    pipeline = await asyncio.to_thread(self._warmed_up, self.last_us)
                finally:
                    time_went_back = self._since_rebuild is None
                    self._since_rebuild = None
            pipeline.conditions = self.conditions
            pipeline.warm_up(ScanBlock.join(since))
            if not self.flowing:
                pipeline.flush()
            self._pipeline = pipeline

    def _unfinished_span(self) -> tuple[int, int] | None:
        """Return the times from the end of the stored windows to the last stored scan."""
        # An earlier release, or an import, may have left scans with wild stamps that bear no mark.
        latest = self._store.outbox.latest
        before_us = max(host_time_us(), latest[1].time_us if latest else 0) + DAY_US
        if not (span_us := self._store.scans.span(before_us)):
            return None
        window = self._store.windows.last(before_us)
        return (min(window.time_us + 1, span_us[1]) if window else span_us[1]), span_us[1]

    def _set_fallback_since(self, time_us: int | None) -> None:
        self._fallback_since_us = time_us
        self._store.state.set(_FALLBACK_SINCE, time_us)

    def _new_pipeline(self) -> Pipeline:
        return Pipeline(self._settings, self.conditions, self.influence, live=True, details=True)

    def _warmed_up(self, through_us: int | None) -> Pipeline:
        pipeline = self._new_pipeline()
        if through_us is not None:
            self._store.flush()
            for block in self._store.scans.read(through_us - self._memory_us, through_us + 1):
                pipeline.warm_up(block)
        return pipeline

    def _new_part(self, block: ScanBlock) -> ScanBlock:
        """Return the scans that are later than all before, and have the others' windows computed again."""
        old = 0 if self.last_us is None else bisect_right(block.time_us.tolist(), self.last_us)
        if old:
            self._store.recompute.add(int(block.time_us[0]), int(block.time_us[old - 1]) + 1)
        if old < len(block):
            self._old_since = None
        elif self._old_since is None:
            self._old_since = time.monotonic()
        elif time.monotonic() - self._old_since >= GONE_BACK_S:
            self.flush()
            self._pipeline = self._new_pipeline()
            self._old_since = None
            self._since_rebuild = None
            return block
        return block.take(slice(old, None)) if old else block

    def _give_out(self, output: Output) -> None:
        if len(output.records) or len(output.scans.time_us):
            self._on_output(output)
