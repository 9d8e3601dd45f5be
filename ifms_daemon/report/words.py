"""How the report writes times, durations and shares."""

from drivers.times import SECOND_US, format_duration, format_time, to_datetime
from ifms_daemon.document.markup import Html, tag

ROWS = 10  # the most that a table shows of a list that could be endless


def moment(time_us: int) -> Html:
    return tag("time", f"{to_datetime(time_us):%Y-%m-%d %H:%M:%S}", datetime=format_time(time_us))


def duration(span_us: float) -> str:
    return format_duration(span_us / SECOND_US)


def percent(share: float) -> str:
    """Write a share in per cent, never rounded to none or to all."""
    if 0 < share < 0.001:
        return "under 0.1 %"
    return "100 %" if share >= 1 else f"{min(100 * share, 99.9):.1f} %"
