"""Take the gauges' zeros from a stretch without load.

The stretch is the last ten minutes of the store or of the log, unless --start and --end say otherwise.
One that looks loaded is refused, with exit status 1. A first zero also holds for all earlier scans.

examples:
  ifms calibrate zero
  ifms calibrate zero --log autumn.csv --start 2013-11-02T10:00Z --end 2013-11-02T10:30Z --name autumn
  ifms calibrate zero --why "after ice-out" --dry-run
"""

import argparse
from typing import TYPE_CHECKING

from drivers.times import SECOND_US, format_time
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
    from drivers.scans import ScanBlock
    from ifms_daemon.calibration.fits.history import CalibrationEntry
    from ifms_daemon.calibration.fits.zero import Zeroing
    from ifms_daemon.settings.model import Settings

_USUAL_US = 600 * SECOND_US


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="take it although it looks loaded")
    parser.add_argument("--dry-run", action="store_true", help="show it, and store nothing")
    add_json(parser)
    add_logs(parser)
    add_entry(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.judges.judge import joined

    entry, (start_us, end_us) = entry_of(arguments, "a stretch without load"), period_of(arguments)
    with source_of(arguments) as source:
        settings = source.settings
        source.require_scans()
        usual_us = max(_USUAL_US, round(30 * SECOND_US / settings.calm_schedule.rate_hz))
        if start_us is None:
            end_us = min(end_us or 2**62, (source.span or (0, 0))[1] + 1)
            start_us = end_us - usual_us
        end_us = end_us or start_us + usual_us
        source.require_scans(start_us, end_us)
        block = joined(source.scans(start_us, end_us))
    zeroing = zeroing_of(settings, block)
    _show(settings, zeroing, block, arguments.json)
    if arguments.dry_run:
        return 1 if _is_refused(zeroing, arguments.force) else 0
    return 0 if store_zero(settings, zeroing, int(block.time_us[0]), entry, arguments.force) else 1


def zeroing_of(settings: "Settings", block: "ScanBlock") -> "Zeroing":
    from ifms_daemon.calibration.fits.zero import take_zero
    from ifms_daemon.calibration.signals.scale import Scale
    from ifms_daemon.pipeline.inputs.conditions import Conditions
    from ifms_daemon.pipeline.inputs.strain import calibration_at

    with store_if_any(settings) as store:
        conditions = Conditions(store.calibrations.all() if store else ())
    return take_zero(Scale(settings, calibration_at(settings, conditions, int(block.time_us[-1]))), block)


def store_zero(
    settings: "Settings", zeroing: "Zeroing", start_us: int, entry: "CalibrationEntry", force: bool
) -> bool:
    from ifms_daemon.calibration.fits.history import add_calibration
    from ifms_daemon.store.store import Store

    if _is_refused(zeroing, force):
        return False
    zeros = {name: {"zero": gauge.zero} for name, gauge in zeroing.gauges.items()}
    with Store.for_writing(settings.station.data_dir) as store:
        tell(add_calibration(settings, store, "zero", zeros, start_us, entry, zeroing.time_us).message)
    if not zeroing.shifts:
        tell("With no earlier zero to compare with, a steady load can't be told from none.")
    return True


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
    start, end = format_time(block.time_us[0]), format_time(block.time_us[-1])
    gauges = [
        {
            "gauge": name,
            "zero": gauge.zero,
            "unit": settings.gauges[name].unit,
            "shift_microstrain": zeroing.shifts.get(name),
            "left_out": zeroing.left_out.get(name),
        }
        for name, gauge in zeroing.gauges.items()
    ]
    if as_json:
        found = {"looks_loaded": zeroing.load, "refusal": zeroing.refusal, "gauges": gauges}
        print_json({"start": start, "end": end, "scans": len(block), **found})
        return
    tell(f"{len(block)} scans from {start} to {end}")
    if gauges:
        rows = [
            (
                name,
                zero if zero is None else f"{zero:.6f}",
                unit,
                shift if shift is None else f"{shift:.1f}",
                f"not zeroed: {why}" if why else "",
            )
            for name, zero, unit, shift, why in (each.values() for each in gauges)
        ]
        print(format_table(rows, ("gauge", "zero", "unit", "shift, microstrain", "")), flush=True)
