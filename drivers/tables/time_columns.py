"""Find a table's time by its headings and by what its columns hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal

from drivers.tables.cells.zone_names import is_zone_cell, tzinfo_of, zone_in, zone_of_cell
from drivers.tables.headings import Heading
from drivers.tables.numeric_times import elapsed_unit_us, is_bare_number, is_dated_number
from drivers.tables.stamps import any_reading, time_of_day_us
from drivers.times import HOUR_US, MINUTE_US

TIME_NAMES = ("timestamp", "datetime", "time", "date", "stamp", "epoch", "zeit", "datum", "heure", "tmstamp")

Content = Literal["stamp", "date", "clock", "number", "parts", ""]
_Rows = Sequence[Sequence[str]]

_PAIRS = (("date", "time"), ("datum", "zeit"), ("datum", "uhrzeit"), ("date", "heure"))
_TIME_WORD = re.compile(r"time|date|stamp|zeit|datum|elapsed|epoch|unix|^t$")
_ZONE_NAME = re.compile(r"tz(cd|offset)?|timezone|zeitzone|(utc|gmt)offset\w*|offset(from)?(utc|gmt)")
_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mon?|monat",
    "day": "day|dd|dy|tag|dayofmonth|doy|dayofyear|jday|julianday",
    "clock": "hhmm|hourminute|time",
    "hour": "hours?|hr|hh|stunde",
    "minute": "minutes?|min|mn",
    "second": "seconds?|sec|ss",
}


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """Where a row's time is: in one column, a date and a time of day, or a year, month, day and so on."""

    columns: tuple[int, ...]
    content: Content = "stamp"
    parts: tuple[str, ...] = ()  # what each of the columns holds, such as "year", if the content is in parts
    zone_column: int | None = None
    others: tuple[int, ...] = ()  # further columns of times, which are no readings either

    def text_of(self, cells: Sequence[str]) -> str:
        """Join a row's time into one text. Raises ValueError or IndexError."""
        texts = [cells[column] for column in self.columns]
        return _joined(dict(zip(self.parts, texts, strict=True))) if self.parts else " ".join(texts).strip()

    def text_or_blank(self, cells: Sequence[str]) -> str:
        try:
            return self.text_of(cells)
        except (ValueError, IndexError):
            return ""

    def zones_in(self, headings: Sequence[Heading]) -> list[str]:
        return list(filter(None, (zone_of_heading(headings[column]) for column in self.columns)))


def zone_of_heading(heading: Heading) -> str:
    words = heading.name.replace("_", " ")
    return zone_in(heading.unit) or zone_in(words) or zone_in(words.upper().partition(" ")[2])


def names_a_time(heading: Heading) -> bool:
    return heading.key in TIME_NAMES


def content_of(cell: str) -> Content:
    if is_bare_number(cell):
        return "date" if len(cell) == 8 and any_reading(cell) else "number"
    if not any(map(str.isdigit, cell[:20])):
        return ""
    if time_of_day_us(cell) is not None:
        return "clock"
    if stamp := any_reading(cell):
        return "stamp" if ":" in cell or stamp.wall_us % (24 * HOUR_US) else "date"
    return ""


def find_time_columns(headings: Sequence[Heading], rows: _Rows = ()) -> TimeColumns | None:
    """Find the time in a table's first rows. The headings choose among columns, or decide without rows."""
    contents = [_usual_content(rows, column) for column in range(len(headings))]
    found = _by_content(headings, contents, rows) or _by_name(headings)
    if not found:
        return None
    others = tuple(
        column
        for column, content in enumerate(contents)
        if column not in found.columns
        and (
            content in ("stamp", "clock")
            or (content == "date" and not is_bare_number(_first(rows, column)))
            or (rows and not _first(rows, column) and names_a_time(headings[column]))
        )
    )
    return replace(found, zone_column=zone_column_of(headings, rows), others=others)


def zone_column_of(headings: Sequence[Heading], rows: _Rows) -> int | None:
    """Find a column that holds each row's offset or zone."""
    return next((column for column, each in enumerate(headings) if _holds_zones(each, column, rows)), None)


def _first(rows: _Rows, column: int) -> str:
    return next((row[column] for row in rows if column < len(row) and row[column]), "")


def _usual_content(rows: _Rows, column: int) -> Content:
    counts = Counter(content_of(row[column]) for row in rows[:9] if column < len(row) and row[column])
    return max(counts, key=lambda content: (counts[content], bool(content)), default="")


def _by_name(headings: Sequence[Heading]) -> TimeColumns | None:
    first = {heading.key: column for column, heading in reversed(list(enumerate(headings)))}
    for day, clock in _PAIRS:
        if day in first and clock in first and "timestamp" not in first:
            return TimeColumns((first[day], first[clock]))
    return next((TimeColumns((first[name],)) for name in TIME_NAMES if name in first), None)


