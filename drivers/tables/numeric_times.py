"""Times written as bare numbers: Unix time, a spreadsheet's day count, packed digits, or elapsed time.

A column is taken for one of these only where no other is plausible.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from drivers.errors import InputError
from drivers.tables.cells.units import factor_to
from drivers.tables.headings import Heading
from drivers.tables.hints import Hints, NumericTime
from drivers.tables.stamps import Stamp, parse_stamp
from drivers.times import DAY_US, SECOND_US, format_time, host_time_us, parse_time, to_us

_NUMBER = re.compile(r"[-+]?(\d{1,19}([.,]\d{0,24})?|[.,]\d{1,24})([eE][-+]?\d\d?)?")
_DAY_COUNT_OF_1970 = 25569
_EARLIEST_US = parse_time("1930-01-01")
_LATEST_US = parse_time("2200-01-01")
_SURELY_PAST_US = parse_time("2027-01-01")  # stands in for the clock of a host that has lost the date
_FASTEST_S = 0.01
_WORDS = {
    "unix": "Unix time",
    "spreadsheet": "a spreadsheet's day count",
    "packed": "a date and time without separators",
}


class OpenCountingError(InputError):
    """Only the user can say how a column's numbers count time."""


@dataclass(frozen=True, slots=True)
class Counting:
    """How a column's numbers count time."""

    kind: NumericTime
    unit_us: float = SECOND_US  # of elapsed time
    origin: Stamp = Stamp(0, None)  # noqa: RUF009

    def stamp(self, text: str) -> Stamp:
        """Read one number. Raises ValueError."""
        if not is_bare_number(text):
            raise ValueError(text)
        text = text.replace(",", ".")
        if self.kind == "elapsed":
            stamp = Stamp(self.origin.wall_us + round(float(text) * self.unit_us), self.origin.offset_us)
        elif self.kind == "spreadsheet":
            stamp = Stamp(round((float(text) - _DAY_COUNT_OF_1970) * 86_400_000) * 1000, None)
        else:
            stamp = _unix(text) if self.kind == "unix" else _packed(text)
        if not _EARLIEST_US <= stamp.wall_us < _LATEST_US:
            raise ValueError(text)
        return stamp


def is_bare_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def elapsed_unit_us(heading: Heading) -> float | None:
    """Return the unit of a heading such as `Time (s)`, `t_ms` or `Seconds`."""
    last_word = re.split(r"[ _/]", heading.name)[-1]
    factors = (factor_to("us", unit) for unit in (heading.unit, last_word) if unit.strip("-"))
    return next(filter(None, factors), None)


def counting_of(numbers: Sequence[str], heading: Heading, hints: Hints, place: object) -> Counting:
    """Settle what a column's first numbers are. Raises InputError where the user must say."""
    kinds = [hints.numeric_time] if hints.numeric_time else _plausible(numbers, heading)
    if kinds == ["elapsed"] or ("elapsed" in kinds and (hints.start_time or hints.date)):
        return _elapsed(numbers[0], heading, hints, place)
    if len(kinds) == 1:
        return Counting(kinds[0])
    what = f"{numbers[0]!r} under {heading.name or 'the first column'}"
    dated = [kind for kind in kinds if kind != "elapsed"]
    readings = [f"{_WORDS[kind]} ({_shown(Counting(kind), numbers[0])})" for kind in dated]
    flags = " or ".join(f"--numeric-time {kind}" for kind in dated)
    if "elapsed" in kinds:
        fix = f"Give the time that it counts from, as in --start-time 2014-05-01T10:00:00Z; or else {flags}."
        raise OpenCountingError(place, f"{what} may be elapsed seconds or {' or '.join(readings)}", fix)
    raise OpenCountingError(place, f"{what} may be {' or '.join(readings)}", f"Give {flags}.")


def is_dated_number(text: str) -> bool:
    """Tell whether a number alone could be a moment of the last decades."""
    return bool(_dated_kinds([text]))


