"""Write the store's raw scans as CSV: `time`, then a column for each gauge, as read.

A cell is empty where the gauge was not read, and holds the logger's word, such as OverRange, where it gave no
number. `ifms replay` reads the file back. The daemon may be running.

examples:
  ifms export --start 2014-05-01 --end 2014-05-02 > may-1.csv
  ifms export --out winter.csv.gz
"""

import argparse
import gzip
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.times import format_time
from drivers.whole_file import whole_file
from ifms_daemon.cli.options import add_config, add_period, period_of, settings_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_period(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write it here, whole or not at all; .gz compresses"
    )
    parser.add_argument(
        "--stamps",
        action="store_true",
        help="add the logger's own stamp, its schedule, and any doubts about the scan",
    )


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.replay.export import write_csv
    from ifms_daemon.store.store import Store

    settings = settings_of(arguments)
    period = period_of(arguments)
    path = arguments.out
    with Store.for_reading(settings.station.data_dir) as store, ExitStack() as files:
        out: Any = sys.stdout.buffer
        if path:
            if path.suffix.lower() in (".parquet", ".nc", ".xlsx", ".json", ".toml", ".sqlite") or store.owns(
                path
            ):
                raise InputError(path, "is no name for a CSV file", "End it in .csv or .csv.gz.")
            out = files.enter_context(whole_file(path))
            if path.suffix.lower() == ".gz":
                out = files.enter_context(gzip.GzipFile(path.stem, "wb", 3, out))
        # A gauge that has left the settings still has its scans.
        channels = tuple(dict.fromkeys((*settings.channels, *store.scans.channels())))
        if not write_csv(out, channels, store.scans.read(*period, channels), stamps=arguments.stamps):
            span = store.scans.span()
            holds = "has scans from {} to {}".format(*map(format_time, span)) if span else "is empty"
            print(f"ifms: there are no scans to export; the store {holds}.", file=sys.stderr)
    return 0
