"""List the stored calibrations in the order in which they take over, or show one gauge by gauge.

examples:
  ifms calibrate history
  ifms calibrate history autumn --json
"""

import argparse
from typing import TYPE_CHECKING, Any

from drivers.times import format_time
from ifms_daemon.cli.calibrate.options import add_json, print_json, store_if_any, tell
from ifms_daemon.cli.options import settings_of
from ifms_daemon.cli.tables import format_cell, format_table

if TYPE_CHECKING:
    from ifms_daemon.pipeline.inputs.calibration import Calibration


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="show this calibration's values")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.fits.description import GAUGE_COLUMNS, cautions, gauge_cells, mends
    from ifms_daemon.calibration.fits.history import named, valid_from

    settings = settings_of(arguments)
    with store_if_any(settings) as store:
        calibrations = store.calibrations.all() if store else []
    if arguments.name:
        calibrations = [named(calibrations, arguments.name)]
    if arguments.json:
        print_json([_record(each) for each in calibrations])
        return 0
    if not calibrations:
        tell("None is stored, so the settings' zeros and gains hold. Begin with `ifms calibrate zero`.")
        return 0
    rows = [
        (each.name, valid_from(each), each.made_us and format_time(each.made_us)[:10], each.who, each.why)
        for each in calibrations
    ]
    print(format_table(rows, ("name", "valid from", "made", "who", "why")))
    remarks = [f"{each.name}: {caution}" for each in calibrations for caution in cautions(each)]
    if arguments.name:
        (shown,) = calibrations
        print(
            "\n" + format_table([gauge_cells(settings, shown, name) for name in shown.gauges], GAUGE_COLUMNS)
        )
        remarks += mends(shown)
    if remarks:
        print("", *map(format_cell, remarks), sep="\n")
    return 0


def _record(calibration: "Calibration") -> dict[str, Any]:
    gauges = {
        name: {
            "zero": gauge.zero,
            "gain": gauge.gain,
            "noise_microstrain": gauge.noise_microstrain,
            "temperature_microstrain_c": gauge.temperature_microstrain_c,
            "r0_mismatch": gauge.r0_mismatch,
            "zero_per_day": gauge.zero_per_day,
            "step_microstrain": gauge.step_microstrain,
            "read_from": gauge.read_from,
            "reversed": gauge.reversed,
        }
        for name, gauge in calibration.gauges.items()
    }
    return {
        "name": calibration.name,
        "valid_from": format_time(calibration.valid_from_us) if calibration.valid_from_us > 0 else None,
        "zeroed": calibration.zeroed_us and format_time(calibration.zeroed_us),
        "made": calibration.made_us and format_time(calibration.made_us),
        "who": calibration.who,
        "why": calibration.why,
        "overridden": calibration.overridden or None,
        "doubt": calibration.doubt or None,
        "measured": dict(calibration.measured or {}),
        "gauges": gauges,
    }
