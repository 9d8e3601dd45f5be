"""Judge the settings by what was measured, and say what to change."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from drivers.scans import ScanBlock, Status
from ifms_daemon.calibration.signals.loaded import moving_load
from ifms_daemon.calibration.signals.noise import GaugeNoise, noise_of, noisy_gauges
from ifms_daemon.calibration.signals.readings import Readings
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.service.acquisition.dt80.commission.channels import missing_channels, unsound_readings
from ifms_daemon.service.acquisition.dt80.commission.measurements import EVEN_WITHIN, Measurements
from ifms_daemon.service.acquisition.dt80.commission.session import clock_offset_text
from ifms_daemon.settings.job import job_of
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.plausibility.warnings import warnings_of

NOISY_MICROSTRAIN = 5.0  # from here on, a bridge would be clearly better


@dataclass(slots=True)
class CommissionReport:
    found: Measurements
    noise: dict[str, GaugeNoise] = field(default_factory=dict)
    resistance_ohm: dict[str, float] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # why the measurements can't be trusted
    advice: list[str] = field(default_factory=list)
    changes: dict[str, float] = field(default_factory=dict)  # by the setting's key

    @property
    def verdict(self) -> Literal["pass", "fail", "incomplete"]:
        return "fail" if self.failures else "incomplete" if self.doubts else "pass"

    def document(self) -> dict[str, Any]:
        found = self.found
        unload = found.unload
        return {
            "verdict": self.verdict,
            "problems": self.failures + self.doubts,
            "advice": self.advice + found.omissions,
            "settings": self.changes,
            "serial": found.serial,
            "job": found.job,
            "readings_per_s": _rounded(found.readings_per_s, 1),
            "noise_microstrain": {name: each.noise_microstrain for name, each in self.noise.items()},
            "step_microstrain": {name: each.step_microstrain or None for name, each in self.noise.items()},
            "resistance_ohm": self.resistance_ohm,
            "schedules": {
                name: {"wanted_hz": round(each.wanted_hz, 4), "measured_hz": _rounded(each.measured_hz, 2)}
                for name, each in found.schedules.items()
            },
            "unload": unload and {"scans": unload.live_scans, "fetched": unload.fetched_scans},
            "memory_mb": _rounded(found.memory_mb, 1),
            "free_memory_mb": _rounded(found.free_memory_mb, 1),
            "clock_offset_s": _rounded(found.clock_offset_s, 2),
            "host_synchronised": found.host_synchronised,
            "corrupt_records": found.corrupt_records,
            "facts": found.facts,
        }


def judge_commissioning(settings: Settings, found: Measurements) -> CommissionReport:
    report = CommissionReport(found, failures=list(found.failures))
    report.failures += [str(each) for each in warnings_of(settings) if each.spoils_data]
    if found.channels and (missing := missing_channels(settings, found.channels)):
        report.failures.append(missing)
    for judge in (_gauges, _speed, _line, _memory, _clock):
        judge(settings, report)
    return report


def _gauges(settings: Settings, report: CommissionReport) -> None:
    scans = ScanBlock.join(report.found.blocks).in_time_order()
    levels = {}
    for name, values, status in zip(scans.channels, scans.values, scans.status, strict=True):
        sound = values[status == Status.OK]
        levels[name] = (float(np.median(sound)), Status.OK) if len(sound) else (math.nan, Status.MISSING)
        if len(sound) and name in settings.gauges and settings.gauges[name].unit == "ohm":
            report.resistance_ohm[name] = round(levels[name][0], 4)
    report.failures += unsound_readings(settings, levels)
    readings = Readings(settings, scans)
    report.noise = noise_of(readings) if len(scans) else {}
    if not report.noise:
        if not report.failures:
            report.doubts.append("Too few scans came to measure the noise.")
        return
    scale = Scale(settings, calibration_at(settings, Conditions(), 0))
    if movement := moving_load(scale, readings, report.noise):
        report.doubts.append(
            f"The plate seems loaded, so its noise may read high: {movement}. Try again with no load."
        )
        return
    report.advice += [
        f"{name} {why}. Check its wires and screen."
        for name, why in noisy_gauges(settings, report.noise).items()
    ]
    usual = float(np.median([each.noise_microstrain for each in report.noise.values()]))
    if usual > NOISY_MICROSTRAIN:
        report.advice.append(
            f"The gauges scatter by {usual:.0f} microstrain. A zero allows for that, with wider intervals. "
            "Check logger.mains_hz; bridges would be quieter."
        )


def _speed(settings: Settings, report: CommissionReport) -> None:
    found = report.found
    speed = found.readings_per_s
    stated = settings.logger.readings_per_s
    if speed and abs(speed / stated - 1) > 0.05:
        report.changes["logger.readings_per_s"] = math.floor(speed + 0.25)
    for name, schedule in zip(("calm", "storm"), settings.schedules, strict=False):
        trial = found.schedules.get(name)
        count = len(schedule.channels)
        fastest_hz = (trial and trial.fastest_hz) or (speed and speed / count)
        keeps_up = trial and trial.keeps_up
        if keeps_up is None and fastest_hz:
            keeps_up = fastest_hz >= (1 - EVEN_WITHIN) * schedule.rate_hz
        if keeps_up is False and trial and settings.logger.mode == "listen":
            report.advice.append(
                f"The {name} schedule runs at {trial.measured_hz:.3g} Hz. Set its rate_hz to that."
            )
        elif keeps_up is False:
            gave = f" and gave {trial.measured_hz:.1f} Hz" if trial else ""
            cause = f"The {name} schedule asks for {count} channels at {schedule.rate_hz:g} Hz{gave}"
            if fastest_hz and fastest_hz < schedule.rate_hz:
                rate_hz = _even_rate_hz(
                    min(fastest_hz, report.changes.get("logger.readings_per_s", stated) / count)
                )
                report.changes[f"sampling.{name}.rate_hz"] = rate_hz
                report.failures.append(f"{cause}. Lower its rate_hz to {rate_hz:g}, or list fewer channels.")
            else:
                report.failures.append(
                    f"{cause}, though the logger is fast enough. Check the cable and logger.baud."
                )
        elif settings.logger.mode == "control" and count * schedule.rate_hz > stated * (1 + 1e-9):
            needed = math.ceil(count * schedule.rate_hz)
            report.changes["logger.readings_per_s"] = max(
                report.changes.get("logger.readings_per_s", 0), needed
            )
            report.failures.append(
                f"The {name} schedule needs more than logger.readings_per_s allows. Raise that."
            )


def _even_rate_hz(fastest_hz: float) -> float:
    """Round a rate down to a tenth of a hertz, or to a hundredth below 1 Hz, with a small margin."""
    steps = 10 if fastest_hz > 1.1 else 100
    return max(math.floor(fastest_hz * (1 - EVEN_WITHIN) * steps), 1) / steps


def _line(settings: Settings, report: CommissionReport) -> None:
    found = report.found
    if found.corrupt_records:
        report.advice.append(f"{found.corrupt_records} records came damaged. Check the cable and its screen.")
    if (unload := found.unload) and unload.fetched_scans + found.corrupt_records < unload.live_scans:
        why = f" ({unload.refusal})" if unload.refusal else ""
        report.failures.append(
            f"An unload gave back {unload.fetched_scans} of {unload.live_scans} live scans{why}, "
            "so gaps could not be filled. Keep the transcript, and check the logger's firmware."
        )


def _memory(settings: Settings, report: CommissionReport) -> None:
    found = report.found
    if found.memory_mb and abs(found.memory_mb / settings.logger.memory_mb - 1) > 0.25:
        report.changes["logger.memory_mb"] = round(found.memory_mb)
    job = job_of(settings)
    if (
        found.free_memory_mb is not None
        and not job.is_called(found.job or "")
        and job.size_bytes > found.free_memory_mb * 1e6
    ):
        report.advice.append(
            f"The job wants {job.size_bytes / 1e6:.0f} MB, and {found.free_memory_mb:.0f} MB are free, so it "
            "will keep fewer days. Save and delete the logger's old jobs."
        )


def _clock(settings: Settings, report: CommissionReport) -> None:
    found = report.found
    if (offset_s := found.clock_offset_s) is None:
        return
    policy = settings.logger.set_clock if settings.logger.mode == "control" else "never"
    will_be_set = policy == "always" or (policy == "synchronised" and found.host_synchronised)
    if abs(offset_s) > settings.alarms.clock_drift_s:
        cause = clock_offset_text(offset_s)
        if 1500 < abs(offset_s) < 15 * 3600 and abs(offset_s - round(offset_s / 1800) * 1800) < 120:
            cause += " If it keeps local time, set logger.timezone."
        report.advice.append(
            f"{cause} {'The daemon will set it.' if will_be_set else 'The daemon will not set it.'}"
        )
    if not found.host_synchronised:
        report.advice.append("The host's clock is not synchronised, so the logger's could not be verified.")


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)
