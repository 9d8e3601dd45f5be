"""What a replay takes from the settings and from its flags: the channels, thicknesses and a calibration."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.instruments.thickness_files import (
    numbers_holes,
    read_thickness,
    read_thickness_table,
    readings_of,
)
from drivers.logs.archive.channel_map import ChannelMap, WantedChannel
from drivers.tables.hints import Hints
from drivers.thickness import ThicknessReading, ThicknessSource
from drivers.times import HOUR_US, SECOND_US
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration, GaugeCalibration
from ifms_daemon.settings.files.toml_file import read_tables
from ifms_daemon.settings.load import settings_from
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.instruments import wibar_of
from ifms_daemon.store.store import Store

FROM_SETTINGS = "settings"
_AUXILIARY_UNITS = {"wind": "m/s", "drift": "m/s", "temperature": "degC", "water_level": "m"}
_BETWEEN_VISITS_US = 12 * HOUR_US
_MOST_HOLES = 20
_CALIBRATED = ("zero", "gain", "noise_microstrain")


def channel_map_of(settings: Settings) -> ChannelMap:
    """Describe the station's channels and schedules to the readers of logs."""
    gauges = [WantedChannel(name, gauge.column, gauge.unit) for name, gauge in settings.gauges.items()]
    others = [
        # A channel that the settings scale is in a unit that only its user knows.
        WantedChannel(
            name,
            each.column,
            None,
            _AUXILIARY_UNITS.get(each.kind) if (each.scale, each.offset) == (1, 0) else None,
        )
        for name, each in settings.auxiliary.items()
    ]
    return ChannelMap((*gauges, *others), {each.schedule: each.channels for each in settings.schedules})


def given_thickness(settings: Settings, path: Path, hints: Hints) -> tuple[list[ThicknessReading], list[str]]:
    """Read a --thickness file, as drilled readings or as a radiometer's. Also return notes."""
    table = read_thickness_table(path, hints)
    readings = readings_of(table, "radiometer", wibar_of(settings.radiometer))
    notes = table.notes
    if not any(reading.thickness_m for reading in readings):
        causes = [note for note in notes if "assumed" not in note and "row of units" not in note]
        fix = f"{causes[0]}." if causes else "Give rows of time and thickness_m."
        raise InputError(path, "holds no usable thickness", fix)
    is_drilled = numbers_holes(table) or _comes_in_visits(
        readings, settings.ice.radiometer_max_age_s * SECOND_US
    )
    source: ThicknessSource = "drilled" if is_drilled else "radiometer"
    if source not in settings.ice.trust:
        if not settings.ice.trust:
            raise InputError("ice.trust", "is empty, so no thickness would be used", "Remove the setting.")
        source = settings.ice.trust[0]
    if settings.ice.top_m is None and settings.ice.waterline_x_m is None:
        notes.append(f"{path}: is of no use until ice.top_m or ice.waterline_x_m says where the ice lies")
    hours = settings.ice.max_age_s(source) / 3600
    notes.append(f"{path}: each thickness holds for up to {hours:g} h (ice.{source}_max_age_s)")
    return [replace(reading, source=source) for reading in readings], notes


def _comes_in_visits(readings: Sequence[ThicknessReading], fresh_us: float) -> bool:
    """Tell whether the readings lie too far apart for a radiometer's: singly, or a few on each visit."""
    steps_us = np.diff([reading.time_us for reading in readings])
    if not len(steps_us) or np.median(steps_us) > fresh_us:
        return True
    pauses = np.flatnonzero(steps_us > max(fresh_us, _BETWEEN_VISITS_US))
    return bool(len(pauses) and np.median(np.diff([-1, *pauses, len(steps_us)])) <= _MOST_HOLES)


def misses_the_scans(settings: Settings, readings: Sequence[ThicknessReading], span: tuple[int, int]) -> bool:
    age_us = settings.ice.max_age_s(readings[0].source) * SECOND_US
    return not any(span[0] - age_us <= each.time_us <= span[1] for each in readings if each.thickness_m)


def configured_thickness(settings: Settings) -> tuple[list[ThicknessReading], list[str]]:
    """Read the thickness files that the settings name, which a daemon would have followed."""
    readings: list[ThicknessReading] = []
    notes: list[str] = []
    for source in settings.ice.trust:
        if (section := getattr(settings, source)) and section.file:
            try:
                more, remarks = read_thickness(
                    section.file, source, section.hints, wibar_of(settings.radiometer)
                )
            except InputError as error:
                notes.append(f"{error.place}: {error.cause}, so [{source}] gave no thickness")
                continue
            readings += more
            notes += remarks
    return readings, notes


def chosen_calibrations(settings: Settings, store: Store | None, choice: str) -> tuple[Calibration, ...]:
    """Find the one calibration for the whole period: stored, in a TOML file's [gauges], or the settings'."""
    stored = {each.name: each for each in (store.calibrations.all() if store else ())}
    if choice in stored:
        named = stored[choice]
        # Its drift is counted from its own date, so before that its zeros hold as they are.
        still = {name: replace(gauge, zero_per_day=0.0) for name, gauge in named.gauges.items()}
        return replace(named, valid_from_us=ALWAYS_US, gauges=still), named
    if choice == FROM_SETTINGS:
        return ()
    if choice.lower().endswith(".toml") or Path(choice).is_file():
        return (_calibration_in(settings, Path(choice)),)
    names = get_close_matches(choice, stored, n=3, cutoff=0) or ["none is stored"]
    fix = f"Give a stored one ({', '.join(names)}), a TOML file with [gauges], or `{FROM_SETTINGS}`."
    raise InputError(f"--calibration {choice}", "is not a calibration", fix)


def _calibration_in(settings: Settings, path: Path) -> Calibration:
    given = read_tables(path).get("gauges")
    if not isinstance(given, dict) or not given or not all(isinstance(each, dict) for each in given.values()):
        raise InputError(path, "has no [gauges] table", "Write one line a gauge: H1 = { zero = 349.8871 }.")
    if unknown := [name for name in given if name not in settings.gauges]:
        fix = f"The gauges are {', '.join(settings.gauges)}."
        raise InputError(f"{path}: gauges.{unknown[0]}", "is not a gauge of the settings", fix)
    gauges = {name: gauge.model_dump() | given.get(name, {}) for name, gauge in settings.gauges.items()}
    checked = settings_from({"plate": settings.plate.model_dump(), "gauges": gauges}, path).gauges
    values = {name: GaugeCalibration(*(getattr(checked[name], key) for key in _CALIBRATED)) for name in given}
    return Calibration(path.stem, ALWAYS_US, values)
