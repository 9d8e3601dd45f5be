"""Fit the gauges' gains to a load test with known forces, against the solid model.

The loads file has `start,end,force_kn` rows, one for each force that was held steady, no load
included. The column may also be force_kips or, but for a ring, pressure_mpa. An `x_m` or `y_m` column
moves the footprint from step to step. A gauge that the test can't measure well keeps its gain.
Sizes are in metres.

examples:
  ifms calibrate gains --loads steps.csv --ring --log lab.csv
  ifms calibrate gains --loads steps.csv --patch 0.15 0.3 --x 0.6096
  ifms calibrate gains --loads steps.csv --uniform --dry-run
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.errors import InputError
from ifms_daemon.cli.calibrate.options import add_entry, add_json, add_logs, entry_of, print_json, tell
from ifms_daemon.cli.options import positive
from ifms_daemon.cli.sources import hints_of, print_notes, source_of
from ifms_daemon.cli.tables import format_table

if TYPE_CHECKING:
    from ifms_daemon.calibration.fits.gains import Footprint, GainFit
    from ifms_daemon.pipeline.inputs.calibration import Calibration

_THESIS_RING_M = 0.3556


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--loads", type=Path, required=True, metavar="FILE", help="a CSV of start,end,force_kn rows")
    shape = parser.add_mutually_exclusive_group(required=True).add_argument
    shape("--uniform", action="store_true", help="over the whole plate")
    shape("--patch", type=positive, nargs=2, metavar=("HEIGHT", "WIDTH"), help="a rectangle")
    shape(
        "--ring",
        type=positive,
        nargs="?",
        const=_THESIS_RING_M,
        metavar="DIAMETER",
        help="(default: 14 inches)",
    )
    add("--wall", type=positive, default=0.0127, metavar="M", help="the ring's width (default: 0.0127)")
    add(
        "--x",
        type=positive,
        metavar="M",
        help="the load's middle, down from the top edge (default: the plate's)",
    )
    add("--y", type=float, default=0.0, metavar="M", help="its distance from the centre line (default: 0)")
    add("--dry-run", action="store_true", help="show the gains, and store nothing")
    add_json(parser)
    add_logs(parser, period=False)
    add_entry(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.fits.gains import fit_gains
    from ifms_daemon.calibration.fits.history import Measurement, add_calibration
    from ifms_daemon.calibration.fits.load_file import read_load_steps
    from ifms_daemon.calibration.judges.judge import joined
    from ifms_daemon.calibration.signals.scale import Scale
    from ifms_daemon.pipeline.inputs.strain import calibration_at
    from ifms_daemon.store.plate_models import ensure_influence
    from ifms_daemon.store.store import Store

    entry = entry_of(arguments, f"the load test in {arguments.loads.name}")
    with source_of(arguments) as source:
        settings = source.settings
        plate = settings.geometry
        hints = hints_of(arguments, settings.logger.timezone)
        steps, notes = read_load_steps(arguments.loads, hints, plate, _footprint(arguments, plate.height))
        print_notes(notes)
        start_us = steps[0].start_us
        end_us = steps[-1].end_us
        scans = joined(source.scans(start_us, end_us + 1))
        before = calibration_at(settings, source.conditions(start_us, end_us), end_us)
    fits = fit_gains(
        Scale(settings, before), ensure_influence(plate, settings.station.data_dir), steps, scans
    )
    _show(fits, before, arguments.json)
    found = {fit.gauge: {"gain": fit.gain} for fit in fits if fit.gain}
    if not found:
        tell("The test gives no gauge a gain, so nothing is stored.")
        return 1
    if not arguments.dry_run:
        with Store.for_writing(settings.station.data_dir) as store:
            tell(add_calibration(settings, store, Measurement("gains", end_us, found), entry))
    return 0


def _footprint(arguments: argparse.Namespace, plate_height: float) -> "Footprint":
    from ifms_daemon.calibration.fits.gains import Footprint

    if arguments.uniform:
        if arguments.x or arguments.y:
            raise InputError("--uniform", "covers the whole plate", "Leave out --x and --y, or use --patch.")
        return Footprint("uniform")
    x = arguments.x or plate_height / 2
    if arguments.patch:
        return Footprint("patch", x, arguments.y, *arguments.patch)
    return Footprint("ring", x, arguments.y, arguments.ring, arguments.ring, arguments.wall)


def _show(fits: list["GainFit"], before: "Calibration", as_json: bool) -> None:
    if as_json:
        print_json(
            {"gauges": [fit.record() | {"gain_before": before.gauges[fit.gauge].gain} for fit in fits]}
        )
        return
    rows = [
        (
            fit.gauge,
            f"{before.gauges[fit.gauge].gain:.4f}",
            fit.gain and f"{fit.gain:.4f}",
            fit.uncertainty_percent,
            fit.expected_microstrain,
            fit.misfit_microstrain,
            fit.remark,
        )
        for fit in fits
    ]
    print(
        format_table(rows, ("gauge", "before", "gain", "+- %", "model, microstrain", "misfit", "")),
        flush=True,
    )
