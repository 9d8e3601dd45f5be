"""B3 and B4: days without load, which give each gauge's drift, noise and temperature coefficient."""

from dataclasses import replace

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.times import HOUR_US, MINUTE_US
from ifms_daemon.calibration.judges.reference_fault import reference_is_to_blame
from ifms_daemon.calibration.procedure.evidence import Evidence
from ifms_daemon.calibration.procedure.verdict import GaugeResult, Judgement, figure
from ifms_daemon.calibration.signals.minutes import Minutes
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import (
    MEDIAN_ERROR,
    chance_sigmas,
    column_medians,
    known,
    level,
)
from ifms_daemon.calibration.signals.traces import trace_of

# A level is the median of this many scans or more, so that neither noise nor a spike counts as drift.
_LEVEL_SCANS = 30
# Buoys report hourly, and miss some hours.
_WEATHER_GAP_US = 3 * HOUR_US
_WEATHER_SHARE = 0.8
# With less of a swing than these, a coefficient would be mostly noise.
_LEAST_SWING_C = 2
_LEAST_SWING_MICROSTRAIN = 10


def judge_baseline(minutes: Minutes, scale: Scale, evidence: Evidence) -> Judgement:
    """Judge each gauge's drift, and whether the scans and the weather cover the test."""
    period_us = evidence.period_us or (
        int(minutes.time_us[0]),
        minutes.last_us + int(np.nan_to_num(minutes.interval_us)),
    )
    time_us, levels, scans = _levels(minutes, _air_c(minutes, evidence), period_us)
    drift = _from_first(levels[:-2])
    reference = _from_first(levels[-2:-1])[0]
    air_c = levels[-1]
    shared = column_medians(drift)
    errors = {name: np.nan_to_num(MEDIAN_ERROR * sigma / scans**0.5) for name, sigma in minutes.noise.items()}
    limits = {name: _limit(scale, name, errors[name], minutes.steps[name], len(time_us)) for name in errors}
    own_limits = np.array([limits[name] for name in scale.names]) / abs(scale.gains)
    sizes = np.array([_size(row) for row in drift])
    blamed = (
        scale.settings.reference is not None
        and bool((sizes > own_limits).any())
        and reference_is_to_blame(
            sizes,
            np.array([_size(row) for row in drift - shared]),
            _size(shared),
            own_limits,
            _size(reference),
        )
    )
    strain = dict(zip(scale.names, (drift - shared * blamed) * scale.gains[:, None], strict=True))
    # R0's noise is in both of the series, and would pass for a mismatch if the swing were not far larger.
    least_swing = max(_LEAST_SWING_MICROSTRAIN, 40 * errors.get(scale.settings.reference or "", 0))
    results = {}
    for row, name in enumerate(scale.names):
        per_c = _slope(time_us, drift[row], air_c, _LEAST_SWING_C) * scale.gains[row]
        results[name] = replace(
            _result(minutes, scale, name, strain[name], limits[name], "drifted"),
            noise_microstrain=figure(minutes.noise[name] * scale.gain_of(name)),
            temperature_microstrain_c=figure(per_c, 3),
            r0_mismatch=figure(_slope(time_us, drift[row], reference, least_swing), 5),
        )
    if name := scale.settings.reference or "":
        strain[name] = -shared * (blamed or _size(shared) <= limits[name])
        results[name] = replace(
            _result(
                minutes, scale, name, strain[name], limits[name], "all gauges drifted together by", blamed
            ),
            noise_microstrain=figure(minutes.noise[name]),
            temperature_microstrain_c=figure(_slope(time_us, reference, air_c, _LEAST_SWING_C), 3),
        )
    judgement = Judgement(
        tuple(results[name] for name in scale.settings.gauges),
        period_us=period_us,
        trace=trace_of(time_us, strain),
    )
    weather = _weather(minutes, evidence, period_us, air_c)
    return judgement.adding(_coverage(minutes, scale, period_us)).adding(weather)


def _limit(scale: Scale, name: str, error: float, step: float, levels: int) -> float:
    """Return the drift allowed: the settings', or what noise alone gives if that is more, plus one step."""
    gain = scale.gain_of(name)
    by_chance = 2**0.5 * chance_sigmas(levels) * error * gain
    return round(max(scale.settings.checklist.drift_microstrain, by_chance) + step * gain, 1)


def _result(
    minutes: Minutes, scale: Scale, name: str, drift: Floats, limit: float, what: str, blamed: bool = False
) -> GaugeResult:
    size = _size(drift)
    fault = minutes.defects.get(name)
    if not fault and (size > limit or blamed):
        fault = f"{what} {size:.1f} microstrain (limit {limit:g})"
    result = GaugeResult(name, "pass", "", figure(size), scale.kpa(name, size), limit)
    if fault:
        return replace(result, verdict="fail", reason=fault)
    share = len(known(drift)) / len(drift)
    if 100 * share < scale.settings.checklist.coverage_percent:
        lack = "read beside R0 for only part of the time" if share else "not read beside R0"
        return replace(result, verdict="incomplete", reason=lack)
    return result


