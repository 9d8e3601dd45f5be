"""A zero, with each gauge's noise and step, from a stretch of scans without load."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drivers.scans import ScanBlock
from drivers.times import format_time
from ifms_daemon.calibration.signals.loaded import looks_loaded, moving_load
from ifms_daemon.calibration.signals.noise import GaugeNoise, noise_of, noisy_gauges
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import column_medians, known, steady_mean
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import Strains

# The noise weighs a gauge in the inverse, so a coarse last digit must not pass for no noise at all.
LEAST_NOISE_MICROSTRAIN = 0.1

_LEVEL_SCANS = 15
_LOWEST_LEVELS = 5


@dataclass(frozen=True, slots=True)
class Zeroing:
    """What a stretch of scans gives as a zero, and what speaks against it."""

    time_us: int  # the stretch's middle
    left_out: dict[str, str]  # gauges that keep their zero, and why
    refusal: str | None = None  # why it can't be a zero
    gauges: dict[str, GaugeCalibration] = field(default_factory=dict)
    shifts: dict[str, float] = field(default_factory=dict)  # microstrain from the zero before, after R0
    error_microstrain: float = 0  # how far noise and rounding may have moved a zero
    load: str | None = None  # why the plate seems to be loaded
    noises: dict[str, GaugeNoise] = field(default_factory=dict)  # empty if a load moved the gauges
    noisy: dict[str, str] = field(default_factory=dict)  # gauges far noisier than the rest, and how
    earlier_load: bool = False  # the zero before seems to have been taken under load

    def measured(self) -> dict[str, dict[str, Any]]:
        """Return the values that a calibration takes from it, by gauge."""
        values: dict[str, dict[str, Any]] = {name: {"zero": each.zero} for name, each in self.gauges.items()}
        for name in self.noises:
            values[name]["noise_microstrain"] = self.gauges[name].noise_microstrain
            values[name]["step_microstrain"] = self.gauges[name].step_microstrain
        return values


def take_zero(scale: Scale, block: ScanBlock) -> Zeroing:
    """Measure the zeros, and look for signs of load.

    All zeros belong to one temperature: that at which R0 reads its own zero.
    """
    settings = scale.settings
    readings = Readings(settings, block)
    time_us = (int(block.time_us[0]) + int(block.time_us[-1])) // 2
    left_out = {name: why for name in settings.gauges if (why := _why_unfit(readings, name))}
    if (reference := settings.reference) in left_out:
        return Zeroing(time_us, left_out, f"{reference}, on which every zero rests, is {left_out[reference]}")
    for name, series in zip(scale.names, readings.after_reference, strict=True):
        if len(known(series)) < FEWEST_READINGS:
            left_out.setdefault(name, f"not read beside {reference}")
    if all(name in left_out for name in scale.names):
        return Zeroing(time_us, left_out, "no gauge gives a zero: " + _first_reason(left_out))

    gauges, shifts = _zeros(scale, readings, left_out)
    noises = {name: each for name, each in noise_of(readings).items() if name not in left_out}
    error = _error_of_zeros(scale, readings, noises)
    load = moving_load(scale, readings, noises)
    if load:
        noises = {}
    for name, each in noises.items():
        gauges[name] = _with_noise(gauges[name], each, scale.gain_of(name))
    pressing = _steady_load(scale, shifts, error)
    return Zeroing(
        time_us,
        left_out,
        gauges=gauges,
        shifts=shifts,
        error_microstrain=error,
        load=load or (pressing and f"the gauges are strained as by a steady pressure, {pressing}"),
        noises=noises,
        noisy=noisy_gauges(settings, noises),
        earlier_load=bool(_steady_load(scale, {name: -shift for name, shift in shifts.items()}, error)),
    )


def compared_with(scale: Scale, zeroing: Zeroing, nearby: Iterable[ScanBlock]) -> Zeroing:
    """Find a steady load by the scans around the stretch, which needs no earlier zero.

    Ice only pushes. So if the new zeros make the plate seem pulled at some other time, they hold a load.
    """
    if zeroing.refusal or zeroing.load:
        return zeroing
    strains = Strains(scale.settings, Conditions([Calibration("new", -(2**61), zeroing.gauges)]))
    lowest: list[tuple[float, int, list[float]]] = []
    for block in nearby:
        whole = len(block) // _LEVEL_SCANS * _LEVEL_SCANS
        microstrain = strains.of(block.take(slice(whole)))[0] * 1e6
        levels = column_medians(microstrain.reshape(-1, _LEVEL_SCANS).T).reshape(len(microstrain), -1).T
        # The largest is left out of the sum, so that one faulty gauge can't crowd out a true release.
        sums = np.sort(np.nan_to_num(levels), axis=1)[:, levels.shape[1] > 2 :].sum(axis=1)
        for piece in np.argsort(sums)[:_LOWEST_LEVELS].tolist():
            lowest.append((sums[piece], int(block.time_us[piece * _LEVEL_SCANS]), levels[piece].tolist()))
        lowest = sorted(lowest)[:_LOWEST_LEVELS]
    noises = zeroing.noises.values()
    error = max((each.noise_microstrain + each.step_microstrain for each in noises), default=0)
    least = scale.settings.checklist.load_microstrain
    for _, time_us, level in lowest:
        lighter = {name: -each for name, each in zip(scale.names, level, strict=True) if np.isfinite(each)}
        if looks_loaded(scale.settings.geometry, lighter, least, error + zeroing.error_microstrain):
            name = max(lighter, key=lighter.__getitem__)
            how = f"{name} by {lighter[name]:.0f} microstrain"
            return replace(zeroing, load=f"it bore less at {format_time(time_us)}, {how}")
    return zeroing


def _zeros(
    scale: Scale, readings: Readings, left_out: Mapping[str, str]
) -> tuple[dict[str, GaugeCalibration], dict[str, float]]:
    """Return each gauge with its new zero, and the shift from its old zero where it had one.

    A gauge that is left out keeps its old zero, moved to the new zero's temperature.
    """
    settings = scale.settings
    before = scale.calibration.gauges
    gauges = dict(before)
    reference_strain = np.zeros(len(readings.block))
    reference_shift = 0.0
    if reference := settings.reference:
        per_unit = settings.gauges[reference].strain_per_unit
        zero = steady_mean(readings.values(reference), readings.steps[reference] * 1e-6 / per_unit)
        reference_strain = (readings.values(reference) - zero) * per_unit
        reference_shift = (zero - _or_nan(before[reference].zero)) * per_unit
        gauges[reference] = replace(before[reference], zero=_rounded(zero))
    shifts = {}
    for name in scale.names:
        old = before[name]
        per_unit = settings.gauges[name].strain_per_unit
        share = (1 + old.r0_mismatch) / per_unit
        zero = kept = _or_nan(old.zero) + share * reference_shift
        if name not in left_out:
            step = readings.step_after_reference(name) * 1e-6 / per_unit
            zero = steady_mean(readings.values(name) - share * reference_strain, step)
            if np.isfinite(kept):
                shifts[name] = round(float((zero - kept) * per_unit * 1e6 * old.gain), 1) + 0.0
        gauges[name] = replace(old, zero=_rounded(zero))
    return gauges, shifts


def _error_of_zeros(scale: Scale, readings: Readings, noises: Mapping[str, GaugeNoise]) -> float:
    """Return four standard errors of the usual gauge's zero, with what rounding can add."""
    errors = []
    for name, series in zip(scale.names, readings.after_reference, strict=True):
        if name in noises:
            sigma = noises[name].noise_microstrain
            # Noise of about a step averages the rounding away.
            rounding = max(readings.step_after_reference(name) - sigma, 0)
            errors.append((4 * sigma / len(known(series)) ** 0.5 + rounding) * scale.gain_of(name))
    return float(np.median(errors)) if errors else 0.0


