"""Parse the logger's answers to `T`, `D` and `LISTD`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from drivers.times import SECOND_US, to_us

_TIME = re.compile(r"(?:time\s+)?(\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,6}))?", re.IGNORECASE | re.ASCII)
_DATE = re.compile(r"(?:date\s+)?(\d{1,4})[/-](\d\d?)[/-](\d{1,4})", re.IGNORECASE | re.ASCII)
# Whatever P31, P39 and P40 are set to, and with or without a label.
_ANY_DATE = re.compile(r"date\s+[\d/-]+|\d{1,4}[/-]\d\d?[/-]\d{1,4}|\d{1,5}", re.IGNORECASE | re.ASCII)
_ANY_TIME = re.compile(r"time\s+\d.*|\d\d?\D\d\d\D\d\d([.,]\d+)?|\d{1,5}[.,]\d+", re.IGNORECASE | re.ASCII)
_STATES = re.compile(r"\b[YN]\s+([YN])\s+([YN])\s+\d+\s+(\d+)")
_STAMP = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d:\d\d", re.ASCII)
_STORE = re.compile(r"(\*?)\s*(?:([^\s*]{1,8})\s+)?([A-KX])\s+Data\b(.*)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class StoreListing:
    job: str
    current: bool
    schedule: str
    first_us: int | None  # None in an empty store
    last_us: int | None
    logging: bool = True
    going: bool = True
    capacity: int | None = None  # in scans


def looks_like_date(text: str) -> bool:
    return bool(_ANY_DATE.fullmatch(text))


def looks_like_time(text: str) -> bool:
    return bool(_ANY_TIME.fullmatch(text)) and not looks_like_date(text)


def time_of_day_us(text: str) -> int | None:
    """Parse the answer to `T` in its default form, hh:mm:ss."""
    if not (found := _TIME.fullmatch(text)):
        return None
    hour, minute, second = map(int, found.groups()[:3])
    return ((hour * 60 + minute) * 60 + second) * SECOND_US + int((found[4] or "").ljust(6, "0"))


def midnight_us(text: str) -> int | None:
    """Parse the answer to `D`. The day comes first, as with `P31=1`, unless the year does."""
    if not (found := _DATE.fullmatch(text)):
        return None
    day, month, year = map(int, found.groups())
    try:
        return to_us(datetime(day, month, year) if day > 31 else datetime(year, month, day))
    except ValueError:
        return None


def parse_listing(lines: Iterable[str]) -> list[StoreListing]:
    """Parse the answer to `LISTD`. A job's name and its star may stand on its first row only."""
    stores = []
    job = ""
    current = False
    for line in lines:
        if row := _STORE.fullmatch(line):
            if row[2] and row[2].upper() != job:
                job = row[2].upper()
                current = False
            current = current or bool(row[1])
            try:
                stamps = [to_us(datetime.fromisoformat(s.replace("/", "-"))) for s in _STAMP.findall(row[4])]
            except ValueError:
                stamps = []
            first, last = stamps if len(stamps) == 2 else (None, None)
            store = StoreListing(job, current, row[3].upper(), first, last)
            if states := _STATES.search(row[4]):
                store = replace(
                    store, logging=states[1] == "Y", going=states[2] == "Y", capacity=int(states[3])
                )
            stores.append(store)
    return stores
