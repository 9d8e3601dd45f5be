"""Take the gauges' zeros, and measure their noise, on a stretch without load.

The stretch is the last ten minutes of the store or of the log, unless --start and --end say otherwise.
One that looks loaded is refused, with exit status 1. A first zero also holds for all earlier scans.

examples:
  ifms calibrate zero
  ifms calibrate zero --log autumn.csv --start 2013-11-02T10:00Z --end 2013-11-02T10:30Z --name autumn
  ifms calibrate zero --why "after ice-out" --dry-run
"""

import argparse
from typing import TYPE_CHECKING, Any

from drivers.times import DAY_US, SECOND_US, format_time
from ifms_daemon.cli.calibrate.options import (
    add_entry,
    add_json,
    add_logs,
    entry_of,
    print_json,
    store_if_any,
    tell,
)
from ifms_daemon.cli.options import period_of
from ifms_daemon.cli.sources import source_of
from ifms_daemon.cli.tables import format_table

if TYPE_CHECKING:
    from collections.abc import Iterable

    from drivers.scans import ScanBlock
    from ifms_daemon.calibration.fits.history import CalibrationEntry
    from ifms_daemon.calibration.fits.zero import Zeroing
    from ifms_daemon.replay.source import Source
    from ifms_daemon.settings.model import Settings

_USUAL_US = 600 * SECOND_US
_USUAL_SCANS = 30
# Scans this near the stretch show whether it was loaded. Further off, drift could mislead.
_NEARBY_US = DAY_US


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--force", action="store_true", help="take it although it looks loaded; that goes on record"
    )
    parser.add_argument("--dry-run", action="store_true", help="show it, and store nothing")
    add_json(parser)
    add_logs(parser)
    add_entry(parser)


def run(arguments: argparse.Namespace) -> int:
    with source_of(arguments) as source:
        settings = source.settings
        block = _stretch(source, *period_of(arguments))
        end_us = int(block.time_us[-1])
        since_us, until_us = _same_logger(source, end_us)
        if block.time_us[0] < since_us:
            tell(f"The logger was changed at {format_time(since_us)}, so earlier scans are left out.")
            block = block.take(block.time_us >= since_us)
        start_us = int(block.time_us[0])
        nearby = source.scans(max(start_us - _NEARBY_US, since_us), min(end_us + _NEARBY_US, until_us))
        zeroing = zeroing_of(settings, block, nearby)
    entry = entry_of(arguments, _usual_why(zeroing, arguments.force))
    _show(settings, zeroing, block, arguments.json)
    if arguments.dry_run:
        return 1 if _is_refused(zeroing, arguments.force) else 0
    return 0 if store_zero(settings, zeroing, start_us, entry, arguments.force) else 1


def zeroing_of(settings: "Settings", block: "ScanBlock", nearby: "Iterable[ScanBlock]" = ()) -> "Zeroing":
    """Take a zero from the scans, against the calibration that was in force at their end."""
    from ifms_daemon.calibration.fits.zero import compared_with, take_zero
    from ifms_daemon.calibration.signals.scale import Scale
    from ifms_daemon.pipeline.inputs.conditions import Conditions
    from ifms_daemon.pipeline.inputs.strain import calibration_at

    with store_if_any(settings) as store:
        conditions = Conditions(store.calibrations.all() if store else ())
    scale = Scale(settings, calibration_at(settings, conditions, int(block.time_us[-1])))
    return compared_with(scale, take_zero(scale, block), nearby)


def store_zero(
    settings: "Settings", zeroing: "Zeroing", start_us: int, entry: "CalibrationEntry", force: bool
) -> bool:
    """Add the zero to the history, unless it is refused. Say whether it was added."""
    from ifms_daemon.calibration.fits.history import Measurement, add_calibration
    from ifms_daemon.store.store import Store

    if _is_refused(zeroing, force):
        return False
    overridden = f"the plate looked loaded, as {zeroing.load}" if zeroing.load else ""
    found = Measurement("zero", start_us, zeroing.measured(), zeroing.time_us, overridden)
    with Store.for_writing(settings.station.data_dir) as store:
        tell(add_calibration(settings, store, found, entry))
    if overridden:
        tell(f"It is on record as forced: {overridden}. Any load in it will be missing from every figure.")
    elif zeroing.earlier_load:
        tell("The zero before seems to have been taken under load: see `ifms calibrate revise --help`.")
    elif not zeroing.shifts:
        tell("With no earlier zero to compare with, a load that never changed can't be told from none.")
    return True


