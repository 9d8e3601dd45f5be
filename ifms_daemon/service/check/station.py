"""Check what lies on the station's own computer: the data folder, the zeros and the ice's inputs."""

import os
import shutil

from drivers.times import host_time_us
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.service.check.outcome import Outcome
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store


def check_data_folder(settings: Settings) -> Outcome:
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
    if settings.alarms.is_low_disk(free_mb):
        return "fail", f"{folder} has only {free_mb:.0f} MB free. Make room, or change station.data_dir."
    return "ok", f"{folder} has {free_mb / 1000:.1f} GB free"


def check_zeros(settings: Settings) -> Outcome:
    conditions = Conditions()
    if Store.exists(settings.station.data_dir):
        with Store.for_reading(settings.station.data_dir) as store:
            conditions = Conditions(store.calibrations.all())
    calibration = calibration_at(settings, conditions, host_time_us())
    scheduled = {name for schedule in settings.schedules for name in schedule.gauges}
    if missing := [
        name for name, gauge in calibration.gauges.items() if gauge.zero is None and name in scheduled
    ]:
        fix = "Scans are stored, but give no pressure until you run `ifms calibrate zero` with no load."
        return "warning", f"There is no zero for {', '.join(missing)}. {fix}"
    if calibration.doubt:
        fix = "Take a new one with no load, or run `ifms calibrate confirm`."
        return "warning", f"The zeros are in doubt: {calibration.doubt.rstrip('.')}. {fix}"
    if calibration.overridden:
        fix = "Take a new one when the plate is free."
        return "warning", f"The zero was forced, although {calibration.overridden.rstrip('.')}. {fix}"
    return "ok", f"every gauge has one, from the calibration {calibration.name}"


def check_ice(settings: Settings) -> Outcome:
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
