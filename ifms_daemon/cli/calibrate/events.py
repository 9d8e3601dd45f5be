"""Write the events and notes of a test's last run as CSV, for `judge --events`.

example:
  ifms calibrate events B5 > b5-events.csv
"""

import argparse
import sys

from drivers.errors import InputError
from ifms_daemon.cli.calibrate.options import add_test, store_if_any, tell
from ifms_daemon.cli.options import settings_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_test(parser)


def run(arguments: argparse.Namespace) -> int:
    from drivers.times import format_time
    from ifms_daemon.calibration.procedure.events_file import write_events
    from ifms_daemon.calibration.procedure.runs import evidence_of, latest_runs

    name = arguments.test.name
    with store_if_any(settings_of(arguments)) as store:
        last = latest_runs(store).get(name)
    if last is None:
        raise InputError(name, "has not been run", f"Run it with `ifms calibrate run {name}`.")
    start_us, end_us = last["evidence"]["period_us"]
    write_events(sys.stdout, evidence_of(last), last["notes"], end_us)
    tell(f"Its scans: ifms export --start {format_time(start_us)} --end {format_time(end_us)}")
    return 0