def _levels(minutes: Minutes, air_c: Floats, period_us: tuple[int, int]) -> tuple[Ints, Floats, float]:
    """Return times, the levels of the gauges, R0 and the air, and the usual number of scans in a level.

    A level covers ten minutes, or more where scans are sparse.
    """
    width_us = max(10 * MINUTE_US, _LEVEL_SCANS * np.nan_to_num(minutes.interval_us))
    width_us = max(min(width_us, (period_us[1] - period_us[0]) / 12), MINUTE_US)
    starts = np.flatnonzero(np.diff((minutes.time_us - minutes.time_us[0]) // width_us, prepend=-1))
    # A stretch that the end or a gap cut short would be noisier than the rest, so it joins the one before.
    scans = np.add.reduceat(minutes.scans, starts)
    starts = starts[(scans >= np.median(scans) / 4) | (starts == 0)]
    rows = np.vstack([minutes.after_reference, minutes.reference, air_c])
    levels = [column_medians(piece.T) for piece in np.split(rows, starts[1:], axis=1)]
    return minutes.time_us[starts], np.array(levels).T, float(np.median(scans))


def _from_first(rows: Floats) -> Floats:
    firsts: Floats = np.array([level(known(row)[:1]) for row in rows])
    return rows - firsts[:, None]


def _size(drift: Floats) -> float:
    return float(max(abs(known(drift)), default=np.nan))


def _slope(time_us: Ints, series: Floats, cause: Floats, least_swing: float) -> float:
    """Fit the slope against the cause, beside a steady drift in time. NaN if the cause hardly swings."""
    both = np.isfinite(series) & np.isfinite(cause)
    if both.sum() < 6:
        return np.nan
    hours = (time_us[both] - time_us[0]) / HOUR_US
    swing, change = (
        row - np.polyval(np.polyfit(hours, row, 1), hours) for row in (cause[both], series[both])
    )
    return float(swing @ change / (swing @ swing)) if np.ptp(swing) >= least_swing else np.nan


def _air_c(minutes: Minutes, evidence: Evidence) -> Floats:
    """Return each minute's air temperature: the logger's own, or else the weather's."""
    given = sorted((time_us, air_c) for time_us, air_c in evidence.weather if air_c is not None)
    if len(known(minutes.air_c)) or not given:
        return minutes.air_c
    times, air_c = np.array(given).T
    return np.asarray(np.interp(minutes.time_us, times, air_c, np.nan, np.nan))


def _coverage(minutes: Minutes, scale: Scale, period_us: tuple[int, int]) -> Judgement:
    """Judge the test's length and its share of scans. Of a longer log, the fullest stretch counts."""
    rules = scale.settings.checklist
    start_us, end_us = period_us
    hours = (end_us - start_us) / HOUR_US
    needed_us = rules.baseline_hours * HOUR_US
    interval_us = np.nan_to_num(minutes.interval_us)
    gaps = np.vstack(
        [
            [start_us, max(start_us, minutes.time_us[0] - interval_us)],
            minutes.gaps_us + np.array([interval_us, 0]),
            [min(minutes.last_us + interval_us, end_us), end_us],
        ]
    )
    lost_by = np.repeat(np.concatenate([[0], np.cumsum(gaps[:, 1] - gaps[:, 0])]), 2)[1:-1]
    length_us = min(needed_us, end_us - start_us)
    starts = np.linspace(start_us, end_us - length_us, 500)
    lost = np.interp(starts + length_us, gaps.ravel(), lost_by) - np.interp(starts, gaps.ravel(), lost_by)
    percent = 100 * (1 - lost.min() / max(length_us, 1))
    missing = []
    if hours < rules.baseline_hours * 0.999:
        missing.append(f"only {hours:.3g} of {rules.baseline_hours:g} hours")
    if percent < rules.coverage_percent:
        missing.append(f"only {percent:.1f} % of the scans, under {rules.coverage_percent:g} %")
    fact = f"{hours:.3g} hours with {percent:.1f} % of the scans, one every {interval_us / 1e6:.3g} s"
    return Judgement(missing=tuple(missing), facts=(fact,))


def _weather(minutes: Minutes, evidence: Evidence, period_us: tuple[int, int], air_c: Floats) -> Judgement:
    start_us, end_us = period_us
    logged = minutes.time_us[np.isfinite(minutes.has_weather)].tolist()
    near = range(start_us - _WEATHER_GAP_US // 2, end_us + _WEATHER_GAP_US // 2)
    times = sorted([*logged, *(time_us for time_us, _ in evidence.weather if time_us in near)])
    if not times:
        return Judgement(missing=("no weather was recorded: it takes a logger channel or an NDBC file",))
    gaps = np.diff(np.clip([start_us, *times, end_us], start_us, end_us))
    share = 1 - gaps[gaps > _WEATHER_GAP_US].sum() / max(end_us - start_us, 1)
    if share < _WEATHER_SHARE:
        return Judgement(missing=(f"the weather was recorded for only {100 * share:.0f} % of the time",))
    if not len(air := known(air_c)):
        return Judgement(unjudged=("the temperature coefficients, as the weather has no air temperature",))
    return Judgement(facts=(f"the air went from {air.min():.1f} to {air.max():.1f} °C",))
