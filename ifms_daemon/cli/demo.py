"""Runs the real daemon on an emulated logger and radiometer, and prints the ice pressure each second.

It needs no settings, broker or network, and keeps its data in a temporary folder. Every reading is computed,
and none is measured. Ctrl-C ends it.

examples:
  ifms demo
  ifms demo --scenario thermal --seconds 30
  ifms demo --config my-plate.toml --keep demo-data
"""

import argparse
import logging
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from ifms_daemon.cli.options import add_config, positive, settings_of
from ifms_daemon.cli.window_line import window_line


def configure(parser: argparse.ArgumentParser) -> None:
    from ifms_daemon.simulate.scenarios import SCENARIOS

    add_config(parser, "another plate's settings; its logger, data folder and sinks are left alone")
    parser.add_argument("--scenario", choices=SCENARIOS, default="storm", help="what the ice does")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for another run of the scenario")
    parser.add_argument("--seconds", type=positive, metavar="S", help="stop after this long")
    parser.add_argument(
        "--port", type=_port, metavar="N", help="the page's (default: 8080, or any if it is taken)"
    )
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="keep the data in this new or empty folder"
    )


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.service.demo import demo_station, run_demo
    from ifms_daemon.service.runtime.journal import journal
    from ifms_daemon.service.runtime.streams import LineWriter, replace_closed_streams

    replace_closed_streams()
    own = settings_of(arguments) if hasattr(arguments, "config") else None
    with TemporaryDirectory(prefix="ifms-demo-") as scratch, journal(logging.WARNING):
        settings = demo_station(own, Path(scratch), arguments.keep, arguments.port)
        _say(f"An emulated logger reads a computed {arguments.scenario} scenario. Ctrl-C ends it.")
        lines = LineWriter(sys.stdout.fileno())

        def show(record: Mapping[str, object]) -> bool:
            lines.write(window_line(record))
            return not lines.broken

        def announce(address: str) -> None:
            _say(f"Watch it at {address}")
            _say("Each line has the highest pressure on any 0.15 m in its window, with a 90 % interval.")

        run_demo(settings, arguments.scenario, arguments.seed, arguments.seconds, show, announce)
        lines.close(patience_s=1)
    return 0


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; give 1 to 65535, or 0 for any")
    return int(text)
