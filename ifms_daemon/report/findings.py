"""All that a report says, gathered in one pass over the period and a second look at its highest events."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.times import SECOND_US
from ifms_daemon.assess.extremes.summary import Extremes
from ifms_daemon.inverse.patchiness import MeasuredPatchiness
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.negative_load import NegativeLoad, NegativeLoadFinder
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.replay.source import Source
from ifms_daemon.replay.summary import Summary
from ifms_daemon.replay.survey import Survey
from ifms_daemon.report.factors import Factor, ThicknessHistory, factors_of, read_weather
from ifms_daemon.report.timeline import LoadTimeline
from ifms_daemon.report.unevenness import LoadedScans
from ifms_daemon.store.tables.history import Gap

# A close-up shows this long on either side of the peak, or as many scans, whichever is longer.
_AROUND_US = 30 * SECOND_US
_AROUND_SCANS = 10


@dataclass(frozen=True, slots=True)
class CloseUp:
    """One of the highest events, with the scans around its peak."""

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
    factors: list[Factor]  # their values follow `summary.events`
    patchiness: MeasuredPatchiness | None
    negative_load: NegativeLoad | None  # the longest that lasted

    @property
    def edge_gaps(self) -> list[tuple[int, int]]:
        """The gaps before the first scan and after the last, where the period reaches further."""
        first_us, last_us = self.summary.span or (self.end_us, self.end_us)
        edges = (self.start_us, first_us), (last_us, self.end_us)
        return [(start, end) for start, end in edges if end - start > self.summary.gap_over_us]

    @property
    def missing_us(self) -> int:
        return self.summary.gap_us + sum(end - start for start, end in self.edge_gaps)

    @property
    def covered_share(self) -> float:
        return 1 - self.missing_us / (self.end_us - self.start_us)


def gather(
    source: Source, start_us: int | None, end_us: int | None, close_ups: int, weather_file: Path | None = None
) -> Findings:
    """Compute the period, and take a second look at its `close_ups` highest events."""
    source.require_scans(start_us, end_us)
    settings = source.settings
    first_us, last_us = source.span or (0, 0)
    from_us = first_us if start_us is None else start_us
    until_us = last_us + 1 if end_us is None else end_us
    weather = read_weather(source, weather_file, from_us, until_us)
    step_us = round(settings.window.step_s * 10) * SECOND_US // 10
    spacing_us = _scan_spacing_us(source, start_us, end_us)
    drawn_from_us = from_us // step_us * step_us if start_us is None else from_us
    timeline = LoadTimeline(drawn_from_us, until_us, step_us, spacing_us)
    summary = Summary(settings)
    survey = Survey(settings, count_cycles=False)
    loaded = LoadedScans(settings)
    thickness = ThicknessHistory()
    negative = NegativeLoadFinder(settings.window)
    for output in source.outputs(start_us, end_us):
        summary.add(output)
        survey.add(output)
        loaded.add(output)
        timeline.add(output.records)
        thickness.add(output.records)
        negative.push(output.records)
    conditions = source.conditions(from_us, until_us)
    stored = {calibration.name: [calibration] for calibration in conditions.calibrations}
    calibrations = {
        name: calibration_at(settings, replace(conditions, calibrations=stored.get(name, [])), 2**62)
        for name in timeline.calibrations
    }
    newest = calibration_at(settings, conditions, until_us).gauges
    noise = np.array([newest[gauge.name].noise_microstrain for gauge in settings.geometry.gauges])
    quiet = replace(source, progress=lambda _what, _fraction: None)
    around_us = max(_AROUND_US, _AROUND_SCANS * spacing_us)
    return Findings(
        source=source,
        start_us=from_us,
        end_us=until_us,
        summary=summary,
        timeline=timeline,
        extremes=survey.result(),
        close_ups=[_close_up(quiet, event, around_us) for event in summary.events[:close_ups]],
        calibrations=calibrations,
        explained_gaps=source.store.gaps.read(from_us, until_us) if source.store else [],
        factors=factors_of(source, summary.events, thickness, weather),
        patchiness=loaded.patchiness(noise),
        negative_load=negative.longest,
    )


def _scan_spacing_us(source: Source, start_us: int | None, end_us: int | None) -> int:
    """Return the time between calm scans: by the settings, unless the period's first scans are slower."""
    steps_us = np.diff(next(source.scans(start_us, end_us)).time_us)
    seen_us = round(float(np.median(steps_us)), -5) if len(steps_us) else 0
    return round(max(seen_us, SECOND_US / source.settings.calm_schedule.rate_hz))


def _close_up(source: Source, event: IceEvent, around_us: int) -> CloseUp:
    outputs = list(source.outputs(event.peak_us - around_us, event.peak_us + around_us, details=True))
    at_peak = (output.records.between(event.peak_us, event.peak_us + 1) for output in outputs)
    (window,) = next(filter(len, at_peak)).windows()
    scans = [output.scans for output in outputs]
    time_us = np.concatenate([each.time_us for each in scans])
    return CloseUp(event, window, time_us, np.concatenate([each.line_load for each in scans]) * 1e-3)
