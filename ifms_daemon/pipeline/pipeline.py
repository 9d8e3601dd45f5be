"""The one pipeline, live and in replay. However scans are cut into blocks, the records are the same."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.ice import water_level_memory_us
from ifms_daemon.pipeline.inversion.screening import Row, Screened, Screening
from ifms_daemon.pipeline.quality.control import quality_memory_us
from ifms_daemon.pipeline.windows.assembly import records_of
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.pipeline.windows.spans import TICK_US, Spans
from ifms_daemon.settings.model import Settings

_TICKS_A_SECOND = SECOND_US // TICK_US
_WARM_UP_SCANS = 2000  # at a time, to keep the daemon small


@dataclass(frozen=True, slots=True)
class ScanSeries:
    """Each scan's own figures. Rows follow `Plate.gauges`, and NaN is unknown."""

    time_us: Ints
    strain: Floats  # after R0
    reference: Floats  # R0's own
    local_peak: Floats  # Pa, before refinement
    line_load: Floats  # N/m, before refinement
    test: Bools
    usable: Bools


@dataclass(frozen=True, slots=True)
class Output:
    records: Records
    scans: ScanSeries


def warm_up_span_us(settings: Settings) -> int:
    """No record depends on scans from longer than this before its end."""
    memory_us = max(quality_memory_us(settings), water_level_memory_us(settings))
    return memory_us + round(settings.window.length_s * SECOND_US)


class Pipeline:
    """In replay a window waits for a scan after its end. Live, it goes out at a scan at its end too, and
    goes out again if another still falls in it; and scans are gathered for up to a second, to spare the CPU.
    """

    def __init__(
        self,
        settings: Settings,
        conditions: Conditions,
        influence: Influence | None,
        *,
        live: bool = False,
        details: bool = False,
    ) -> None:
        self._settings, self._conditions = settings, conditions
        self._live, self._details = live, details
        self._length = round(settings.window.length_s * _TICKS_A_SECOND)
        self._step = round(settings.window.step_s * _TICKS_A_SECOND)
        self._screening = Screening(settings, conditions, influence)
        self._waiting: list[ScanBlock] = []
        self._recent: Screened | None = None
        self._next_end = 0
        self.last_time_us: int | None = None
        none, no_gauges = np.empty(0), np.empty((len(settings.geometry.gauges), 0))
        no_scans = ScanSeries(
            none.astype(np.int64),
            no_gauges,
            none,
            none,
            none,
            none.astype(np.bool_),
            no_gauges.astype(np.bool_),
        )
        self._nothing = Output(Records.of([]), no_scans)

    @property
    def conditions(self) -> Conditions:
        return self._conditions

    @conditions.setter
    def conditions(self, conditions: Conditions) -> None:
        """They hold for the scans that have not yet come out."""
        self._conditions = conditions
        self._screening.apply(conditions)

    def warm_up(self, block: ScanBlock, piece: int = _WARM_UP_SCANS) -> None:
        """Take the scans from before a period. No window that ends by the last of them will come out."""
        block = block.believed()
        for first in range(0, len(block), piece):
            self._accept(block.take(slice(first, first + piece)))
            self._screen_waiting()
            self._forget(next_end=self._last_tick + 1)

    def push(self, block: ScanBlock) -> Output:
        block = block.believed()
        if not len(block):
            return self._nothing
        self._accept(block)
        if self._live and self._recent and self._last_tick < self._end_from(self._next_end):
            unscreened = self._last_tick - int(self._recent.time_us[-1]) // TICK_US
            if unscreened < _TICKS_A_SECOND:
                return self._nothing
        return self._give_out(through=self._last_tick if self._live else self._last_tick - 1)

    def flush(self) -> Output:
        """Every window that holds a scan and has not come out, though later scans may yet fall in it."""
        if self.last_time_us is None:
            return self._nothing
        return self._give_out(through=self._last_tick + self._length)

    @property
    def _last_tick(self) -> int:
        return (self.last_time_us or 0) // TICK_US

    def _end_from(self, tick: int) -> int:
        return -(-tick // self._step) * self._step

    def _accept(self, block: ScanBlock) -> None:
        time_us = block.time_us
        first_us = int(time_us[0])
        if (time_us[1:] < time_us[:-1]).any() or first_us < (self.last_time_us or first_us):
            raise ValueError("the pipeline takes scans in time order")
        first = first_us // TICK_US
        self._next_end = first if self.last_time_us is None else min(self._next_end, first)
        self.last_time_us = int(time_us[-1])
        self._waiting.append(block)

    def _screen_waiting(self) -> ScanSeries:
        if not self._waiting:
            return self._nothing.scans
        new = self._screening.screen(ScanBlock.join(self._waiting))
        self._waiting = []
        self._recent = Screened.join([self._recent, new]) if self._recent else new
        figures = new.figures[Row.LOCAL_PEAK], new.figures[Row.LINE_LOAD]
        return ScanSeries(new.time_us, new.strain, new.reference, *figures, new.test, new.usable)

    def _give_out(self, through: int) -> Output:
        scans, records = self._screen_waiting(), self._nothing.records
        if self._recent and self._end_from(self._next_end) <= through:
            tick = self._recent.time_us // TICK_US
            if spans := Spans.of(tick, self._length, self._step, self._next_end, through):
                records = records_of(self._settings, self._recent, spans, details=self._details)
            self._forget(next_end=through + 1)
        return Output(records, scans)

    def _forget(self, next_end: int) -> None:
        """Keeps only the scans that share a window with one that is still to come."""
        self._next_end = next_end
        if self._recent:
            oldest_us = (self._end_from(self._last_tick) - self._length + 1) * TICK_US
            self._recent = self._recent.since(int(np.searchsorted(self._recent.time_us, oldest_us)))
