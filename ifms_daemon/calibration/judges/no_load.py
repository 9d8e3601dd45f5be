"""B2: with the plate connected and unloaded, every channel is near its nominal resistance, and quiet."""

from collections.abc import Mapping

import numpy as np

from ifms_daemon.calibration.judges.reference_fault import reference_is_to_blame
from ifms_daemon.calibration.procedure.verdict import GaugeResult, Judgement, figure
from ifms_daemon.calibration.signals.loaded import moving_load
from ifms_daemon.calibration.signals.noise import (
    GaugeNoise,
    calibrated_noise,
    noise_of,
    noisy_ratio,
    usual_noise,
)
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings, centred
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import column_medians, deviation, known, level
from ifms_daemon.calibration.signals.traces import trace_of

_STANDARD_OHM = (120, 350, 1000)


def judge_no_load(readings: Readings, scale: Scale) -> Judgement:
    """Judge each channel's resistance and scatter. If all scatter together, R0 is named."""
    series = centred(readings.after_reference)
    shared = column_medians(series)
    noises = noise_of(readings)
    quiet = quiet_limits(scale, readings, noises)
    limits = np.array([quiet[name] for name in scale.names]) / abs(scale.gains)
    alone = np.array([deviation(row) for row in series])
    blamed = (
        readings.reference is not None
        and bool((alone > limits).any())
        and reference_is_to_blame(
            alone,
            np.array([deviation(row) for row in series - shared]),
            deviation(shared),
            limits,
            deviation(readings.reference),
        )
    )
    if not blamed and moving_load(scale, readings, noises):
        quiet = quiet_limits(scale, readings, {})  # a load must not pass for the logger's usual noise
    strain = dict(
        zip(scale.names, (series - shared if blamed else series) * scale.gains[:, None], strict=True)
    )
    results = {name: _result(readings, scale, name, deviation(strain[name]), quiet[name]) for name in strain}
    if reference := readings.settings.reference:
        own = deviation(shared) if blamed or reference not in noises else noises[reference].noise_microstrain
        results[reference] = _result(readings, scale, reference, own, quiet[reference], blamed)
        if blamed:
            strain[reference] = -shared
    return Judgement(
        tuple(results[name] for name in readings.settings.gauges),
        trace=trace_of(readings.block.time_us, strain),
    )


def quiet_limits(scale: Scale, readings: Readings, noises: Mapping[str, GaugeNoise]) -> dict[str, float]:
    """Return the most that each gauge may scatter after R0, in microstrain.

    Unless the settings give a limit, it follows the noise of the other channels: as the calibration has it,
    or else as in `noises`. A gauge's own measured noise never counts, or a bad one would excuse itself.
    """
    settings = scale.settings
    rules = settings.checklist
    calibrated = calibrated_noise(scale)
    limits = {}
    for name, gauge in settings.gauges.items():
        limit = max(rules.quiet_microstrain, 3 * gauge.noise_microstrain)
        if "quiet_microstrain" not in rules.model_fields_set:
            usual = min(usual_noise(settings, name, calibrated or noises), rules.load_microstrain)
            usual *= noisy_ratio(len(known(readings.values(name))))
            # After R0 a gauge holds R0's noise as well as its own.
            after_reference = 2**0.5 if settings.reference not in (None, name) else 1
            measured = max(usual * after_reference, readings.step_after_reference(name))
            limit = max(limit, round(measured * scale.gain_of(name), 1))
        limits[name] = limit
    return limits


def off_nominal(readings: Readings, name: str) -> str | None:
    """Say how far the gauge is from its nominal resistance, if that is too far."""
    gauge = readings.settings.gauges[name]
    reading = level(readings.values(name))
    if gauge.unit == "ohm":
        nominal = _nominal_ohm(readings, name)
        percent = 100 * (reading / nominal - 1)
        of = f"{nominal:g} ohm"
    else:
        percent = 100 * reading * gauge.strain_per_unit * gauge.gauge_factor
        of = "balance"
    if abs(percent) > readings.settings.checklist.nominal_percent:
        return f"reads {reading:.6g} {gauge.unit}, {abs(percent):.3g} % from {of}"
    return None


def _nominal_ohm(readings: Readings, name: str) -> float:
    """Return the settings' nominal resistance, or else the standard size near the zero or the usual gauge."""
    gauges = readings.settings.gauges
    if "nominal_ohm" in gauges[name].model_fields_set:
        return gauges[name].nominal_ohm
    usual = gauges[name].zero or level(
        np.array([level(readings.values(each)) for each, gauge in gauges.items() if gauge.unit == "ohm"])
    )
    return next((ohm for ohm in _STANDARD_OHM if abs(usual / ohm - 1) < 0.05), gauges[name].nominal_ohm)


def _result(
    readings: Readings, scale: Scale, name: str, scatter: float, limit: float, blamed: bool = False
) -> GaugeResult:
    values = known(readings.values(name))
    fault = readings.defect(name) or off_nominal(readings, name)
    if not fault and (len(values) < FEWEST_READINGS or np.isnan(scatter)):
        return GaugeResult(name, "incomplete", "too few readings" if len(values) else "not read")
    if not fault and blamed:
        fault = f"not quiet: all gauges scatter together by {scatter:.1f} microstrain"
    elif not fault and scatter > limit and name != scale.settings.reference:
        fault = f"not quiet: scatters by {scatter:.1f} microstrain, over {limit:g}"
    return GaugeResult(
        name,
        "fail" if fault else "pass",
        fault or "",
        microstrain=figure(scatter),
        kpa=scale.kpa(name, scatter),
        limit_microstrain=limit,
        reading=figure(level(values), 5),
    )
