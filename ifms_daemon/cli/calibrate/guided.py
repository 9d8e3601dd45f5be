"""Run a test at the plate: it gives each instruction, and times each event at a key press.

It works through the running daemon, or alone if there is none. Scans are marked `test` meanwhile,
and raise no ice alarm; a run that is abandoned times out. B3 and B4 go on in the daemon.
Exit status: 0 for a pass, 1 for a fail or incomplete.

To script it, use --auto; or pipe lines in, where an empty line is a key press and any other a note.

examples:
  ifms calibrate run B7
  ifms calibrate run B2 --auto --accept
  ifms calibrate run B12 --auto 10 --inspection good --note "new grommet" --json
"""

import argparse
from typing import TYPE_CHECKING, Any

from drivers.errors import InputError
from drivers.times import format_time
from ifms_daemon.cli.calibrate.channel import channel
from ifms_daemon.cli.calibrate.options import add_entry, add_json, add_test, entry_of, tell
from ifms_daemon.cli.calibrate.terminal.guide import Guide
from ifms_daemon.cli.calibrate.terminal.keyboard import Keyboard
from ifms_daemon.cli.calibrate.verdicts import OFFERS, accept, print_verdict
from ifms_daemon.cli.options import positive, settings_of

if TYPE_CHECKING:
    from ifms_daemon.settings.model import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_test(parser)
    add(
        "--auto",
        type=positive,
        nargs="?",
        const=10,
        metavar="S",
        help="await no key; an event lasts S (10) seconds",
    )
    add("--inspection", choices=("good", "bad"), help="B12: what the mirror showed")
    add("--note", action="append", default=[], metavar="TEXT", help="a note for the record")
    add(
        "--accept",
        action="store_true",
        help="B2 to B4: if it passes, store what it measured as a calibration",
    )
    add("--wait", action="store_true", help="B3, B4: stay until the verdict")
    add_json(parser)
    add_entry(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, procedure = settings_of(arguments), arguments.test
    _check(arguments, settings)
    keyboard = Keyboard(listening=arguments.auto is None)
    guide = Guide(settings.station.data_dir, procedure, keyboard, arguments.auto)
    with channel(settings) as alone, keyboard.in_use():
        if alone:
            tell("No daemon is running, so this command logs the scans itself.")
            arguments.wait = True
        record = _carry_out(arguments, settings, guide)
        if record is None:
            return 0
        print_verdict(record, arguments.json)
        offer = OFFERS.get(procedure.kind) if record["verdict"] == "pass" else None
        if arguments.accept or (offer and guide.agrees(f"\nStore {offer}?")):
            return 0 if _accept(arguments, settings, record) else 1
        if offer:
            tell(f"To store {offer}: ifms calibrate judge {procedure.name} --accept")
    return 0 if record["verdict"] == "pass" else 1


def _check(arguments: argparse.Namespace, settings: "Settings") -> None:
    """Before any time is spent at the plate."""
    procedure = arguments.test
    if arguments.accept and procedure.kind not in OFFERS:
        raise InputError("--accept", f"{procedure.name} measures no calibration", "Use it with B2, B3 or B4.")
    if procedure.inspected and arguments.auto and not arguments.inspection:
        raise InputError("--auto", "leaves nobody to ask about the inlet", "Add --inspection good, or bad.")
    if arguments.auto and arguments.auto >= settings.checklist.timeout_s:
        raise InputError("--auto", "is not under checklist.timeout_s", "Give a shorter time.")
    if unread := [name for name in settings.gauges if name not in settings.calm_schedule.gauges]:
        tell(f"sampling.calm does not read {', '.join(unread)}, so the test can't pass.")
    weather = settings.weather or settings.auxiliary_of("temperature") or settings.auxiliary_of("wind")
    if procedure.kind == "baseline" and not weather:
        tell(
            f"No weather is set up, so it needs `judge {procedure.name} --weather FILE --record` afterwards."
        )


def _carry_out(arguments: argparse.Namespace, settings: "Settings", guide: Guide) -> dict[str, Any] | None:
    """None if the test goes on in the daemon."""
    from ifms_daemon.calibration.procedure.runs import latest_runs
    from ifms_daemon.store.store import Store

    name, inspection_good = arguments.test.name, arguments.inspection and arguments.inspection == "good"
    who = entry_of(arguments, "").who
    try:
        until_us = guide.prepare(who, arguments.note)
        if arguments.test.kind != "baseline":
            return guide.carry_out(until_us, inspection_good)
    except BaseException as error:
        guide.abandon()
        if isinstance(error, EOFError):
            raise InputError(
                "standard input", "ended before the test did", "To script a run, add --auto."
            ) from None
        raise
    tell(f"{name} goes on until {format_time(until_us)} across restarts. `ifms calibrate` shows its state.")
    if not (arguments.wait or arguments.accept):
        return None
    tell("Ctrl-C leaves it to the daemon.")
    guide.sit_out(until_us)
    with Store.for_reading(settings.station.data_dir) as store:
        return latest_runs(store)[name]


def _accept(arguments: argparse.Namespace, settings: "Settings", record: dict[str, Any]) -> bool:
    from ifms_daemon.store.store import Store

    with Store.for_reading(settings.station.data_dir) as store:
        return accept(arguments, settings, record, store.scans.read(*record["evidence"]["period_us"]))
