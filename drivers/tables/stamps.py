"""Dates and times as cells spell them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from drivers.errors import InputError
from drivers.tables.headings import Heading
from drivers.tables.hints import DateOrder
from drivers.times import DAY_US, HOUR_US, SECOND_US

TIME_NAMES = ("timestamp", "datetime", "time", "date", "stamp", "epoch", "zeit", "datum", "heure")
FIRST_YEAR, LAST_YEAR = 1970, 2199

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SERIAL_OF_EPOCH = 25569
_CLOCK = (
    r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([ap]\.?m\.?)? ?(z|utc|gmt)?(?:([-+]\d\d?):?(\d\d)?)?"
)
_STAMP = re.compile(rf"(.{{6,30}}?)(?:(?:t|,? +|_){_CLOCK})?")
_TIME_OF_DAY = re.compile(_CLOCK)
_DATE_TWICE = re.compile(r"^(\S{8,10}) (?=\1)")
_ZONE = re.compile(r"[A-Z]{2,4}T|(?i:local( time)?|z|(utc|gmt)( ?[-+]\d\d?(:?\d\d)?)?)|[A-Z][a-z]+/[A-Z]\w+")
_COMPACT = re.compile(r"(\d{8})[t_ ]?(\d\d)(\d\d)(\d\d)")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")


class Stamp(NamedTuple):
    wall_us: int  # what the clock read, counted as if it were UTC
    offset_us: int | None  # east of UTC, if the stamp says


def time_columns(headings: Sequence[Heading]) -> tuple[int, ...]:
    """The one column of stamps, or those of the date and the time of day. Empty if there is none."""
    first = {heading.key: column for column, heading in reversed(list(enumerate(headings)))}
    for day, clock in (("date", "time"), ("datum", "zeit"), ("datum", "uhrzeit"), ("date", "heure")):
        if day in first and clock in first and "timestamp" not in first:
            return first[day], first[clock]
    return next(((first[name],) for name in TIME_NAMES if name in first), ())


def zone_in(headings: Sequence[Heading]) -> str:
    """As in `Time (UTC-5)`, `time_utc` or `Time (EST)`."""
    return next((unit for each in headings if _ZONE.fullmatch(unit := each.stem_and_unit[1])), "")


def offset_of(zone: str) -> int | None:
    """East of UTC. None for a name such as CST, which several zones share."""
    try:
        return parse_stamp(f"1970-01-01 00:00 {zone.replace(' ', '')}").offset_us
    except ValueError:
        return None


def unheeded_zone(zone: str) -> str:
    return f"its heading says {zone}, but its stamps were read as UTC. Give --timezone" if zone else ""


def parse_stamp(text: str, order: DateOrder = "day-first") -> Stamp:
    """Raises ValueError. A bare number is a spreadsheet's day count, or Unix time."""
    plain = (text if text.isascii() else unicodedata.normalize("NFKC", text)).strip().lower()
    if len(plain) > 64:
        raise ValueError(text)
    # A spreadsheet marks text with an apostrophe, and a column of times may repeat the date before it.
    plain = _DATE_TWICE.sub("", plain.removeprefix("'"))
    if (compact := _COMPACT.match(plain)) and compact[1] >= str(FIRST_YEAR):
        plain = compact.expand(r"\1 \2:\3:\4") + plain[compact.end() :]
    elif re.fullmatch(r"(\d{5}|\d{9,19})([.,]\d+)?", plain):
        return _counted(plain.replace(",", "."))
    found = _STAMP.fullmatch(plain)
    if not found:
        raise ValueError(text)
    day_us = _day_us(found[1], order)
    if found[2] is None:
        return Stamp(day_us, None)
    clock = _clock(*found.groups()[1:])
    return Stamp(day_us + clock.wall_us, clock.offset_us)


def time_of_day_us(text: str) -> int | None:
    found = _TIME_OF_DAY.fullmatch(text.strip().lower())
    try:
        return _clock(*found.groups()).wall_us if found else None
    except ValueError:
        return None


