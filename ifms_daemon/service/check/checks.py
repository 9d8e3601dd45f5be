"""What `ifms check` tries. A failure would keep data from arriving; a warning would make it worse."""

import asyncio
import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from drivers.errors import InputError
from drivers.times import host_time_us
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.publish import probe_influxdb, probe_mqtt
from ifms_daemon.service.acquisition import probe
from ifms_daemon.service.runtime.control_client import NoDaemon, ask
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

Verdict = Literal["ok", "warning", "fail"]
Outcome = tuple[Verdict, str]


@dataclass(frozen=True, slots=True)
class Result:
    name: str
    verdict: Verdict
    message: str


def run_checks(settings: Settings, path: Path) -> Iterator[Result]:
    """Side by side, so that the waits for absent servers don't add up."""
    yield Result("settings", "ok", f"{path}: station {settings.station.id}, {len(settings.gauges)} gauges")
    checks: dict[str, Callable[[Settings], Outcome]] = {
        "data folder": _data_folder,
        "zeros": _zeros,
        "ice": _ice,
        "logger": _logger,
    }
    if settings.mqtt:
        checks["mqtt"] = lambda settings: ("ok", probe_mqtt(settings))
    if settings.influxdb:
        checks["influxdb"] = lambda settings: ("ok", probe_influxdb(settings))
    with ThreadPoolExecutor(len(checks)) as pool:
        for name, outcome in [(name, pool.submit(check, settings)) for name, check in checks.items()]:
            try:
                yield Result(name, *outcome.result())
            except (InputError, OSError) as error:
                yield Result(name, "fail", str(error))


def _data_folder(settings: Settings) -> Outcome:
    folder = settings.station.data_dir
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        return (
            "fail",
            f"{nearest} is no folder that this user may write. Change station.data_dir, or the user.",
        )
    if Store.exists(folder):
        with Store.for_reading(folder) as store:
            if damage := store.health().damage:
                return "warning", damage
    free_mb = shutil.disk_usage(nearest).free / 1e6
    if free_mb < settings.alarms.low_disk_mb:
        return "fail", f"{folder} has only {free_mb:.0f} MB free. Make room, or change station.data_dir."
    return "ok", f"{folder} has {free_mb / 1000:.1f} GB free"


def _zeros(settings: Settings) -> Outcome:
    conditions = Conditions()
    if Store.exists(settings.station.data_dir):
        with Store.for_reading(settings.station.data_dir) as store:
            conditions = Conditions(store.calibrations.all())
    calibration = calibration_at(settings, conditions, host_time_us())
    if missing := [name for name, gauge in calibration.gauges.items() if gauge.zero is None]:
        fix = "Scans are stored, but give no pressure until you run `ifms calibrate zero` with no load."
        return "warning", f"There is no zero for {', '.join(missing)}. {fix}"
    return "ok", f"every gauge has one, from the calibration {calibration.name}"


def _ice(settings: Settings) -> Outcome:
    instruments = [each for each in (settings.radiometer, settings.awac, settings.drilled) if each]
    for each in (*instruments, settings.weather):
        if each and each.file and not each.file.is_file():
            return "warning", f"{each.file} is not there yet. Check the path, and what writes the file."
    has_top = settings.ice.top_m is not None or settings.ice.waterline_x_m is not None
    has_thickness = bool(instruments) or settings.ice.thickness_m is not None
    if has_thickness and not has_top:
        return (
            "warning",
            "The thickness can't be used without the ice's place. Set ice.waterline_x_m or ice.top_m.",
        )
    if not has_thickness:
        return "ok", "no thickness is set or measured, so the estimator does without, and OPIT II is left out"
    return "ok", "its place is set, and its thickness is " + ("measured" if instruments else "fixed")


def _logger(settings: Settings) -> Outcome:
    with suppress(NoDaemon):
        status = ask(settings.station.data_dir, "status")
        logger = status["logger"]
        if logger["heard"] and not any(alarm["name"] == "logger_silent" for alarm in status["alarms"]):
            return "ok", f"the running daemon had a scan from it {logger['silent_s']:.0f} s ago"
        return "fail", f"The running daemon gets no scans. {logger['trouble']}".strip()
    found = asyncio.run(probe(settings))
    return "ok" if found.ok else "fail", found.message
