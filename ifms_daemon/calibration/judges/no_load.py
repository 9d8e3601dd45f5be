"""B2: with the plate connected and unloaded, every channel is near its nominal resistance, and quiet."""

import numpy as np

from ifms_daemon.calibration.judges.reference_fault import reference_is_to_blame
from ifms_daemon.calibration.procedure.verdict import GaugeResult, Judgement, figure
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings, centred
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import column_medians, deviation, known, level, noise
from ifms_daemon.calibration.signals.traces import trace_of

_STANDARD_OHM = (120, 350, 1000)


def judge_no_load(readings: Readings, scale: Scale) -> Judgement:
    series = centred(readings.after_reference)
    shared = column_medians(series)
    limits = np.array([quiet_limit(scale, name) for name in scale.names])
    reference = readings.settings.reference
    blamed = readings.reference is not None and reference_is_to_blame(
        np.array([deviation(row) for row in series]),
        np.array([deviation(row) for row in series - shared]),
        deviation(shared),
        limits / abs(scale.gains),
        deviation(readings.reference),
    )
    alone = np.array([deviation(row) for row in series]) * abs(scale.gains)
    blamed = blamed and bool((alone > limits).any())
    strain = dict(
        zip(scale.names, (series - shared if blamed else series) * scale.gains[:, None], strict=True)
    )
    results = {name: _result(readings, scale, name, deviation(strain[name])) for name in scale.names}
    if reference:
        # R0's own reading follows the temperature, so only its noise says whether it is quiet.
        own = deviation(shared) if blamed else min(noise(readings.own(reference)), deviation(shared))
        results[reference] = _result(readings, scale, reference, own, blamed)
        if blamed:
            strain[reference] = -shared
    return Judgement(
        tuple(results[name] for name in readings.settings.gauges),
        trace=trace_of(readings.block.time_us, strain),
    )


def quiet_limit(scale: Scale, gauge: str) -> float:
    settings = scale.settings
    return max(settings.checklist.quiet_microstrain, 3 * settings.gauges[gauge].noise_microstrain)


def off_nominal(readings: Readings, name: str) -> str | None:
    """How the gauge's resistance is wrong, if it is."""
    gauge, reading = readings.settings.gauges[name], level(readings.values(name))
    if gauge.unit == "ohm":
        nominal = _nominal_ohm(readings, name)
        percent, of = 100 * (reading / nominal - 1), f"{nominal:g} ohm"
    else:
        percent, of = 100 * reading * gauge.strain_per_unit * gauge.gauge_factor, "balance"
    if abs(percent) > readings.settings.checklist.nominal_percent:
        return f"reads {reading:.6g} {gauge.unit}, {abs(percent):.3g} % from {of}"
    return None


def _nominal_ohm(readings: Readings, name: str) -> float:
    """Where the settings don't say: the standard size that its zero, or else the usual gauge, is close to."""
    gauges = readings.settings.gauges
    if "nominal_ohm" in gauges[name].model_fields_set:
        return gauges[name].nominal_ohm
    usual = gauges[name].zero or level(
        np.array([level(readings.values(each)) for each, gauge in gauges.items() if gauge.unit == "ohm"])
    )
    return next((ohm for ohm in _STANDARD_OHM if abs(usual / ohm - 1) < 0.05), gauges[name].nominal_ohm)


def _result(readings: Readings, scale: Scale, name: str, scatter: float, blamed: bool = False) -> GaugeResult:
    limit, values = quiet_limit(scale, name), known(readings.values(name))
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
