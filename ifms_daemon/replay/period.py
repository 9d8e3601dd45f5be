"""A period's scans through the pipeline, with the records that an unbroken run would give."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from drivers.scans import ScanBlock
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Output, Pipeline, ScanSeries, warm_up_span_us
from ifms_daemon.pipeline.windows.spans import TICK_US
from ifms_daemon.settings.model import Settings


@dataclass(frozen=True)
class Period:
    settings: Settings
    conditions: Conditions
    influence: Influence
    scans: Callable[[int | None, int | None], Iterator[ScanBlock]]
    details: bool
    series: bool  # each scan's own figures are wanted, and not only its time

    def outputs(self, start_us: int | None, end_us: int | None) -> Iterator[Output]:
        pipeline = Pipeline(self.settings, self.conditions, self.influence, details=self.details)
        from_us = None if start_us is None else start_us // TICK_US * TICK_US
        if from_us is not None:
            for block in self.scans(from_us - warm_up_span_us(self.settings), from_us):
                pipeline.warm_up(block, piece=len(block) or 1)
        for block in self.scans(from_us, None if end_us is None else end_us + TICK_US):
            yield self._within(pipeline.push(block), start_us, end_us)
        yield self._within(pipeline.flush(), start_us, end_us)

    def _within(self, output: Output, start_us: int | None, end_us: int | None) -> Output:
        time_us = output.scans.time_us
        scans = slice(
            *(None if edge is None else np.searchsorted(time_us, edge) for edge in (start_us, end_us))
        )
        figures = [getattr(output.scans, each.name)[..., scans] for each in fields(ScanSeries)[1:]]
        figures = figures if self.series else [each[..., :0].copy() for each in figures]
        return Output(output.records.between(start_us, end_us), ScanSeries(time_us[scans], *figures))
