"""The options that the actions share."""

import argparse
import getpass
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ifms_daemon.calibration.procedure.checklist import CHECKLIST, Procedure
from ifms_daemon.cli.options import add_period, instant
from ifms_daemon.cli.sources import add_hints

if TYPE_CHECKING:
    from ifms_daemon.calibration.fits.history import CalibrationEntry
    from ifms_daemon.settings.model import Settings
    from ifms_daemon.store.store import Store


def add_test(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("test", type=_procedure, metavar="TEST", help="B1 to B12")


def add_json(parser: argparse.ArgumentParser) -> None:
    # No default here, so that the flag also counts before the action's name.
    parser.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="print JSON")


def add_logs(parser: argparse.ArgumentParser, *, period: bool = True) -> None:
    parser.add_argument(
        "--log",
        dest="logs",
        action="extend",
        nargs="+",
        default=[],
        metavar="LOG",
        help="take the scans from logger files instead of the store",
    )
    if period:
        add_period(parser)
    add_hints(parser)


def add_entry(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for the history")
    group.add_argument("--who", metavar="NAME", help="who does it (default: the login name)")
    group.add_argument("--why", default="", metavar="TEXT", help="the reason")
    group.add_argument("--name", help="of the new calibration (default: its kind and date)")
    group.add_argument(
        "--valid-from", type=instant, metavar="T", help="when it takes over (default: when it was measured)"
    )


def entry_of(arguments: argparse.Namespace, usual_why: str) -> "CalibrationEntry":
    from ifms_daemon.calibration.fits.history import CalibrationEntry, checked_name

    name = arguments.name and checked_name(arguments.name)
    return CalibrationEntry(who_of(arguments), _text(arguments.why) or usual_why, name, arguments.valid_from)


def who_of(arguments: argparse.Namespace) -> str:
    try:
        return _text(arguments.who or os.environ.get("SUDO_USER") or getpass.getuser())
    except (KeyError, OSError):
        return "unknown"


@contextmanager
def store_if_any(settings: "Settings") -> Iterator["Store | None"]:
    from ifms_daemon.store.store import Store

    if Store.exists(settings.station.data_dir):
        with Store.for_reading(settings.station.data_dir) as store:
            yield store
    else:
        yield None


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def tell(message: str) -> None:
    if message:
        print(message, file=sys.stderr, flush=True)


def _text(given: str) -> str:
    return given.encode(errors="replace").decode()[:500]


def _procedure(text: str) -> Procedure:
    if text.upper() not in CHECKLIST:
        raise argparse.ArgumentTypeError(f"{text!r} is not a test; give B1 to B12")
    return CHECKLIST[text.upper()]
