"""The options of commands that read logs or the store, and what they print meanwhile."""

import argparse
import datetime
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from drivers.tables.hints import DateOrder, Hints, NumericTime
from ifms_daemon.cli.options import add_config, add_period, period_of, settings_of
from ifms_daemon.cli.tables import format_cell

if TYPE_CHECKING:
    from ifms_daemon.replay.source import Source

_NOTES_SHOWN = 40
_BAR_CELLS = 30


def add_source_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        nargs="*",
        metavar="LOG",
        help="files, folders, archives or globs; with none, the station's store",
    )
    add_config(parser)
    add_period(parser)
    parser.add_argument(
        "--thickness", type=Path, metavar="FILE", help="timed ice thicknesses, in place of the station's"
    )
    parser.add_argument(
        "--calibration",
        metavar="NAME",
        help="one calibration for the whole period: a stored one, a TOML file with [gauges], or `settings`",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        choices=range(1, 4),
        default=0,
        metavar="N",
        help="processes (default: one a core, up to 3)",
    )
    add_hints(parser)


def add_hints(parser: argparse.ArgumentParser, logs: bool = True) -> None:
    group = parser.add_argument_group("what a file may leave open")
    group.add_argument(
        "--timezone", metavar="ZONE", help="of stamps without one (default: logger.timezone, or UTC)"
    )
    group.add_argument("--date-order", choices=get_args(DateOrder), help="of dates such as 01/02/24")
    group.add_argument(
        "--doubled-hour",
        choices=("first", "second"),
        help="which pass of the hour that daylight saving doubles",
    )
    group.add_argument(
        "--encoding", type=_encoding, metavar="NAME", help="a legacy code page, such as cp1251"
    )
    group.add_argument(
        "--decimal", choices=("point", "comma"), help="the decimal mark of numbers such as 1.208"
    )
    group.add_argument(
        "--numeric-time", choices=get_args(NumericTime), help="what a time that is a bare number is"
    )
    group.add_argument(
        "--start-time", type=_moment, metavar="T", help="from which a column of elapsed time counts"
    )
    if logs:
        group.add_argument("--date", type=_day, metavar="DAY", help="the first day of a log with no dates")
        group.add_argument(
            "--spread-stamps",
            action="store_true",
            help="space evenly the scans whose stamps were cut to minutes",
        )


def hints_of(arguments: argparse.Namespace, timezone: str = "UTC") -> Hints:
    given = {each.name: value for each in fields(Hints) if (value := getattr(arguments, each.name, None))}
    return replace(Hints(timezone), **given)


@contextmanager
def source_of(arguments: argparse.Namespace) -> Iterator["Source"]:
    """Open the logs or the store that the arguments name, and print the notes on them."""
    from ifms_daemon.replay.source import open_source

    if hasattr(arguments, "start") and hasattr(arguments, "end"):
        period_of(arguments)
    settings = settings_of(arguments)
    bar = _Bar()
    try:
        with open_source(
            settings,
            arguments.logs or (),
            hints_of(arguments, settings.logger.timezone),
            getattr(arguments, "thickness", None),
            getattr(arguments, "calibration", None),
            bar.show if sys.stderr.isatty() else None,
        ) as source:
            print_notes(source.notes)
            source.jobs = getattr(arguments, "jobs", 0)
            yield source
    finally:
        bar.clear()


def print_notes(notes: Iterable[str]) -> None:
    every = list(notes)
    for note in every[:_NOTES_SHOWN]:
        print(f"ifms: {format_cell(note)}", file=sys.stderr)
    if len(every) > _NOTES_SHOWN:
        print(
            f"ifms: and {len(every) - _NOTES_SHOWN:,} more notes; `ifms inspect` lists a file's",
            file=sys.stderr,
        )


class _Bar:
    """A progress bar that shows only once the work has lasted a moment, and leaves nothing behind."""

    def __init__(self) -> None:
        self._due = time.monotonic() + 0.3
        self._shown = False

    def show(self, what: str, fraction: float) -> None:
        if fraction >= 1:
            self.clear()
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + 0.1
            self._shown = True
            filled = "#" * int(max(fraction, 0) * _BAR_CELLS)
            print(
                f"{what:<10}[{filled:<{_BAR_CELLS}}] {fraction:4.0%}", end="\r", file=sys.stderr, flush=True
            )

    def clear(self) -> None:
        if self._shown:
            self._shown = False
            print(" " * (_BAR_CELLS + 17), end="\r", file=sys.stderr, flush=True)


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{name!r} is not an encoding; write one such as cp1251") from None
    return name


def _moment(text: str) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time; write 2014-05-01T10:00:00Z") from None


def _day(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a day; write 2014-05-01") from None
