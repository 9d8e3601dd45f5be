"""Copies the store to one file, and checks every row of the copy. The daemon may be running.

To restore it, stop the daemon, and put the copy into an empty data folder as ifms.sqlite.

examples:
  ifms backup /media/stick                  a file named for the station and the time
  ifms backup nightly.sqlite --force
"""

import argparse
from datetime import UTC, datetime
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.cli.options import add_config, settings_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", type=Path, metavar="FILE", help="the copy, or a folder to put it in")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.store.store import Store

    station = settings_of(arguments).station
    target = arguments.target
    if target.is_dir():
        target /= f"ifms-{station.id}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.sqlite"
    with Store.for_reading(station.data_dir) as store:
        if store.owns(target) or (target.exists() and not target.is_file()):
            raise InputError(
                target, "can't be replaced by a copy", "Name another file, best on another disk."
            )
        if target.exists() and not arguments.force:
            raise InputError(target, "exists", "Name another file, or replace this one with --force.")
        scans = store.back_up(target)
    print(f"{target}: {scans:,} scans, {target.stat().st_size / 1e6:.1f} MB, every row checked")
    return 0
