"""All that a report says, gathered in one pass over the period and a second look at its highest events."""

from dataclasses import dataclass, replace

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.times import SECOND_US
from ifms_daemon.assess.extremes.summary import Extremes
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.replay.source import Source
from ifms_daemon.replay.summary import Summary
from ifms_daemon.replay.survey import Survey
from ifms_daemon.report.timeline import LoadTimeline
from ifms_daemon.store.tables.history import Gap

_AROUND_US = 30 * SECOND_US


@dataclass(frozen=True, slots=True)
class CloseUp:
    event: IceEvent
    window: Window  # with the event's peak
    time_us: Ints  # of the scans around it
    line_load_kn_m: Floats


@dataclass(frozen=True, slots=True)
class Findings:
    source: Source
    start_us: int
    end_us: int
    summary: Summary
    timeline: LoadTimeline
    extremes: Extremes
    close_ups: list[CloseUp]
    calibrations: dict[str, Calibration]
    explained_gaps: list[Gap]

    @property
    def edge_gaps(self) -> list[tuple[int, int]]:
        """Before the first scan and after the last, where the period reaches further."""
        first_us, last_us = self.summary.span or (self.end_us, self.end_us)
        edges = (self.start_us, first_us), (last_us, self.end_us)
        return [(start, end) for start, end in edges if end - start > self.summary.gap_over_us]

    @property
    def missing_us(self) -> int:
        return self.summary.gap_us + sum(end - start for start, end in self.edge_gaps)


def gather(source: Source, start_us: int | None, end_us: int | None, events: int) -> Findings:
    source.require_scans(start_us, end_us)
    settings, (first_us, last_us) = source.settings, source.span or (0, 0)
    from_us, until_us = first_us if start_us is None else start_us, last_us + 1 if end_us is None else end_us
    step_us = round(settings.window.step_s * 10) * SECOND_US // 10
    summary, survey = Summary(settings), Survey(settings)
    timeline = LoadTimeline(from_us // step_us * step_us if start_us is None else from_us, until_us, step_us)
    for output in source.outputs(start_us, end_us):
        summary.add(output)
        survey.add(output)
        timeline.add(output.records)
    conditions = source.conditions(from_us, until_us)
    stored = {calibration.name: calibration for calibration in conditions.calibrations}
    calibrations = {
        name: calibration_at(settings, replace(conditions, calibrations=own), 2**62)
        for name in timeline.calibrations
        for own in [[stored[name]] if name in stored else []]
    }
    quiet = replace(source, progress=lambda _what, _fraction: None)
    return Findings(
        source,
        from_us,
        until_us,
        summary,
        timeline,
        survey.result(),
        [_close_up(quiet, event) for event in summary.events[:events]],
        calibrations,
        source.store.gaps.read(from_us, until_us) if source.store else [],
    )


def _close_up(source: Source, event: IceEvent) -> CloseUp:
    (window,) = next(source.records(event.peak_us, event.peak_us + 1, details=True)).windows()
    scans = [
        output.scans for output in source.outputs(event.peak_us - _AROUND_US, event.peak_us + _AROUND_US)
    ]
    time_us = np.concatenate([each.time_us for each in scans])
    return CloseUp(event, window, time_us, np.concatenate([each.line_load for each in scans]) * 1e-3)
