"""Post-calibration: the calibrations to replay a period under, and what that changes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.times import DAY_US, format_time
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.settings.model import Settings

FIGURES = ("local_peak_mpa", "line_load_kn_m")


def throughout(calibration: Calibration) -> list[Calibration]:
    return [replace(calibration, valid_from_us=ALWAYS_US)]


def drifting(settings: Settings, zeros: Sequence[Calibration], rest: Calibration | None) -> list[Calibration]:
    """Each zero moves in a straight line to the next, and holds before the first and after the last.

    Gains and all else are those of `rest`, or else the newest that go with the last zero.
    """
    # A later calibration may carry the same zeros on. The first to have them gives the name.
    dated = {each.zeroed_us: _filled(settings, each) for each in zeros[::-1] if each.zeroed_us is not None}
    if len(dated) < 2:
        fix = "Take one before the period and one after it with `ifms calibrate zero`."
        raise InputError("--drift", "needs two zeros that were measured at different times", fix)
    points = sorted(dated.items())
    others = _filled(settings, rest or [each for each in zeros if each.zeroed_us == points[-1][0]][-1])
    name = f"{points[0][1].name}..{points[-1][1].name}" + (f"+{rest.name}" if rest else "")
    pieces = []
    held_before, held_after = (ALWAYS_US, points[0][1]), (-ALWAYS_US, points[-1][1])
    for (start_us, first), (end_us, last) in pairwise([held_before, *points, held_after]):
        days = (end_us - start_us) / DAY_US
        gauges = {gauge: _sloped(gauge, others.gauges[gauge], first, last, days) for gauge in settings.gauges}
        pieces.append(Calibration(name, start_us, gauges))
    return pieces


def _sloped(
    name: str, gauge: GaugeCalibration, first: Calibration, last: Calibration, days: float
) -> GaugeCalibration:
    start, end = first.gauges[name].zero, last.gauges[name].zero
    if start is None or end is None:
        return replace(gauge, zero=start, zero_per_day=0)
    return replace(gauge, zero=start, zero_per_day=(end - start) / days)


def _filled(settings: Settings, calibration: Calibration) -> Calibration:
    return calibration_at(settings, Conditions([calibration]), calibration.valid_from_us)


@dataclass(slots=True)
class Extreme:
    value: float | None = None
    time_us: int | None = None

    def record(self) -> dict[str, Any]:
        return {"value": self.value, "time": None if self.time_us is None else format_time(self.time_us)}


@dataclass(slots=True)
class RevisedFigure:
    """Of one figure. Means and changes are over the windows that have it both ways."""

    highest_before: Extreme = field(default_factory=Extreme)
    highest_after: Extreme = field(default_factory=Extreme)
    largest: Extreme = field(default_factory=Extreme)
    sum_before: float = 0
    sum_after: float = 0
    count: int = 0

    def record(self) -> dict[str, Any]:
        return {
            "highest_before": self.highest_before.record(),
            "highest_after": self.highest_after.record(),
            "mean_before": round(self.sum_before / self.count, 4) if self.count else None,
            "mean_after": round(self.sum_after / self.count, 4) if self.count else None,
            "largest_change": self.largest.record(),
        }


class Comparison:
    """Takes the same windows computed both ways, a batch at a time. Those under test enter no figure."""

    def __init__(self) -> None:
        self.windows = 0
        self.changes = {figure: RevisedFigure() for figure in FIGURES}
        self.qualities: dict[str, list[int]] = {name: [0, 0] for name in ("good", "suspect", "bad", "test")}

    def record(self) -> dict[str, Any]:
        quality = {name: {"before": old, "after": new} for name, (old, new) in self.qualities.items()}
        figures = {figure: change.record() for figure, change in self.changes.items()}
        return {"windows": self.windows, **figures, "quality": quality}

    def add(self, before: Records, after: Records) -> None:
        self.windows += len(after)
        counted = np.ones(len(after), np.bool_)
        for side, records in enumerate((before, after)):
            labels = records.labels["quality"]
            for code, count in enumerate(np.bincount(labels.codes).tolist()):
                if count:
                    self.qualities[str(labels.texts[code])][side] += count
            counted &= np.array([text != "test" for text in labels.texts], np.bool_)[labels.codes]
        time_us = after.time_us[counted]
        for figure, change in self.changes.items():
            old, new = before.numbers[figure][counted], after.numbers[figure][counted]
            for extreme, values, size in (
                (change.highest_before, old, np.positive),
                (change.highest_after, new, np.positive),
                (change.largest, new - old, np.abs),
            ):
                if np.isfinite(values).any():
                    best = int(np.nanargmax(size(values)))
                    if extreme.value is None or size(values[best]) > size(extreme.value):
                        extreme.value, extreme.time_us = round(float(values[best]), 4), int(time_us[best])
            both = np.isfinite(new - old)
            change.sum_before += float(old[both].sum())
            change.sum_after += float(new[both].sum())
            change.count += int(both.sum())
