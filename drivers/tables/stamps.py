"""One date and time, as a cell spells it."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from drivers.tables.cells.zone_names import ABBREVIATIONS
from drivers.tables.hints import DateOrder
from drivers.times import DAY_US, HOUR_US, SECOND_US

FIRST_YEAR = 1800
LAST_YEAR = 2199
DATE_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
# A date whose order is open: its year is last, or has only two digits.
SHORT_DATE = re.compile(r"'?(\d{1,2}) *([-/.]) *(\d{1,2}) *\2 *(\d{4}|\d\d)(?!\d)")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_CLOCK = (
    r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,24}))?)? ?([ap]\.?m\.?)? ?"
    rf"(z|utc|gmt|{'|'.join(ABBREVIATIONS).lower()})? ?(?:([-+]\d\d?):?(\d\d)?)?"
)
_STAMP = re.compile(rf"(.{{6,30}}?)(?:(?: ?t ?| ?, ?| |_){_CLOCK})?")
_TIME_OF_DAY = re.compile(_CLOCK)
# A column of times may repeat the date before it, and a column of dates may show midnight.
_DOUBLED = re.compile(r"^(\S{8,10}) (?=\1)|(?<=\d) 0?0:00(?::00)?(?= \d\d?:)")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t_ -]?(\d\d)(\d\d)(\d\d)?(?!\d)")


class Stamp(NamedTuple):
    wall_us: int  # what the clock read, counted as if it were UTC
    offset_us: int | None  # east of UTC, if the stamp says

    @property
    def instant_us(self) -> int:
        """Return the time in UTC or, without an offset, by the wall clock."""
        return self.wall_us - (self.offset_us or 0)


def parse_stamp(text: str, order: DateOrder = "day-first") -> Stamp:
    """Read a written date, with its time of day if it has one. Raises ValueError."""
    if len(text) > 100:
        raise ValueError(text)
    plain = " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).lower().split())
    # A spreadsheet marks text with an apostrophe.
    plain = _DOUBLED.sub("", _tight(plain).removeprefix("'"))
    if compact := _COMPACT.match(plain):
        plain = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{plain[compact.end() :]}"
    found = _STAMP.fullmatch(plain)
    if not found:
        raise ValueError(text)
    day_us = _day_us(found[1], order)
    if found[2] is None:
        return Stamp(day_us, None)
    clock = _clock(*found.groups()[1:])
    return Stamp(day_us + clock.wall_us, clock.offset_us)


def any_reading(text: str) -> Stamp | None:
    """Read a written date in the first order that fits it. None if it is no date in any."""
    for order in DATE_ORDERS if SHORT_DATE.match(text) else DATE_ORDERS[:1]:
        try:
            return parse_stamp(text, order)
        except ValueError:
            continue
    return None


def time_of_day_us(text: str) -> int | None:
    found = _TIME_OF_DAY.fullmatch(_tight(text.strip().lower()))
    try:
        return _clock(*found.groups()).wall_us if found else None
    except ValueError:
        return None


def _tight(text: str) -> str:
    return text.replace(" :", ":").replace(": ", ":")


def _clock(*parts: str | None) -> Stamp:
    hours, minutes, seconds, fraction, half, zone, offset_hours, offset_minutes = parts
    hour, minute, second = (int(part or 0) for part in (hours, minutes, seconds))
    if minute > 59 or second > 60 or hour > (12 if half else 24) or (hour == 24 and (minute or second)):
        raise ValueError("no such time of day")
    if half:
        hour = hour % 12 + 12 * (half[0] == "p")
    wall_us = (hour * 3600 + minute * 60 + second) * SECOND_US + int((fraction or "").ljust(6, "0")[:6])
    if offset_hours is None:
        return Stamp(wall_us, round(ABBREVIATIONS.get(zone.upper(), 0) * HOUR_US) if zone else None)
    east = abs(int(offset_hours)) * 60 + int(offset_minutes or 0)
    if east > 14 * 60:
        raise ValueError("no such zone")
    return Stamp(wall_us, east * 60 * SECOND_US * (-1 if offset_hours[0] == "-" else 1))


@lru_cache(maxsize=256)
def _day_us(text: str, order: DateOrder) -> int:
    if found := re.fullmatch(r"(\d{4}) ?[-/.] ?(\d\d?) ?[-/.] ?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := SHORT_DATE.fullmatch(text):
        year, month, day = _in_order(found[1], found[3], found[4], order)
    else:
        year, month, day = _with_month_name(text)
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(text)
    return (date(year, month, day).toordinal() - _EPOCH_DAY) * DAY_US


def _in_order(first: str, second: str, third: str, order: DateOrder) -> tuple[int, int, int]:
    if order == "day-first":
        return _full_year(third), int(second), int(first)
    if order == "month-first":
        return _full_year(third), int(first), int(second)
    if len(first) != 2:
        raise ValueError("a year of one digit")
    return _full_year(first), int(second), int(third)


def _with_month_name(text: str) -> tuple[int, int, int]:
    months = [_MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]+", text) if word[:3] in _MONTHS]
    (month,) = months
    day, year = re.findall(r"\d+", text)
    if len(day) == 4:
        day, year = year, day
    if len(day) > 2:
        raise ValueError(text)
    return _full_year(year), month, int(day)


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 50 else 2000)
