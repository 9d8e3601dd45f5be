"""B1: with the plate unplugged, no channel may read anything."""

from ifms_daemon.calibration.procedure.verdict import GaugeResult, Judgement, figure
from ifms_daemon.calibration.signals.readings import Readings
from ifms_daemon.calibration.signals.statistics import known, level

# No bonded gauge survives this strain: a bridge that reads it has an open arm.
_OPEN_MICROSTRAIN = 100_000


def judge_open_circuit(readings: Readings) -> Judgement:
    """Fail each channel that gives a reading."""
    return Judgement(tuple(_result(readings, name) for name in readings.settings.gauges))


def _result(readings: Readings, name: str) -> GaugeResult:
    settings = readings.settings
    values = known(readings.values(name))
    unit = settings.gauges[name].unit
    if unit == "ohm":
        closed = values[abs(values) < settings.checklist.open_ohm]
    else:
        closed = values[abs(known(readings.own(name))) < _OPEN_MICROSTRAIN]
    count = len(values) + int(readings.broken(name).sum())
    if len(closed):
        reason = (
            f"reads {level(closed):.6g} {unit}, not an open circuit, in {len(closed)} of {count} readings"
        )
        return GaugeResult(name, "fail", reason, reading=figure(level(closed), 5))
    return GaugeResult(name, "pass") if count else GaugeResult(name, "incomplete", "not read")
