"""The options that several commands share."""

import argparse
import math
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from drivers.errors import InputError
from drivers.times import parse_time

if TYPE_CHECKING:
    from ifms_daemon.settings.model import Settings


class Parser(argparse.ArgumentParser):
    """Gives one line for bad usage. Takes no abbreviated flags, which a later flag could make ambiguous."""

    def __init__(self, **options: Any) -> None:
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(allow_abbrev=False, **options)

    def parse_known_args(
        self, args: Iterable[str] | None = None, namespace: Any = None
    ) -> tuple[Any, list[str]]:
        """Take -0.2,0.1 and -1e-3 for a flag's value. Before Python 3.14, they would be unknown flags."""
        words: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-\.?\d", word):
                words[-1] += f"={word}"
            else:
                words.append(word)
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def add_config(
    parser: argparse.ArgumentParser,
    meaning: str = "the station's settings (default: $IFMS_CONFIG, or config.toml)",
) -> None:
    # No default here: a subcommand's default would overwrite a --config given before it.
    parser.add_argument(
        "--config",
        type=Path,
        default=argparse.SUPPRESS,
        metavar="FILE",
        help=meaning,
    )


def config_path(arguments: argparse.Namespace) -> Path:
    return getattr(arguments, "config", Path(os.environ.get("IFMS_CONFIG") or "config.toml"))


def settings_of(arguments: argparse.Namespace, *, warn: bool = True) -> "Settings":
    """Load the settings, and tell on standard error what is implausible in them."""
    from ifms_daemon.settings.load import load_settings
    from ifms_daemon.settings.plausibility.warnings import warnings_of

    path = config_path(arguments)
    settings = load_settings(path)
    for warning in warnings_of(settings) if warn else ():
        print(f"ifms: warning: {path}: {warning}", file=sys.stderr)
    return settings


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start", type=instant, metavar="T", help="from this time, such as 2014-05-01T10:00Z"
    )
    parser.add_argument("--end", type=instant, metavar="T", help="until just before this time")


def period_of(arguments: argparse.Namespace) -> tuple[int | None, int | None]:
    if None not in (arguments.start, arguments.end) and arguments.start >= arguments.end:
        raise InputError("--end", "is not after --start", "Give the earlier time as --start.")
    return arguments.start, arguments.end


def instant(text: str) -> int:
    try:
        return parse_time(text)
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time; write 2014-05-01T10:00:00Z") from None


def positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0; write one such as 0.5")
    return number
