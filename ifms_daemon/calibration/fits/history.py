"""Adding to the station's calibrations. An entry is never changed once it is stored."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from drivers.errors import InputError
from drivers.times import DAY_US, format_time, host_time_us
from ifms_daemon.calibration.fits.zero import LEAST_NOISE_MICROSTRAIN
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.carry_over import FROM_THE_START_US, QUANTITIES
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

# A name goes into records, tags and a revision's name.
_NAME = re.compile(r"\w[\w.-]{0,39}")


@dataclass(frozen=True, slots=True)
class CalibrationEntry:
    """What the person who adds a calibration says of it."""

    who: str = ""
    why: str = ""
    name: str | None = None
    valid_from_us: int | None = None


@dataclass(frozen=True, slots=True)
class Measurement:
    """What a zero, a load test or the like has found."""

    kind: str  # begins the calibration's default name
    start_us: int  # from when it holds, unless the entry says otherwise
    values: Mapping[str, Mapping[str, Any]]  # by gauge, then by field of `GaugeCalibration`
    zeroed_us: int | None = None
    overridden: str = ""
    ends_doubt: bool = False


def add_calibration(settings: Settings, store: Store, found: Measurement, entry: CalibrationEntry) -> str:
    """Store the calibration in force with the measured values in place of its own, and say what follows."""
    stored = store.calibrations.all()
    start_us = found.start_us if entry.valid_from_us is None else entry.valid_from_us
    before = calibration_at(settings, Conditions(stored), start_us)
    is_zero = found.zeroed_us is not None
    measured = {
        quantity: gauges
        for quantity, fields in QUANTITIES.items()
        if (gauges := tuple(name for name, values in found.values.items() if values.keys() & fields))
    }
    name = checked_name(entry.name) if entry.name else _free_name(found.kind, found.start_us, stored)
    store.calibrations.add(
        Calibration(
            name,
            start_us,
            {gauge: replace(each, **found.values.get(gauge, {})) for gauge, each in before.gauges.items()},
            entry.who,
            entry.why,
            made_us=host_time_us(),
            zeroed_us=found.zeroed_us or before.zeroed_us,
            overridden=found.overridden if is_zero else before.overridden,
            doubt="" if is_zero or found.ends_doubt else before.doubt,
            measured=measured | ({"doubt": ()} if found.ends_doubt else {}),
            serves_earlier=is_zero
            and entry.valid_from_us is None
            and all(gauge.zero is None for gauge in settings.gauges.values()),
        )
    )
    history = store.calibrations.all()
    added = named(history, name)
    first_zero = is_zero and all(gauge.zero is None for gauge in before.gauges.values())
    sentences = [f"Stored as {name}, valid from {valid_from(added)}."]
    later = history[history.index(added) + 1 :]
    if is_zero and (next_zero := next((each for each in later if each.zeroed_us != added.zeroed_us), None)):
        sentences.append(
            f"{next_zero.name} takes over from it at {valid_from(next_zero)}; "
            "to replace that one, take this zero again with that time as --valid-from."
        )
    elif later and not is_zero:
        sentences.append("Later calibrations carry it on, unless they measure the same.")
    return " ".join([*sentences, _recompute_records(store, added, first_zero)]).strip()


def valid_from(calibration: Calibration) -> str:
    """Word the time from which the calibration holds."""
    start_us = calibration.valid_from_us
    return format_time(start_us) if start_us > FROM_THE_START_US else "the start"


def checked_name(name: str) -> str:
    """Return the name, or raise InputError if it can't serve as a tag."""
    if not _NAME.fullmatch(name):
        raise InputError(
            repr(name[:60]), "is not one word", "Use up to 40 letters, digits and _.- for a name."
        )
    return name


def named(calibrations: Sequence[Calibration], name: str) -> Calibration:
    """Return the calibration of this name, or raise InputError."""
    if found := next((each for each in calibrations if each.name == name), None):
        return found
    raise InputError(name, "is not a stored calibration", "`ifms calibrate history` lists them.")


def baseline_values(results: Iterable[Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    """Return the noise and the temperature coefficients that B3 or B4 measured, by gauge."""
    keys = ("noise_microstrain", "temperature_microstrain_c", "r0_mismatch")
    measured = {each["gauge"]: {key: each[key] for key in keys if each[key] is not None} for each in results}
    for values in measured.values():
        if "noise_microstrain" in values:
            values["noise_microstrain"] = max(values["noise_microstrain"], LEAST_NOISE_MICROSTRAIN)
    return measured


def _recompute_records(store: Store, calibration: Calibration, first_zero: bool) -> str:
    """Ask the daemon to compute recent records again, and say so.

    Figures that were published long ago are not replaced unasked: a revision goes beside them.
    """
    span = store.scans.span()
    if span is None or span[1] < calibration.valid_from_us:
        return ""
    start_us = max(span[0], calibration.valid_from_us)
    if first_zero or span[1] - start_us <= DAY_US:
        store.recompute.add(start_us, span[1] + 1)
        return f"The daemon computes its records from {format_time(start_us)} on again."
    return "Records that are already published stay as they are: see `ifms calibrate revise --help`."


def _free_name(kind: str, time_us: int, stored: Sequence[Calibration]) -> str:
    stem = f"{kind}-{format_time(time_us)[:10]}"
    taken = {each.name for each in stored}
    names = (stem if number == 1 else f"{stem}-{number}" for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)
