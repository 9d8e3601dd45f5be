"""What the daemon checks by itself each minute: the channels, the clock, R0, noise and drift."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from drivers.scans import ScanBlock
from ifms_daemon.calibration.fits.zero import Zeroing, take_zero
from ifms_daemon.calibration.judges.clock import judge_clock
from ifms_daemon.calibration.judges.no_load import off_nominal, quiet_limits
from ifms_daemon.calibration.procedure.verdict import GaugeResult, Judgement
from ifms_daemon.calibration.signals.loaded import looks_loaded
from ifms_daemon.calibration.signals.noise import GaugeNoise, noise_of, noisy_ratio
from ifms_daemon.calibration.signals.readings import Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import chance_sigmas, column_medians, known

TITLES: Mapping[str, str] = MappingProxyType(
    {
        "channels": "Channels",
        "clock": "Clock",
        "reference": "R0's stability",
        "noise": "Noise",
        "drift": "No-load drift",
    }
)


def self_checks(
    scale: Scale, block: ScanBlock, clock_offset_s: float | None, *, host_synchronised: bool
) -> dict[str, Judgement | None]:
    """Make each check on these scans. One that a load hides gives None, so that its last answer stands."""
    readings = Readings(scale.settings, block)
    zeroing = take_zero(scale, block)
    return {
        "channels": _channels(readings),
        "clock": _clock(block, clock_offset_s, scale, host_synchronised),
        "reference": _reference(readings, scale, noise_of(readings)),
        "noise": _noise(readings, scale, zeroing),
        "drift": _drift(scale, zeroing),
    }


def _found(faults: Mapping[str, str | None], fact: str) -> Judgement:
    results = (GaugeResult(name, "fail" if fault else "pass", fault or "") for name, fault in faults.items())
    return Judgement(tuple(results), facts=(fact,))


def _channels(readings: Readings) -> Judgement:
    read = [
        name
        for name in readings.settings.gauges
        if len(known(readings.values(name))) or readings.broken(name).any()
    ]
    faults = {name: readings.defect(name, tolerated=0.05) or off_nominal(readings, name) for name in read}
    return (
        _found(faults, f"{len(read)} gauges read sensibly")
        if read
        else Judgement(missing=("no gauge is read",))
    )


def _clock(block: ScanBlock, offset_s: float | None, scale: Scale, host_synchronised: bool) -> Judgement:
    found = judge_clock(block, offset_s, scale.settings.checklist.clock_s)
    if found.unjudged:
        return Judgement(missing=("not compared with the host's yet",))
    missing = () if host_synchronised else ("the host's clock is not synchronised, so both may be wrong",)
    return Judgement((GaugeResult("clock", "pass"),), missing=missing).adding(found)


def _reference(readings: Readings, scale: Scale, noises: Mapping[str, GaugeNoise]) -> Judgement:
    if not (name := scale.settings.reference):
        return Judgement(missing=("the settings have no reference gauge",))
    if defect := readings.defect(name, tolerated=0.05):
        return _found({name: defect}, "")
    if name not in noises:
        return Judgement(missing=(f"{name} is not read",))
    sigma = noises[name].noise_microstrain
    limit = quiet_limits(scale, readings, noises)[name]
    # Between slow scans the temperature moves R0, but then the other gauges follow it.
    read = np.isfinite(readings.own(name))
    against_gauges = column_medians(np.diff(readings.after_reference[:, read]))
    jump = float(np.fmin(abs(np.diff(readings.own(name)[read])), abs(against_gauges)).max())
    by_chance = 2**0.5 * chance_sigmas(int(read.sum())) * min(sigma, limit) + readings.steps[name]
    fault = None
    if jump > max(scale.settings.quality.reference_jump_microstrain, by_chance):
        fault = f"jumps by {jump:.0f} microstrain"
    elif sigma > limit:
        fault = f"scatters by {sigma:.1f} microstrain"
    return _found({name: fault}, f"scatters by {sigma:.1f} microstrain")


def _noise(readings: Readings, scale: Scale, zeroing: Zeroing) -> Judgement | None:
    """Find gauges that are noisier than the rest, or than the calibration says, which sets the intervals."""
    if zeroing.load or not zeroing.noises:
        return None
    faults = {}
    for name, found in zeroing.noises.items():
        sigma = found.noise_microstrain * scale.gain_of(name)
        stated = scale.calibration.gauges[name]
        least = max(scale.settings.checklist.quiet_microstrain, readings.step_after_reference(name))
        # Without a zero there are no intervals yet, and the first zero will measure the noise.
        grown = stated.zero is not None and sigma > max(
            noisy_ratio(found.readings) * stated.noise_microstrain, least
        )
        outdated = "noisier than the calibration says, so take a new zero" if grown else None
        faults[name] = zeroing.noisy.get(name) or outdated
    largest = max(each.noise_microstrain for each in zeroing.noises.values())
    return _found(faults, f"at most {largest:.1f} microstrain")


def _drift(scale: Scale, zeroing: Zeroing) -> Judgement | None:
    if all(gauge.zero is None for gauge in scale.calibration.gauges.values()):
        return Judgement(missing=("there is no zero: run `ifms calibrate zero`",))
    shifts = zeroing.shifts
    error = zeroing.error_microstrain
    limit = scale.settings.checklist.drift_microstrain
    if (
        zeroing.load
        or not shifts
        or looks_loaded(scale.settings.geometry, scale.on_plate(shifts), limit, error)
    ):
        return None
    faults = {}
    for name, shift in shifts.items():
        found = zeroing.noises[name]
        # The zero has an error of its own, and a rounded reading may be off by a step either way.
        by_chance = 7 * found.noise_microstrain / found.readings**0.5 + found.step_microstrain
        drifted = abs(shift) > max(limit + found.step_microstrain, by_chance * scale.gain_of(name))
        faults[name] = f"{shift:+.0f} microstrain from its zero" if drifted else None
    return _found(faults, f"within {max(map(abs, shifts.values())):.1f} microstrain of the zero")
