"""The logger's answers to `T`, `D` and `LISTD`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from drivers.times import SECOND_US, to_us

_TIME = re.compile(r"(?:time\s+)?(\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,6}))?", re.IGNORECASE | re.ASCII)
_DATE = re.compile(r"(?:date\s+)?(\d{1,4})[/-](\d\d?)[/-](\d{1,4})", re.IGNORECASE | re.ASCII)
_STAMP = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d:\d\d", re.ASCII)
_STORE = re.compile(r"(\*?)\s*(?:([^\s*]{1,8})\s+)?([A-KX])\s+Data\b(.*)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class StoreListing:
    job: str
    current: bool
    schedule: str
    first_us: int | None  # None in an empty store
    last_us: int | None


def time_of_day_us(text: str) -> int | None:
    if not (found := _TIME.fullmatch(text)):
        return None
    hour, minute, second = map(int, found.groups()[:3])
    return ((hour * 60 + minute) * 60 + second) * SECOND_US + int((found[4] or "").ljust(6, "0"))


def midnight_us(text: str) -> int | None:
    """The day comes first, as with `P31=1`, unless the year does."""
    if not (found := _DATE.fullmatch(text)):
        return None
    day, month, year = map(int, found.groups())
    try:
        return to_us(datetime(day, month, year) if day > 31 else datetime(year, month, day))
    except ValueError:
        return None


def parse_listing(lines: Iterable[str]) -> list[StoreListing]:
    """A job's name and its star may stand on its first row only."""
    stores = []
    job, current = "", False
    for line in lines:
        if row := _STORE.fullmatch(line):
            if row[2] and row[2].upper() != job:
                job, current = row[2].upper(), False
            current = current or bool(row[1])
            try:
                stamps = [to_us(datetime.fromisoformat(s.replace("/", "-"))) for s in _STAMP.findall(row[4])]
            except ValueError:
                stamps = []
            first, last = stamps if len(stamps) == 2 else (None, None)
            stores.append(StoreListing(job, current, row[3].upper(), first, last))
    return stores
