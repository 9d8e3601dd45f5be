"""What the daemon checks without hands, each minute: the channels, the clock, R0, and drift without load."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from drivers.scans import ScanBlock
from ifms_daemon.calibration.fits.zero import take_zero
from ifms_daemon.calibration.judges.clock import judge_clock
from ifms_daemon.calibration.judges.no_load import off_nominal, quiet_limit
from ifms_daemon.calibration.procedure.verdict import GaugeResult, Judgement
from ifms_daemon.calibration.signals.loaded import looks_loaded
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import known, noise

TITLES: Mapping[str, str] = MappingProxyType(
    {"channels": "Channels", "clock": "Clock", "reference": "R0's stability", "drift": "No-load drift"}
)


def self_checks(scale: Scale, block: ScanBlock, clock_offset_s: float | None) -> dict[str, Judgement | None]:
    """None where a load hides the answer, so that the last one stands."""
    readings = Readings(scale.settings, block)
    return {
        "channels": _channels(readings),
        "clock": _clock(block, clock_offset_s, scale),
        "reference": _reference(readings, scale),
        "drift": _drift(block, scale),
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


def _clock(block: ScanBlock, offset_s: float | None, scale: Scale) -> Judgement:
    found = judge_clock(block, offset_s, scale.settings.checklist.clock_s)
    if found.unjudged:
        return Judgement(missing=("not compared with the host's yet",))
    return Judgement((GaugeResult("clock", "pass"),)).adding(found)


def _reference(readings: Readings, scale: Scale) -> Judgement:
    if not (name := scale.settings.reference):
        return Judgement(missing=("the settings have no reference gauge",))
    own, fault = known(readings.own(name)), readings.defect(name, tolerated=0.05)
    if not fault and len(own) < FEWEST_READINGS:
        return Judgement(missing=(f"{name} is not read",))
    if not fault and (jump := abs(np.diff(own)).max()) > scale.settings.quality.reference_jump_microstrain:
        fault = f"jumps by {jump:.0f} microstrain"
    if not fault and noise(own) > quiet_limit(scale, name):
        fault = f"scatters by {noise(own):.1f} microstrain"
    return _found({name: fault}, f"scatters by {noise(own):.1f} microstrain")


def _drift(block: ScanBlock, scale: Scale) -> Judgement | None:
    if all(gauge.zero is None for gauge in scale.calibration.gauges.values()):
        return Judgement(missing=("there is no zero: run `ifms calibrate zero`",))
    zeroing, limit = take_zero(scale, block), scale.settings.checklist.drift_microstrain
    shifts = zeroing.shifts
    if zeroing.load or not shifts or looks_loaded(scale.settings.geometry, shifts, limit):
        return None
    faults = {
        name: f"{shift:+.0f} microstrain from its zero" if abs(shift) > limit else None
        for name, shift in shifts.items()
    }
    return _found(faults, f"within {max(map(abs, shifts.values())):.1f} microstrain of the zero")
