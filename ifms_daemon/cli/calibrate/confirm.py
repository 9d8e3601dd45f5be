"""Confirm that the zeros still hold after a change of logger, so that records are no longer suspect.

Do so only if you know it: no two loggers read quite alike. With no load on the plate, a new
`ifms calibrate zero` is better, and also ends the doubt. Who confirmed it, and why, goes on record.

example:
  ifms calibrate confirm --why "the same logger, back from repair"
"""

import argparse

from ifms_daemon.cli.calibrate.options import add_entry, entry_of, store_if_any, tell
from ifms_daemon.cli.options import settings_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_entry(parser)


def run(arguments: argparse.Namespace) -> int:
    from itertools import takewhile

    from ifms_daemon.calibration.fits.history import Measurement, add_calibration
    from ifms_daemon.store.store import Store

    settings = settings_of(arguments)
    with store_if_any(settings) as store:
        history = store.calibrations.all() if store else []
    doubted = list(takewhile(lambda each: each.doubt, reversed(history)))
    if not doubted:
        tell("The zeros in force are not in doubt, so there is nothing to confirm.")
        return 0
    doubt = doubted[0].doubt
    # After two changes of logger, only the last is confirmed.
    since_us = min(each.valid_from_us for each in doubted if each.doubt == doubt)
    entry = entry_of(arguments, f"the zeros were confirmed, although {doubt.rstrip('.')}")
    with Store.for_writing(settings.station.data_dir) as store:
        tell(add_calibration(settings, store, Measurement("confirmed", since_us, {}, ends_doubt=True), entry))
    return 0
