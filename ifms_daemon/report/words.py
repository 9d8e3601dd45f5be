"""How the report writes times and shares."""

from drivers.times import format_time, to_datetime
from ifms_daemon.document.markup import Html, tag

ROWS = 10  # of a table that could be endless


def moment(time_us: int) -> Html:
    return tag("time", f"{to_datetime(time_us):%Y-%m-%d %H:%M:%S}", datetime=format_time(time_us))


def percent(share: float) -> str:
    """Never rounded to none or all."""
    if 0 < share < 0.001:
        return "under 0.1 %"
    return "100 %" if share >= 1 else f"{min(100 * share, 99.9):.1f} %"
