"""Instants, which are whole microseconds since 1970 in UTC everywhere inside."""

import time
from datetime import UTC, datetime, timedelta

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 3600 * SECOND_US
DAY_US = 24 * HOUR_US

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def host_time_us() -> int:
    return time.time_ns() // 1000


def to_us(moment: datetime) -> int:
    """A moment without a zone counts as UTC."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_us))


def format_time(time_us: int) -> str:
    """The one spelling that users see, such as 2014-05-01T10:00:00.000Z."""
    return to_datetime(time_us).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_time(text: str) -> int:
    """An ISO 8601 date or time, in UTC unless it says otherwise. Raises ValueError."""
    return to_us(datetime.fromisoformat(text.strip().upper()))


def format_duration(seconds: float) -> str:
    """Word a length of time in its two largest units, such as 5 min 19 s."""
    if seconds < 59.95:
        return f"{round(seconds, 1):g} s"
    if seconds < 3599.5:
        small_s, large, small, per_large = 1, "min", "s", 60
    elif seconds < 172_770:
        small_s, large, small, per_large = 60, "h", "min", 60
    else:
        small_s, large, small, per_large = 3600, "days", "h", 24
    many, rest = divmod(round(seconds / small_s), per_large)
    return f"{many:,} {large} {rest} {small}" if rest else f"{many:,} {large}"
