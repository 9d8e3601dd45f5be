"""`ifms`: picks the command, and turns what goes wrong into one message and an exit status.

A command is a module with `configure(parser)` and `run(arguments) -> int`. Its docstring is its help,
examples included. Only the chosen command's module is imported.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from drivers.errors import InputError
from ifms_daemon import __version__
from ifms_daemon.cli.options import Parser

COMMANDS = {
    "demo": "watch the daemon measure a storm on an emulated logger",
    "init": "write starting settings",
    "check": "try the settings, logger, broker and database",
    "commission": "measure the logger on the first day, and say what to change",
    "run": "run the daemon",
    "status": "show the running daemon's state",
    "alarms": "list alarms and their history, or acknowledge one",
    "calibrate": "run the checklist B1 to B12, take zeros, fit gains, revise a period",
    "inspect": "show what a logger file holds",
    "replay": "compute window records from logs or from the store",
    "export": "write the store's raw scans as CSV",
    "backup": "copy the store to a file, while the daemon runs",
    "resend": "send again what the broker or the database refused",
    "invert": "compute pressures from a table of microstrain",
    "report": "write a period's results as one HTML file",
    "plan": "find the gauges that give the least error",
    "assess": "compute design loads, extremes and dynamics",
    "emulate": "run an emulated logger on a pseudo-terminal",
}

_EXAMPLES = """examples:
  ifms demo
  ifms run --config /etc/ifms/config.toml
  ifms replay winter/*.csv --out winter.parquet
  ifms replay --help

exit status: 0 done, 1 a failed check or verdict, 2 bad input or usage"""


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: BLAS threads would only spin, and take memory. This must precede numpy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Units and users' names must not end a command on a terminal that can't show them.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        status = _dispatch(words)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has what it wanted, as with `| head`. Python's own last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except InputError as error:
        return _refuse(error)
    except OSError as error:
        fix = "Check the path, its permissions and the disk's free space."
        return _refuse(InputError(error.filename or words[0], error.strerror or str(error), fix))
    except KeyboardInterrupt:
        return 130
    return status


def _dispatch(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        parser = _overview()
        parser.parse_args(words)
        parser.print_help(sys.stderr)
        return 2
    command = import_module(f"ifms_daemon.cli.{words[0]}")
    parser = Parser(prog=f"ifms {words[0]}", description=command.__doc__)
    command.configure(parser)
    status: int = command.run(parser.parse_args(words[1:]))
    return status


def _overview() -> argparse.ArgumentParser:
    parser = Parser(prog="ifms", description="The Ice Force Measurement System.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"ifms {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _refuse(error: InputError) -> int:
    print(f"ifms: {error}", file=sys.stderr)
    return 2
