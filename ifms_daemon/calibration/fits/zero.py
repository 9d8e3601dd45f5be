"""A zero from a stretch of scans without load."""

from dataclasses import dataclass, replace

import numpy as np

from drivers.arrays import Floats
from drivers.scans import ScanBlock
from ifms_daemon.calibration.signals.loaded import looks_loaded
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import known, level, noise, steady_mean
from ifms_daemon.pipeline.inputs.calibration import GaugeCalibration

_PIECES = 12


@dataclass(frozen=True, slots=True)
class Zeroing:
    gauges: dict[str, GaugeCalibration]
    time_us: int  # the stretch's middle
    shifts: dict[str, float]  # microstrain from the zero before, after R0, where there was one
    left_out: dict[str, str]  # gauges that keep their zero, and why
    refusal: str | None = None  # why it can't be a zero
    load: str | None = None  # why the plate seems to be loaded


def take_zero(scale: Scale, block: ScanBlock) -> Zeroing:
    """All zeros belong to one temperature: that at which R0 reads its own."""
    settings, before = scale.settings, scale.calibration.gauges
    readings, reference = Readings(settings, block), settings.reference
    time_us = (int(block.time_us[0]) + int(block.time_us[-1])) // 2
    left_out = {name: why for name in settings.gauges if (why := _unfit(readings, name))}
    if reference in left_out:
        return Zeroing(
            {}, time_us, {}, left_out, f"{reference}, on which every zero rests, is {left_out[reference]}"
        )
    gauges, shifts = dict(before), {}
    warmth, warmed = np.zeros(len(block)), 0.0  # R0's strain from its new zero; and the new from the old
    if reference:
        zero, per_unit = steady_mean(readings.values(reference)), settings.gauges[reference].strain_per_unit
        warmth = (readings.values(reference) - zero) * per_unit
        warmed = (zero - _number(before[reference].zero)) * per_unit
        gauges[reference] = replace(before[reference], zero=_tidy(zero))
    moved = {}
    for name in scale.names:
        old, per_unit = before[name], settings.gauges[name].strain_per_unit
        share = (1 + old.r0_mismatch) / per_unit
        series, kept = readings.values(name) - share * warmth, _number(old.zero) + share * warmed
        if len(known(series)) < FEWEST_READINGS:
            left_out.setdefault(name, f"not read beside {reference}")
        zero = kept if name in left_out else steady_mean(series)
        gauges[name] = replace(old, zero=_tidy(zero))
        if name not in left_out:
            moved[name] = (series - zero) * per_unit * 1e6 * old.gain
        if name not in left_out and np.isfinite(kept):
            shifts[name] = round(float((zero - kept) * per_unit * 1e6 * old.gain), 1) + 0.0
    if not moved:
        return Zeroing({}, time_us, {}, left_out, "no gauge gives a zero: " + _listed(left_out))
    return Zeroing(
        gauges, time_us, shifts, left_out, load=_unsteady(scale, moved) or _steady_load(scale, shifts)
    )


def _unsteady(scale: Scale, moved: dict[str, Floats]) -> str | None:
    """How gauges move, if they do: slowly, or several at once for a moment. A lone spike is no load."""
    rules, sigmas = scale.settings.checklist, {name: noise(series) for name, series in moved.items()}
    swings = {}
    for name, series in moved.items():
        values = known(series)
        pieces = np.array_split(values, max(min(_PIECES, len(values) // 5), 1))
        swing = float(np.ptp([level(piece) for piece in pieces]))
        if swing > max(rules.drift_microstrain, 6 * sigmas[name] / len(pieces[-1]) ** 0.5):
            swings[name] = swing
    if swings:
        name = max(swings, key=swings.__getitem__)
        return f"{name} moves by {swings[name]:.0f} microstrain in the stretch"
    sizes = np.nan_to_num(np.abs(list(moved.values())))
    jolts = np.flatnonzero((sizes > rules.load_microstrain).sum(axis=0) >= min(2, len(moved)))
    if len(jolts):
        return f"several gauges jump together, by up to {sizes[:, jolts].max():.0f} microstrain"
    return None


def _steady_load(scale: Scale, shifts: dict[str, float]) -> str | None:
    if not looks_loaded(scale.settings.geometry, shifts, scale.settings.checklist.load_microstrain):
        return None
    name = max(shifts, key=shifts.__getitem__)
    return f"the gauges are strained as by a steady pressure, {name} by {shifts[name]:.0f} microstrain"


def _unfit(readings: Readings, name: str) -> str | None:
    count = len(known(readings.values(name)))
    few = f"read only {count} times, and a zero takes {FEWEST_READINGS}" if count else "not read"
    return readings.defect(name, tolerated=0.5) or (few if count < FEWEST_READINGS else None)


def _listed(left_out: dict[str, str]) -> str:
    name, why = next(iter(left_out.items()))
    return f"{name} is {why}" + (", and the others fail too" if len(left_out) > 1 else "")


def _number(zero: float | None) -> float:
    return np.nan if zero is None else zero


def _tidy(zero: float) -> float | None:
    return round(float(zero), 6) if np.isfinite(zero) else None
