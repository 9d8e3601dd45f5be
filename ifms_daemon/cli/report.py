"""Write a period's results as one self-contained HTML file, from logs or with none from the station's store.

It shows pressure and thickness over time, the highest events with their profiles and intervals, event peaks
against thickness, drift, temperature and weather, return levels, coverage, and the calibrations used.

examples:
  ifms report --start 2014-03-01 --end 2014-04-01 --out march.html
  ifms report winter/ --thickness drilled.csv --weather buoy.txt --out winter.html
"""

import argparse
import sys
from pathlib import Path

from drivers.errors import InputError
from drivers.whole_file import whole_file
from ifms_daemon.cli.options import period_of
from ifms_daemon.cli.ranges import whole
from ifms_daemon.cli.sources import add_source_options, source_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_source_options(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("report.html"),
        metavar="FILE",
        help="the file to write (default: report.html)",
    )
    parser.add_argument(
        "--events", type=whole(0, 50), default=5, metavar="N", help="how many events to draw (default: 5)"
    )
    parser.add_argument(
        "--weather", type=Path, metavar="FILE", help="an NDBC weather file, in place of the station's"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(arguments.out, "is no name for an HTML file", "End it in .html.")
    with whole_file(arguments.out) as file, source_of(arguments) as source:
        from ifms_daemon.report.findings import gather

        findings = gather(source, *period_of(arguments), arguments.events, arguments.weather)
        # Matplotlib is loaded only here, so that the processes that compute the period don't carry it.
        from ifms_daemon.report.layout import report_page

        file.write(report_page(findings).encode())
    print(f"Wrote {arguments.out}", file=sys.stderr)
    return 0
