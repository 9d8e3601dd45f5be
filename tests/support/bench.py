"""An emulated rig under each checklist test, and its scans as a logger's file."""

from dataclasses import replace

import numpy as np

from drivers.scans import Status
from drivers.times import HOUR_US, SECOND_US, format_time, parse_time
from ifms_daemon.calibration.judges.judge import judge
from ifms_daemon.calibration.procedure.checklist import CHECKLIST
from ifms_daemon.calibration.procedure.evidence import Event, Evidence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.simulate.rig import Rig

START_US = parse_time("2013-11-02T10:00:00Z")
# Each channel's noise in microstrain, and the step in ohms.
LOGGERS = ((12, 0), (4, 0.015), (0, 0.015), (12, 0.007))
EVENTS_S = ((60, 70), (100, 110), (140, 150))


def at(seconds):
    return START_US + round(seconds * SECOND_US)


def rig_scans(settings, seconds, scenario="no-load", *, every_s=1, from_s=0, logger=None, **rig):
    """`logger` is a noise in microstrain and a step in ohms that the settings know nothing of."""
    schedule = settings.calm_schedule.model_copy(update={"rate_hz": 1 / every_s})
    scans = Rig(settings, scenario, start_us=START_US, **rig).scans(
        at(from_s), at(from_s + seconds), schedule
    )
    return as_logged(scans, *logger, seed=[rig.get("seed", 0), abs(int(from_s))]) if logger else scans


def as_logged(scans, noise_microstrain, step_ohm, seed=0):
    """The noise is each channel's own, as one number or a column of them."""
    noise_ohm = np.asarray(noise_microstrain) * 1e-6 / 0.0014
    values = scans.values + noise_ohm * np.random.default_rng(seed).normal(size=scans.values.shape)
    return replace(scans, values=((values / step_ohm).round() * step_ohm).round(5) if step_ohm else values)


def staged(settings, test, faults=(), **rig):
    """The scans and the evidence of a whole run."""
    procedure = CHECKLIST[test]
    if procedure.kind == "baseline":
        hours = np.arange(START_US, START_US + 73 * HOUR_US, HOUR_US)
        air_c = (
            Rig(settings, "no-load", seed=rig.get("seed", 0), start_us=START_US).weather(hours).temperature_c
        )
        evidence = Evidence(weather=tuple(zip(hours.tolist(), air_c.tolist(), strict=True)))
        return rig_scans(settings, 72 * 3600, every_s=60, faults=faults, **rig), evidence
    if procedure.kind == "open_circuit":
        plugged = {fault.gauge for fault in faults}
        faults = [GaugeFault("open", name) for name in settings.gauges if name not in plugged]
    events = tuple(
        Event(at(start), at(end), step.name)
        for step, (start, end) in zip(procedure.steps, EVENTS_S, strict=False)
    )
    seconds = 300 if procedure.wet else 180 if events else 60
    return rig_scans(settings, seconds, faults=faults, **rig), Evidence(events, 0.1, True)


def judged(settings, test, faults=(), evidence=None, **rig):
    scans, usual = staged(settings, test, faults, **rig)
    return judge(CHECKLIST[test], settings, Conditions(), [scans], replace(usual, **(evidence or {})))


def write_log(path, scans):
    words = {Status.OVER_RANGE: "OverRange", Status.NOT_READ: ""}
    lines = [",".join(["time", *scans.channels])]
    for time_us, values, status in zip(
        scans.time_us, scans.values.T.tolist(), scans.status.T.tolist(), strict=True
    ):
        cells = (words.get(code, repr(value)) for value, code in zip(values, status, strict=True))
        lines.append(",".join([format_time(time_us), *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_rows(path, rows, third="note"):
    """From rows of start and end in seconds, and a third cell."""
    lines = [f"{format_time(at(start))},{format_time(at(end))},{cell}\n" for start, end, cell in rows]
    path.write_text(f"start,end,{third}\n" + "".join(lines))
    return path
