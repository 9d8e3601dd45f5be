"""What a table's header says about the rows below it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from drivers.logs.rows import Shape
from drivers.tables.campbell import OVER_RANGE, RECORD_NAMES
from drivers.tables.cells.zone_names import first_zone, zone_of_cell
from drivers.tables.headings import Heading, split_cells
from drivers.tables.numeric_times import Counting
from drivers.tables.stamps import time_of_day_us
from drivers.tables.time_columns import TimeColumns, names_a_time

# Says whether a column is one of the station's channels.
Wanted = Callable[[Heading], bool] | None

_NO_CHANNELS = ("tz", "loggerstamp", "loggerschedule", "scandoubts", "#")
_ALARM = re.compile(r"(\w\.)?AL(num|state|text)(\.\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: tuple[Heading, ...]
    time: TimeColumns
    columns: tuple[int, ...]  # those that are read as channels
    ignored: tuple[int, ...]  # those that could be channels, but are none of the station's
    mark: str | None = None  # the decimal mark, which the first row with decimals tells
    zones: tuple[str, ...] = ()  # that the heading of the time and the titles state
    counting: Counting | None = None  # if the times are bare numbers
    step: tuple[float, float] | None = None  # for rows without a time: the first one's count, and the step
    over_range: float | None = None  # what a Campbell logger writes for a reading beyond its range
    is_declared: bool = False  # by the file's format, so that every row has every cell

    @cached_property
    def alarm_columns(self) -> tuple[int, ...]:
        return tuple(column for column, each in enumerate(self.headings) if _ALARM.fullmatch(each.name))

    @cached_property
    def doubt_columns(self) -> tuple[int, ...]:
        return tuple(column for column, each in enumerate(self.headings) if each.key == "scandoubts")

    def columns_within(self, cells: int) -> list[int]:
        return [column for column in self.columns if column < cells]

    def shape(self, cells: int, zoned: bool, zone_cell: str = "", own_zone: str = "UTC") -> Shape:
        """Describe rows of so many cells, which have `zone_cell` in their column of zones."""
        zone, conflict = first_zone([zone_of_cell(zone_cell, own_zone), *self.zones])
        return Shape(
            tuple(self.headings[column] for column in self.columns_within(cells)),
            zoned,
            cells=cells,
            from_logger=bool(self.over_range) or any(heading.key == "tz" for heading in self.headings),
            zone=zone,
            zone_conflict=conflict,
            over_range=self.over_range,
            is_declared=self.is_declared,
        )


def layout_for(delimiter: str, headings: tuple[Heading, ...], time: TimeColumns, wanted: Wanted) -> Layout:
    """Sort the columns into the time, the channels to read, and those to pass over."""
    keys = [heading.key for heading in headings]
    is_campbell = keys[:1] in (["timestamp"], ["tmstamp"]) and any(key in RECORD_NAMES for key in keys[1:2])
    others = tuple(column for column in time.others if not (wanted and wanted(headings[column])))
    channels = [
        column
        for column, each in enumerate(headings)
        if column not in (*time.columns, *others, time.zone_column)
        and each.text
        and each.key not in _NO_CHANNELS
        and not (is_campbell and column == 1)
        and not _ALARM.fullmatch(each.name)
    ]
    columns = tuple(column for column in channels if wanted is None or wanted(headings[column]))
    return Layout(
        delimiter,
        headings,
        replace(time, others=tuple(column for column in others if keys[column] not in _NO_CHANNELS)),
        columns,
        tuple(sorted(set(channels) - set(columns))),
        zones=tuple(time.zones_in(headings)),
        over_range=OVER_RANGE if is_campbell else None,
    )


def cells_of(line: str, delimiter: str, headings: tuple[Heading, ...]) -> list[str]:
    """Split a row. Where spaces part the cells, a date and its time under one heading stay together."""
    cells = split_cells(line, delimiter)
    if (
        delimiter == " "
        and len(cells) > 1
        and not names_a_time(headings[1])
        and time_of_day_us(cells[1]) is not None
    ):
        cells[:2] = [" ".join(cells[:2])]
    return cells
