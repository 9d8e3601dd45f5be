"""Convert a logger's stamps, which know no zone, to UTC. An offset is what a stamp needs added."""

from datetime import timedelta, tzinfo

from drivers.times import SECOND_US, parse_time, to_datetime

RESET_TO_US = parse_time("1989-01-01")  # where a clock that was lost starts again
EARLIEST_US = parse_time("2000-01-01")  # any stamp before this is from such a clock


def offset_at(zone: tzinfo, time_us: int) -> int:
    """Return the offset of a clock that shows local time at this instant."""
    return _offset_us(to_datetime(time_us).astimezone(zone).utcoffset())


def offsets_of(zone: tzinfo, stamp_us: int) -> list[int]:
    """Return the offsets that a stamp may have: two where daylight saving doubles or skips its hour."""
    stamp = to_datetime(stamp_us)
    return sorted({_offset_us(stamp.replace(tzinfo=zone, fold=fold).utcoffset()) for fold in (0, 1)})


def change_between(zone: tzinfo, start_us: int, end_us: int) -> int | None:
    """Find the instant at which the offset changes, if it differs at the two ends."""
    before = offset_at(zone, start_us)
    if before == offset_at(zone, end_us):
        return None
    low, high = start_us // SECOND_US, end_us // SECOND_US
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if offset_at(zone, middle * SECOND_US) == before else (low, middle)
    return high * SECOND_US


def _offset_us(east_of_utc: timedelta | None) -> int:
    return -round(east_of_utc.total_seconds()) * SECOND_US if east_of_utc else 0
