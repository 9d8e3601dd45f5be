"""Flags that take numbers within a range, alone or in a list."""

import argparse
import math
from collections.abc import Callable


def within(low: float, high: float) -> Callable[[str], float]:
    """A fraction such as 1/7 is a number too."""

    def parse(text: str) -> float:
        numerator, slash, denominator = text.partition("/")
        try:
            number = float(numerator) / (float(denominator) if slash else 1)
        except (ValueError, ZeroDivisionError):
            number = math.nan
        if not low <= number <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return number

    return parse


def whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def listed(each: Callable[[str], float], count: int | None = None) -> Callable[[str], tuple[float, ...]]:
    def parse(text: str) -> tuple[float, ...]:
        parts = text.split(",")
        if len(parts) != count if count else len(parts) > 100:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not {count or 'up to 100'} numbers with commas between"
            )
        return tuple(map(each, parts))

    return parse


def add_number(
    parser: argparse._ActionsContainer,
    flag: str,
    unit: str,
    limits: tuple[float, float],
    default: float | None,
    meaning: str,
    *,
    required: bool = False,
) -> None:
    parser.add_argument(
        flag,
        type=within(*limits),
        default=default,
        required=required,
        metavar=unit,
        help=meaning if default is None else f"{meaning} (default: {default:.4g})",
    )