def needs_order(text: str) -> bool:
    return _NUMERIC_DATE.match(text) is not None


def date_order(stamps: Iterable[str], hint: DateOrder | None, place: object) -> DateOrder:
    """Told by a day above 12, or by rows that run on through midnight. Reads no further than it must."""
    open_question, before = "", ""
    for text in stamps:
        found = _NUMERIC_DATE.match(text)
        if not found:
            continue
        first, second = int(found[1]), int(found[3])
        if min(first, second) <= 12 < max(first, second) <= 31:
            return "day-first" if first > 12 else "month-first"
        if before and not before.startswith(found[0]) and (order := _order_across_midnight(before, text)):
            return order
        # Nobody writes the month first with points.
        if first != second and found[2] != "." and not open_question:
            open_question = text
        before = text
    if open_question and not hint:
        cause = f"no date tells whether {open_question!r} has the day or the month first"
        raise InputError(place, cause, "Give --date-order day-first or --date-order month-first.")
    return hint or "day-first"


def _order_across_midnight(before: str, after: str) -> DateOrder | None:
    orders: tuple[DateOrder, ...] = ("day-first", "month-first")
    try:
        steps = [parse_stamp(after, order).wall_us - parse_stamp(before, order).wall_us for order in orders]
    except ValueError:
        return None
    near = [order for order, step in zip(orders, steps, strict=True) if abs(step) <= 6 * HOUR_US]
    return near[0] if len(near) == 1 else None


def _clock(*parts: str | None) -> Stamp:
    hours, minutes, seconds, fraction, half, utc, offset_hours, offset_minutes = parts
    hour, minute, second = int(hours or 0), int(minutes or 0), int(seconds or 0)
    if minute > 59 or second > 60 or hour > (12 if half else 24) or (hour == 24 and (minute or second)):
        raise ValueError("no such time of day")
    if half:
        hour = hour % 12 + 12 * (half[0] == "p")
    wall_us = (hour * 3600 + minute * 60 + second) * SECOND_US + int((fraction or "").ljust(6, "0")[:6])
    if offset_hours is None:
        return Stamp(wall_us, 0 if utc else None)
    east = abs(int(offset_hours)) * 60 + int(offset_minutes or 0)
    if east > 14 * 60:
        raise ValueError("no such zone")
    return Stamp(wall_us, east * 60 * SECOND_US * (-1 if offset_hours[0] == "-" else 1))


@lru_cache(maxsize=256)
def _day_us(text: str, order: DateOrder) -> int:
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := _NUMERIC_DATE.fullmatch(text):
        day, month, year = int(found[1]), int(found[3]), _full_year(found[4])
        if order == "month-first":
            day, month = month, day
    else:
        year, month, day = _with_month_name(text)
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(text)
    return (date(year, month, day).toordinal() - _EPOCH_DAY) * DAY_US


def _with_month_name(text: str) -> tuple[int, int, int]:
    months = [_MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]+", text) if word[:3] in _MONTHS]
    (month,), (day, year) = months, re.findall(r"\d+", text)
    if len(day) == 4:
        day, year = year, day
    if len(day) > 2:
        raise ValueError(text)
    return _full_year(year), month, int(day)


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 70 else 2000)


def _counted(text: str) -> Stamp:
    whole, _, fraction = text.partition(".")
    if len(whole) == 5:
        stamp = Stamp(round((float(text) - _SERIAL_OF_EPOCH) * 86_400_000) * 1000, None)
    else:
        # Seconds, or their thousandths, millionths or billionths: the length says which.
        seconds_digits = 10 if len(whole) % 3 == 1 else 9
        stamp = Stamp(int((whole + fraction).ljust(19, "0")[: seconds_digits + 6]), 0)
    if stamp.wall_us < 0:
        raise ValueError(text)
    return stamp