def _plausible(numbers: Sequence[str], heading: Heading) -> list[NumericTime]:
    kinds = _dated_kinds(numbers)
    unit_us = elapsed_unit_us(heading)
    if "elapsed" in heading.key or not kinds:
        return ["elapsed"]
    if unit_us and unit_us != DAY_US:
        # Unix time is a count in that unit too, of the size that only it reaches.
        since_1970_us = _value(numbers[0]) * unit_us
        return ["unix"] if "unix" in kinds and 1e14 < since_1970_us < _LATEST_US else ["elapsed"]
    if re.search("unix|epoch|posix", heading.text, re.IGNORECASE) and "unix" in kinds:
        return ["unix"]
    says_days = re.search("dat[eu]|day|excel|serial", heading.text, re.IGNORECASE)
    if kinds == ["spreadsheet"] and not says_days and _could_be_seconds(numbers):
        return ["elapsed", "spreadsheet"]
    return kinds


def _dated_kinds(numbers: Sequence[str]) -> list[NumericTime]:
    """Find the kinds under which nearly all the numbers are moments, and none of those far in the future."""
    latest_us = max(host_time_us(), _SURELY_PAST_US) + 366 * DAY_US
    kinds: list[NumericTime] = []
    for kind in ("unix", "spreadsheet", "packed"):
        fitting = 0
        for text in numbers:
            with suppress(ValueError):
                fitting += Counting(kind).stamp(text).wall_us < latest_us
        if fitting > 0.9 * len(numbers) or fitting >= max(len(numbers) - 1, 2):
            kinds.append(kind)
    return kinds


def _could_be_seconds(numbers: Sequence[str]) -> bool:
    """Day counts rise too slowly for seconds, or by odd fractions that land on whole minutes."""
    values = np.array([_value(text) for text in numbers])
    steps = abs(np.diff(values))
    if not len(steps) or np.median(steps) < _FASTEST_S * 0.999:
        return False
    on_minutes = (abs(values * 1440 - (values * 1440).round()) < 0.02).all()
    return not on_minutes or bool((abs(steps * 100 - (steps * 100).round()) < 1e-4).all())


def _elapsed(example: str, heading: Heading, hints: Hints, place: object) -> Counting:
    start = hints.start_time or (datetime.combine(hints.date, time()) if hints.date else None)
    if not start:
        cause = f"{example!r} under {heading.text or 'the first column'} is elapsed time, with no date"
        fix = "Give the time that it counts from, as in --start-time 2014-05-01T10:00:00Z."
        raise OpenCountingError(place, cause, fix)
    offset = start.utcoffset()
    offset_us = None if offset is None else offset // timedelta(microseconds=1)
    return Counting(
        "elapsed", elapsed_unit_us(heading) or SECOND_US, Stamp(to_us(start.replace(tzinfo=None)), offset_us)
    )


def _value(text: str) -> float:
    return float(text.replace(",", "."))


def _shown(counting: Counting, text: str) -> str:
    try:
        return format_time(counting.stamp(text).wall_us)[:19].replace("T", " ")
    except ValueError:
        return "in later rows"


def _unix(text: str) -> Stamp:
    if "e" in text.lower():
        text = f"{float(text):.6f}"
    whole, _, fraction = text.partition(".")
    if not whole.isdigit() or len(whole) < 9 or len(whole) % 3 == 2:
        raise ValueError(text)
    # Seconds, or their thousandths, millionths or billionths: the length says which.
    seconds_digits = 10 if len(whole) % 3 == 1 else 9
    # Nine digits before 1985 are likelier to be packed, or a counter.
    if seconds_digits == 9 and whole < "473":
        raise ValueError(text)
    return Stamp(int((whole + fraction).ljust(19, "0")[: seconds_digits + 6]), 0)


def _packed(text: str) -> Stamp:
    """Read yyyymmdd and any of hh, mm, ss and thousandths after it; or the same with a year of two digits."""
    whole, _, fraction = text.partition(".")
    has_century = whole.startswith(("19", "20")) and len(whole) in (8, 10, 12, 14, 17)
    spellings = [whole] * has_century + [f"20{whole}"] * (len(whole) in (10, 12))
    for digits in spellings:
        clock = digits[8:].ljust(6, "0")
        with suppress(ValueError):
            if len(digits) >= 14 or not fraction.strip("0"):
                return parse_stamp(
                    f"{digits[:8]} {clock[:2]}:{clock[2:4]}:{clock[4:6]}.{clock[6:]}{fraction}0"
                )
    raise ValueError(text)