def _by_content(headings: Sequence[Heading], contents: list[Content], rows: _Rows) -> TimeColumns | None:
    def holding(*wanted: Content) -> list[int]:
        """List such columns, with those that are named for a time first."""
        columns = [column for column, content in enumerate(contents) if content in wanted]
        return sorted(
            columns, key=lambda at: (not names_a_time(headings[at]), not _is_time_like(headings[at]))
        )

    named = _by_name(headings)
    if named and len(named.columns) == 2 and _is_date_and_time(named, rows):
        return named
    stamps = holding("stamp")
    dates = holding("date")
    clocks = holding("clock")
    numbers = [column for column in holding("number") if _is_time_like(headings[column])]
    # A column named for the time beats one of other moments, such as when each row was entered.
    own = [column for column in stamps if _is_time_like(headings[column]) or not headings[column].text]
    dated = [column for column in numbers[:1] if is_dated_number(_first(rows, column))]
    if own:
        return TimeColumns((_with_known_zone(own, headings, rows),))
    if dates and clocks:
        return TimeColumns((dates[0], min(clocks, key=lambda column: abs(column - dates[0] - 1))))
    if parts := _in_parts(headings, contents):
        return parts
    choices: list[tuple[list[int], Content]] = [
        ([column for column in dates if _is_time_like(headings[column])], "date"),
        (dated, "number"),
        (stamps, "stamp"),
        (dates, "date"),
        (clocks, "clock"),
        (numbers, "number"),
        ([0] * (contents[:1] == ["number"] and _is_unnamed_count(rows)), "number"),
    ]
    return next((TimeColumns((columns[0],), content) for columns, content in choices if columns), None)


def _is_time_like(heading: Heading) -> bool:
    is_a_unit = (
        " " not in heading.name and not heading.unit and len(heading.name) > 2 and "_" not in heading.name
    )
    return bool(_TIME_WORD.search(heading.key) or (is_a_unit and elapsed_unit_us(heading)))


def _is_date_and_time(pair: TimeColumns, rows: _Rows) -> bool:
    return any(len(row) > max(pair.columns) and content_of(pair.text_of(row)) == "stamp" for row in rows[:9])


def _is_unnamed_count(rows: _Rows) -> bool:
    """Under a heading that says nothing, a number must not be a mere count of rows."""
    text = _first(rows, 0)
    return is_dated_number(text) and (len(text) > 8 or not text.isdigit())


def _with_known_zone(columns: list[int], headings: Sequence[Heading], rows: _Rows) -> int:
    """Take the first column, unless it lacks a zone and another shows the same moment with one."""
    stamps = {column: stamp for column in columns if (stamp := any_reading(_first(rows, column)))}
    for column, stamp in stamps.items():
        apart_us = abs(stamp.wall_us - stamps.get(columns[0], stamp).wall_us)
        is_zoned = stamp.offset_us is not None or tzinfo_of(zone_of_heading(headings[column]))
        if is_zoned and apart_us <= 14 * HOUR_US and not apart_us % (15 * MINUTE_US):
            return column
    return columns[0]


def _holds_zones(heading: Heading, column: int, rows: _Rows) -> bool:
    cell = _first(rows, column)
    if _ZONE_NAME.fullmatch(heading.key) or _ZONE_NAME.fullmatch(heading.name.lower().replace("_", "")):
        return True
    if heading.key in ("zone", "offset") and re.fullmatch(r"[-+]\d{4}", cell):
        return bool(tzinfo_of(zone_of_cell(cell, "UTC")))
    # A site called WEST is no zone.
    return is_zone_cell(cell) and (
        not cell.isalpha() or cell == "UTC" or "zone" in heading.key or not heading.text
    )


def _in_parts(headings: Sequence[Heading], contents: list[Content]) -> TimeColumns | None:
    keys = [
        re.sub(r"rtm$|[^a-z]", "", heading.key) if content in ("number", "clock") else ""
        for heading, content in zip(headings, contents, strict=True)
    ]
    found = {
        part: column
        for part, names in _PARTS.items()
        for column, key in enumerate(keys)
        if re.fullmatch(names, key)
    }
    if "year" not in found or "day" not in found:
        return None
    if "hour" not in found:
        found.pop("minute", None)  # then `min` is a minimum
    return TimeColumns(tuple(found.values()), "parts", tuple(found))


def _joined(parts: dict[str, str]) -> str:
    try:
        day = date(
            int(parts["year"]), int(parts.get("month", 1)), int(parts["day"]) if "month" in parts else 1
        )
        day += timedelta(0 if "month" in parts else int(parts["day"]) - 1)
    except OverflowError:
        raise ValueError("no such day") from None
    clock = parts.get("clock") or parts.get("hour", "0")
    if ":" in clock:
        return f"{day} {clock}"
    # Campbell's older loggers write 09:30 as 930.
    hour, minute = divmod(int(clock), 100) if "clock" in parts else (int(clock), int(parts.get("minute", 0)))
    return f"{day} {hour}:{minute:02}:{float(parts.get('second', '0').replace(',', '.')):09.6f}"