def _usual_why(zeroing: "Zeroing", force: bool) -> str:
    """Say for the history no more than is known of the stretch."""
    if zeroing.load:
        return "forced, on a stretch that looked loaded"
    why = (
        "a stretch without load"
        if zeroing.shifts
        else "a steady stretch, with no earlier zero to check it by"
    )
    return f"{why}; --force found nothing to override" if force and not zeroing.shifts else why


def _stretch(source: "Source", start_us: int | None, end_us: int | None) -> "ScanBlock":
    """Return the scans between the given ends. Without both, take ten minutes, or 30 scans of a slow log."""
    import numpy as np

    from ifms_daemon.calibration.judges.judge import joined

    source.require_scans()
    if start_us is not None and end_us is not None:
        source.require_scans(start_us, end_us)
        return joined(source.scans(start_us, end_us))
    last_us = min(end_us or 2**62, (source.span or (0, 0))[1] + 1)

    def period(length_us: int) -> tuple[int, int]:
        return (last_us - length_us, last_us) if start_us is None else (start_us, start_us + length_us)

    length_us = _USUAL_US
    while len(block := joined(source.scans(*period(length_us)))) < 4 and length_us < DAY_US / 4:
        length_us *= 2
    interval_us = int(np.median(np.diff(block.time_us))) if len(block) > 1 else 0
    length_us = max(_USUAL_US, _USUAL_SCANS * interval_us)
    source.require_scans(*period(length_us))
    return joined(source.scans(*period(length_us)))


def _same_logger(source: "Source", time_us: int) -> tuple[int, int]:
    """Return the period around this time in which no change of logger put the zeros in doubt."""
    history = source.store.calibrations.all() if source.store else []
    doubts = ["", *(each.doubt for each in history)]
    changes = [
        each.valid_from_us
        for each, before in zip(history, doubts, strict=False)
        if each.doubt not in ("", before)
    ]
    return (
        max((each for each in changes if each <= time_us), default=-(2**62)),
        min((each for each in changes if each > time_us), default=2**62),
    )


def _is_refused(zeroing: "Zeroing", force: bool) -> bool:
    if zeroing.refusal:
        tell(f"No zero is taken: {zeroing.refusal}.")
    elif zeroing.load and not force:
        tell(
            f"No zero is taken: the plate looks loaded, as {zeroing.load}. Pick a stretch without load "
            "with --start and --end. If you know that there was none, use `ifms calibrate zero --force`."
        )
    return bool(zeroing.refusal or (zeroing.load and not force))


def _show(settings: "Settings", zeroing: "Zeroing", block: "ScanBlock", as_json: bool) -> None:
    start = format_time(block.time_us[0])
    end = format_time(block.time_us[-1])
    gauges = [
        {
            "gauge": name,
            "zero": gauge.zero,
            "unit": settings.gauges[name].unit,
            "shift_microstrain": zeroing.shifts.get(name),
            "noise_microstrain": round(gauge.noise_microstrain, 3) if name in zeroing.noises else None,
            "step_microstrain": round(gauge.step_microstrain, 3) or None if name in zeroing.noises else None,
            "left_out": zeroing.left_out.get(name),
            "noisy": zeroing.noisy.get(name),
        }
        for name, gauge in zeroing.gauges.items()
    ]
    if as_json:
        found = {"looks_loaded": zeroing.load, "refusal": zeroing.refusal, "gauges": gauges}
        print_json({"start": start, "end": end, "scans": len(block), **found})
    else:
        tell(f"{len(block)} scans from {start} to {end}")
        if gauges:
            headings = ("gauge", "zero", "unit", "shift, µε", "noise, µε", "step, µε", "")
            print(format_table([_cells(gauge) for gauge in gauges], headings), flush=True)
    for name, how in zeroing.noisy.items():
        tell(f"{name} is noisy: it {how}. Check its cable and connector.")


def _cells(gauge: dict[str, Any]) -> tuple[str | None, ...]:
    def number(key: str, decimals: int) -> str | None:
        return None if gauge[key] is None else f"{gauge[key]:.{decimals}f}"

    return (
        gauge["gauge"],
        number("zero", 6),
        gauge["unit"],
        number("shift_microstrain", 1),
        number("noise_microstrain", 2),
        number("step_microstrain", 2),
        f"not zeroed: {gauge['left_out']}" if gauge["left_out"] else "noisy" if gauge["noisy"] else "",
    )
