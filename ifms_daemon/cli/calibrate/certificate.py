"""Write the checklist's verdicts, plots and notes, and the calibrations, as one HTML file.

example:
  ifms calibrate certificate --out autumn-2013.html
"""

import argparse
from pathlib import Path

from drivers.times import host_time_us
from ifms_daemon.cli.calibrate.options import tell
from ifms_daemon.cli.options import settings_of


def configure(parser: argparse.ArgumentParser) -> None:
    default = Path("certificate.html")
    parser.add_argument("--out", type=Path, default=default, metavar="FILE", help=f"(default: {default})")


def run(arguments: argparse.Namespace) -> int:
    from drivers.errors import InputError
    from drivers.whole_file import whole_file
    from ifms_daemon.calibration.certificate import certificate
    from ifms_daemon.service.acquisition.logger_change import stored_identity
    from ifms_daemon.store.store import Store

    settings = settings_of(arguments)
    if arguments.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(arguments.out, "is no name for an HTML file", "End it in .html.")
    with Store.for_reading(settings.station.data_dir) as store:
        runs = [run for *_, run in store.checklist.runs()]
        calibrations = store.calibrations.all()
        serial = stored_identity(store).serial
    text = certificate(settings, runs, calibrations, host_time_us(), serial)
    with whole_file(arguments.out) as file:
        file.write(text.encode())
    tell(f"Wrote {arguments.out}")
    return 0
