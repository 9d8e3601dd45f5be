"""The period that a request names with `start` and `end`."""

from http import HTTPStatus
from urllib.parse import unquote

from drivers.times import format_time, parse_time
from ifms_daemon.web.responses import RefusalError

_EXAMPLE = "?start=2014-05-01T10:00:00Z&end=2014-05-01T11:00:00Z"
_SHOWN_CHARACTERS = 60


def read_period(query: str) -> tuple[int | None, int | None]:
    """Return the start and the end, None for one that is left out. Refuse a bad period, naming the cause."""
    times_us: dict[str, int] = {}
    for pair in filter(None, query.split("&")):
        # A plus sign is kept, as it belongs to an offset such as +02:00.
        name, _, text = map(unquote, pair.partition("="))
        if name not in ("start", "end"):
            raise _bad(f"{name[:_SHOWN_CHARACTERS]!r} is not a parameter of this route. Write {_EXAMPLE}")
        if name in times_us:
            raise _bad(f"{name} is given twice. Give it once.")
        times_us[name] = _read_time(name, text)
    start_us = times_us.get("start")
    end_us = times_us.get("end")
    if start_us is not None and end_us is not None and end_us <= start_us:
        cause = f"end ({format_time(end_us)}) is not after start ({format_time(start_us)})"
        raise _bad(f"{cause}. Give the earlier time as start.")
    return start_us, end_us


def read_closed_period(query: str) -> tuple[int, int]:
    """Like `read_period`, but refuse a period that lacks its start or its end."""
    start_us, end_us = read_period(query)
    if start_us is None or end_us is None:
        raise _bad(f"{'start' if start_us is None else 'end'} is missing. Write {_EXAMPLE}")
    return start_us, end_us


def _read_time(name: str, text: str) -> int:
    try:
        time_us = parse_time(text)
        format_time(time_us)  # an offset can carry it out of the years 1 to 9999
    except (ValueError, OverflowError):
        raise _bad(
            f"{name}: {text[:_SHOWN_CHARACTERS]!r} is not a time. Write 2014-05-01T10:00:00Z."
        ) from None
    return time_us


def _bad(cause: str) -> RefusalError:
    return RefusalError(HTTPStatus.BAD_REQUEST, cause)
