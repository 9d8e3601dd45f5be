"""Lists the alarms that stand and their history, or acknowledges one.

An acknowledged alarm stays listed until it clears, but nobody is reminded of it.

examples:
  ifms alarms
  ifms alarms --last 200 --json
  ifms alarms ack low_disk
  ifms alarms ack gauge_fault:H3      one of several with that name
"""

import argparse
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from ifms_daemon.cli.options import add_config, config_path
from ifms_daemon.cli.tables import format_table
from ifms_daemon.service.runtime.control_client import NoDaemon, ask
from ifms_daemon.settings.files.data_dir import data_dir_of

MOST_CHANGES = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["ack"], help="acknowledge the alarm NAME")
    parser.add_argument("name", nargs="?", metavar="NAME", help="an alarm's name, or NAME:SUBJECT")
    parser.add_argument(
        "--last", type=_count, default=20, metavar="N", help="how much history to list (default: 20 changes)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    data_dir = data_dir_of(config_path(arguments))
    if not arguments.action:
        listing = _listing(data_dir, arguments.last)
        print(json.dumps(listing, indent=2) if arguments.json else _text(listing))
        return 0
    if not arguments.name:
        raise InputError("ifms alarms ack", "names no alarm", "Give a name that `ifms alarms` lists.")
    alarms = _acknowledge(data_dir, arguments.name)
    lines = [f"{label_of(alarm)} is acknowledged until it clears." for alarm in alarms]
    print(json.dumps(alarms, indent=2) if arguments.json else "\n".join(lines))
    return 0


def label_of(alarm: Mapping[str, Any]) -> str:
    """Spell an alarm as `ifms alarms ack` takes it."""
    return ":".join(filter(None, (alarm["name"], alarm["subject"])))


def _listing(data_dir: Path, last: int) -> Any:
    try:
        return ask(data_dir, "alarms", last=last)
    except NoDaemon:
        from ifms_daemon.service.status import standing
        from ifms_daemon.store.store import Store

    with Store.for_reading(data_dir) as store:
        print("ifms: no daemon is running, so these alarms are as it left them.", file=sys.stderr)
        return standing.listing(store, standing.load(store).active, last)


def _acknowledge(data_dir: Path, name: str) -> Any:
    try:
        return ask(data_dir, "acknowledge", name=name)
    except NoDaemon:
        from ifms_daemon.service.status import standing
        from ifms_daemon.store.store import Store

        if not Store.exists(data_dir):
            raise
    with Store.for_writing(data_dir) as store:
        return [alarm.record() for alarm in standing.acknowledge(store, standing.load(store), name)]


def _text(listing: Mapping[str, Any]) -> str:
    standing = [
        (label_of(each), each["severity"], each["time"], each["acknowledged"], each["message"])
        for each in listing["alarms"]
    ]
    history = [(each["time"], each["state"], label_of(each), each["message"]) for each in listing["history"]]
    header = ("alarm", "severity", "since", "acknowledged", "message")
    text = format_table(standing, header) if standing else "No alarm stands."
    return f"{text}\n\nHistory, oldest first:\n{format_table(history)}" if history else text


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) <= MOST_CHANGES):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count; give 0 to {MOST_CHANGES}")
    return int(text)
