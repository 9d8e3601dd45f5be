"""Post-calibration: the calibrations to replay a period under, and what that changes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.times import DAY_US, format_time
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.carry_over import QUANTITIES
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.settings.model import Settings

FIGURES = ("local_peak_mpa", "line_load_kn_m")


def throughout(calibration: Calibration) -> list[Calibration]:
    """Return the one calibration, valid at all times."""
    return [replace(calibration, valid_from_us=ALWAYS_US)]


def drifting(
    settings: Settings, history: Sequence[Calibration], zeros: Sequence[Calibration], rest: Calibration | None
) -> list[Calibration]:
    """Return calibrations in which each zero moves in a straight line to the next.

    The first and last zeros hold before and after their times. Gains and all else are those of `rest`,
    or else the newest that go with the last zero.
    """
    # Later calibrations carry the same zeros on. The first to have them gives the name, and the last
    # their values, since a mend of the wiring may have moved them to other channels.
    latest = {each.zeroed_us: each for each in history}
    dated = {
        each.zeroed_us: _filled(settings, replace(each, gauges=latest[each.zeroed_us].gauges))
        for each in zeros[::-1]
        if each.zeroed_us is not None
    }
    if len(dated) < 2:
        fix = "Take one before the period and one after it with `ifms calibrate zero`."
        raise InputError("--drift", "needs two zeros that were measured at different times", fix)
    points = sorted(dated.items())
    others = _filled(settings, rest or _newest_with(history, points[-1][0]))
    name = f"{points[0][1].name}..{points[-1][1].name}" + (f"+{rest.name}" if rest else "")

    def piece(start_us: int, first: Calibration, last: Calibration, days: float = 1) -> Calibration:
        gauges = {gauge: _sloped(gauge, others.gauges[gauge], first, last, days) for gauge in settings.gauges}
        return Calibration(name, start_us, gauges, overridden=first.overridden or last.overridden)

    pieces = [piece(ALWAYS_US, points[0][1], points[0][1])]
    for (start_us, first), (end_us, last) in pairwise(points):
        if change := _first_doubt(history, start_us, end_us):
            # Another logger shifts the zeros at once, so each zero serves its own side of the change.
            pieces += [piece(start_us, first, first), piece(change.valid_from_us, last, last)]
        else:
            pieces.append(piece(start_us, first, last, (end_us - start_us) / DAY_US))
    last_us, last = points[-1]
    pieces.append(piece(last_us, last, last))
    if change := _first_doubt(history, last_us, -ALWAYS_US):
        pieces.append(replace(piece(change.valid_from_us, last, last), doubt=change.doubt))
    return pieces


def rewired(settings: Settings, history: Sequence[Calibration]) -> tuple[str, list[Calibration]]:
    """Return the name of the newest mend of the wiring, and the history with it in force from the start.

    Each calibration keeps its own zeros and gains, since those belong to the channels.
    """
    steps = zip([None, *history], history, strict=False)
    mends = [later for earlier, later in steps if _mend(later) != _mend(earlier)]
    if not mends:
        raise InputError(
            "--wiring", "finds no stored mend", "Store one with `ifms calibrate wiring --accept`."
        )
    mend = _filled(settings, mends[-1])
    mended_at = history.index(mends[-1])

    def mended(calibration: Calibration) -> Calibration:
        # A mend holds these very zeros, each on the channel to which its gauge was moved.
        zeros = mend if calibration.zeroed_us == mend.zeroed_us else calibration
        gauges = {
            name: replace(
                gauge,
                zero=zeros.gauges[name].zero,
                read_from=mend.gauges[name].read_from,
                reversed=mend.gauges[name].reversed,
            )
            for name, gauge in calibration.gauges.items()
        }
        return replace(calibration, name=f"{calibration.name}+{mend.name}", gauges=gauges)

    of_settings = calibration_at(settings, Conditions(), ALWAYS_US)
    earlier = [of_settings, *(_filled(settings, each) for each in history[:mended_at])]
    return mend.name, [*map(mended, earlier), *history[mended_at:]]


def _mend(calibration: Calibration | None) -> dict[str, tuple[str | None, bool]]:
    """Return the channel and the reversal of each gauge whose wiring the calibration mends."""
    gauges = calibration.gauges.items() if calibration else ()
    return {name: (each.read_from, each.reversed) for name, each in gauges if each.read_from or each.reversed}


def forced_zeros(zeros: Sequence[Calibration]) -> dict[str, str]:
    """Return what `--force` overrode in these zeros, by the name of the first calibration that has each."""
    firsts = {each.zeroed_us: each for each in reversed(zeros)}
    return {each.name: each.overridden for each in reversed(firsts.values()) if each.overridden}


def _newest_with(history: Sequence[Calibration], zeroed_us: int) -> Calibration:
    """Return the last calibration that has these zeros. Later entries supply what it only assumes."""
    found = [each for each in history if each.zeroed_us == zeroed_us][-1]
    gauges = dict(found.gauges)
    newest = history[-1]
    for quantity in ("gain", "temperature", "wiring"):
        for name in (newest.measured or {}).get(quantity, ()):
            if name in gauges and name not in (found.measured or {}).get(quantity, ()):
                values = {field: getattr(newest.gauges[name], field) for field in QUANTITIES[quantity]}
                gauges[name] = replace(gauges[name], **values)
    return replace(found, gauges=gauges)


def _first_doubt(history: Sequence[Calibration], start_us: int, end_us: int) -> Calibration | None:
    """Return the first calibration in the period that doubts its zeros, unless they were confirmed."""
    in_force = {each.valid_from_us: each for each in history if start_us < each.valid_from_us < end_us}
    return next((each for each in in_force.values() if each.doubt), None)


def _sloped(
    name: str, gauge: GaugeCalibration, first: Calibration, last: Calibration, days: float
) -> GaugeCalibration:
    start = first.gauges[name].zero
    end = last.gauges[name].zero
    if start is None or end is None:
        return replace(gauge, zero=start, zero_per_day=0)
    return replace(gauge, zero=start, zero_per_day=(end - start) / days)


def _filled(settings: Settings, calibration: Calibration) -> Calibration:
    return calibration_at(settings, Conditions([calibration]), calibration.valid_from_us)


@dataclass(slots=True)
class Extreme:
    """The highest value so far, and its time."""

    value: float | None = None
    time_us: int | None = None

    def record(self) -> dict[str, Any]:
        return {"value": self.value, "time": None if self.time_us is None else format_time(self.time_us)}


@dataclass(slots=True)
class RevisedFigure:
    """One figure before and after a revision. Means and changes are over the windows that have both."""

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
    """Compares the same windows before and after a revision. Those under test enter no figure."""

    def __init__(self) -> None:
        self.windows = 0
        self.changes = {figure: RevisedFigure() for figure in FIGURES}
        self.qualities: dict[str, list[int]] = {name: [0, 0] for name in ("good", "suspect", "bad", "test")}

    def record(self) -> dict[str, Any]:
        quality = {name: {"before": old, "after": new} for name, (old, new) in self.qualities.items()}
        figures = {figure: change.record() for figure, change in self.changes.items()}
        return {"windows": self.windows, **figures, "quality": quality}

    def add(self, before: Records, after: Records) -> None:
        """Take the same windows as they were and as they are revised."""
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
            old = before.numbers[figure][counted]
            new = after.numbers[figure][counted]
            for extreme, values, size in (
                (change.highest_before, old, np.positive),
                (change.highest_after, new, np.positive),
                (change.largest, new - old, np.abs),
            ):
                if np.isfinite(values).any():
                    best = int(np.nanargmax(size(values)))
                    if extreme.value is None or size(values[best]) > size(extreme.value):
                        extreme.value = round(float(values[best]), 4)
                        extreme.time_us = int(time_us[best])
            both = np.isfinite(new - old)
            change.sum_before += float(old[both].sum())
            change.sum_after += float(new[both].sum())
            change.count += int(both.sum())