def _with_noise(gauge: GaugeCalibration, measured: GaugeNoise, gain: float) -> GaugeCalibration:
    return replace(
        gauge,
        noise_microstrain=max(measured.noise_microstrain, LEAST_NOISE_MICROSTRAIN) * gain,
        step_microstrain=measured.step_microstrain * gain,
    )


def _steady_load(scale: Scale, shifts: Mapping[str, float], error: float) -> str | None:
    """Name the most strained gauge, if some pressure explains the shifts."""
    strains = scale.on_plate(shifts)
    if not looks_loaded(scale.settings.geometry, strains, scale.settings.checklist.load_microstrain, error):
        return None
    name = max(strains, key=strains.__getitem__)
    return f"{name} by {strains[name]:.0f} microstrain"


def _why_unfit(readings: Readings, name: str) -> str | None:
    count = len(known(readings.values(name)))
    few = f"read only {count} times, and a zero takes {FEWEST_READINGS}" if count else "not read"
    return readings.defect(name, tolerated=0.5) or (few if count < FEWEST_READINGS else None)


def _first_reason(left_out: Mapping[str, str]) -> str:
    name, why = next(iter(left_out.items()))
    return f"{name} is {why}" + (", and the others fail too" if len(left_out) > 1 else "")


def _or_nan(zero: float | None) -> float:
    return np.nan if zero is None else zero


def _rounded(zero: float) -> float | None:
    return round(float(zero), 6) if np.isfinite(zero) else None
