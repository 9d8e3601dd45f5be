"""Adding to the station's calibrations, which are never changed once stored."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from drivers.errors import InputError
from drivers.times import DAY_US, format_time, host_time_us
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

FROM_THE_START_US = 0
GAUGE_COLUMNS = ("gauge", "zero", "gain", "noise, µε", "µε/°C", "R0 mismatch, %")

# It goes into records, tags and a revision's name.
_NAME = re.compile(r"\w[\w.-]{0,39}")
# The noise weighs a gauge in the inverse, so a coarse last digit must not pass for no noise at all.
_LEAST_NOISE_MICROSTRAIN = 0.1


@dataclass(frozen=True, slots=True)
class CalibrationEntry:
    """What the person who adds a calibration says of it."""

    who: str = ""
    why: str = ""
    name: str | None = None
    valid_from_us: int | None = None


@dataclass(frozen=True, slots=True)
class Added:
    calibration: Calibration
    remark: str  # what becomes of the records that are already out

    @property
    def message(self) -> str:
        stored = f"Stored as {self.calibration.name}, valid from {valid_from(self.calibration)}."
        return f"{stored} {self.remark}".strip()


def add_calibration(
    settings: Settings,
    store: Store,
    kind: str,
    measured: Mapping[str, Mapping[str, Any]],
    measured_from_us: int,
    entry: CalibrationEntry,
    zeroed_us: int | None = None,
    overridden: str = "",
) -> Added:
    """The calibration in force, with the gauges' `measured` values in place of its own.

    It holds from when it was measured, but a first zero also serves the scans before, which had none.
    """
    stored = store.calibrations.all()
    valid_from_us = measured_from_us if entry.valid_from_us is None else entry.valid_from_us
    before = calibration_at(settings, Conditions(stored), valid_from_us)
    first = zeroed_us is not None and all(gauge.zero is None for gauge in before.gauges.values())
    if first and entry.valid_from_us is None:
        valid_from_us = max(before.valid_from_us, FROM_THE_START_US)
    gauges = {name: replace(gauge, **measured.get(name, {})) for name, gauge in before.gauges.items()}
    calibration = Calibration(
        checked_name(entry.name) if entry.name else _free_name(kind, measured_from_us, stored),
        valid_from_us,
        gauges,
        entry.who,
        entry.why,
        host_time_us(),
        zeroed_us or before.zeroed_us,
        overridden if zeroed_us else before.overridden,
        "" if zeroed_us else before.doubt,
    )
    store.calibrations.add(calibration)
    later = min((each for each in stored if each.valid_from_us > valid_from_us), key=_start, default=None)
    remark = _put_records_right(store, calibration, first)
    if later:
        remark = f"{later.name} takes over from it at {format_time(later.valid_from_us)}. {remark}"
    return Added(calibration, remark.strip())


def valid_from(calibration: Calibration) -> str:
    start_us = calibration.valid_from_us
    return format_time(start_us) if start_us > FROM_THE_START_US else "the start"


def gauge_rows(calibration: Calibration) -> list[tuple[str | None, ...]]:
    """Under `GAUGE_COLUMNS`."""
    return [
        (
            name,
            None if gauge.zero is None else f"{gauge.zero:.6f}",
            f"{gauge.gain:.4f}",
            f"{gauge.noise_microstrain:.2f}",
            None if gauge.temperature_microstrain_c is None else f"{gauge.temperature_microstrain_c:.3f}",
            f"{100 * gauge.r0_mismatch:.2f}",
        )
        for name, gauge in calibration.gauges.items()
    ]


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise InputError(
            repr(name[:60]), "is not one word", "Use up to 40 letters, digits and _.- for a name."
        )
    return name


def named(calibrations: list[Calibration], name: str) -> Calibration:
    if found := next((each for each in calibrations if each.name == name), None):
        return found
    raise InputError(name, "is not a stored calibration", "`ifms calibrate history` lists them.")


def of_baseline(results: Iterable[Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    """The noise and the temperature coefficients that B3 or B4 measured."""
    keys = ("noise_microstrain", "temperature_microstrain_c", "r0_mismatch")
    measured = {each["gauge"]: {key: each[key] for key in keys if each[key] is not None} for each in results}
    for values in measured.values():
        if values.get("noise_microstrain", 1) < _LEAST_NOISE_MICROSTRAIN:
            values["noise_microstrain"] = _LEAST_NOISE_MICROSTRAIN
    return measured


def _put_records_right(store: Store, calibration: Calibration, first: bool) -> str:
    """Figures that were published long ago are not replaced unasked: a revision goes beside them."""
    span = store.scans.span()
    if span is None or span[1] < calibration.valid_from_us:
        return ""
    start_us = max(span[0], calibration.valid_from_us)
    if first or span[1] - start_us <= DAY_US:
        store.recompute.add(start_us, span[1] + 1)
        return f"The daemon computes its records from {format_time(start_us)} on again."
    return "Records that are already published stay as they are: see `ifms calibrate revise --help`."


def _free_name(kind: str, time_us: int, stored: list[Calibration]) -> str:
    stem, taken = f"{kind}-{format_time(time_us)[:10]}", {each.name for each in stored}
    names = (stem if number == 1 else f"{stem}-{number}" for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def _start(calibration: Calibration) -> int:
    return calibration.valid_from_us
