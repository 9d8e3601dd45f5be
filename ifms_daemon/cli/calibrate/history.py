"""List the stored calibrations, or show one gauge by gauge.

examples:
  ifms calibrate history
  ifms calibrate history autumn --json
"""

import argparse
from dataclasses import asdict

from drivers.times import format_time
from ifms_daemon.cli.calibrate.options import add_json, print_json, store_if_any, tell
from ifms_daemon.cli.options import settings_of
from ifms_daemon.cli.tables import format_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="show this calibration's values")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.fits.history import GAUGE_COLUMNS, gauge_rows, named, valid_from

    with store_if_any(settings_of(arguments)) as store:
        calibrations = store.calibrations.all() if store else []
    if arguments.name:
        calibrations = [named(calibrations, arguments.name)]
    if arguments.json:
        print_json(
            [
                {
                    "name": each.name,
                    "valid_from": format_time(each.valid_from_us) if each.valid_from_us > 0 else None,
                    "zeroed": each.zeroed_us and format_time(each.zeroed_us),
                    "made": each.made_us and format_time(each.made_us),
                    "who": each.who,
                    "why": each.why,
                    "gauges": {name: asdict(gauge) for name, gauge in each.gauges.items()},
                }
                for each in calibrations
            ]
        )
    elif calibrations:
        rows = [
            (each.name, valid_from(each), each.made_us and format_time(each.made_us)[:10], each.who, each.why)
            for each in calibrations
        ]
        print(format_table(rows, ("name", "valid from", "made", "who", "why")))
        if arguments.name:
            print("\n" + format_table(gauge_rows(calibrations[0]), GAUGE_COLUMNS))
    else:
        tell("None is stored, so the settings' zeros and gains hold. Begin with `ifms calibrate zero`.")
    return 0
