"""What a table's header says about the rows below it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from drivers.logs.rows import Shape
from drivers.tables.headings import Header, Heading, header_of
from drivers.tables.stamps import TIME_NAMES, time_columns, zone_in

# Says whether a column is one of the station's channels.
Wanted = Callable[[Heading], bool] | None

_NO_CHANNELS = ("tz", "loggerstamp", "loggerschedule", "scandoubts")
_ALARM = re.compile(r"(\w\.)?AL(num|state|text)(\.\d+)?", re.IGNORECASE)
_STAMP_LIKE = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|^[-+]?\d+[.,]\d+$")
_SPACED_HEADING = re.compile(r"[^\s(]+(?: ?\([^()]*\))?")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: tuple[Heading, ...]
    stamp_columns: tuple[int, ...]
    columns: tuple[int, ...]  # those that are read as channels
    ignored: tuple[int, ...]  # those that could be channels, but are none of the station's
    mark: str | None = None  # the decimal mark, which the first row with decimals tells

    @cached_property
    def alarm_columns(self) -> tuple[int, ...]:
        return tuple(column for column, each in enumerate(self.headings) if _ALARM.fullmatch(each.name))

    @cached_property
    def doubt_columns(self) -> tuple[int, ...]:
        return tuple(column for column, each in enumerate(self.headings) if each.key == "scandoubts")

    @cached_property
    def zone(self) -> str:
        return zone_in([self.headings[column] for column in self.stamp_columns])

    def columns_within(self, cells: int) -> list[int]:
        return [column for column in self.columns if column < cells]

    def shape(self, cells: int, zoned: bool) -> Shape:
        headings = tuple(self.headings[column] for column in self.columns_within(cells))
        from_logger = any(heading.key == "tz" for heading in self.headings)
        return Shape(headings, zoned, cells=cells, from_logger=from_logger, zone=self.zone)


def layout_of(line: str, wanted: Wanted) -> Layout | None:
    """None unless the line is a header: it names a time or a channel, and holds no data itself."""

    def is_known(heading: Heading) -> bool:
        return heading.key in TIME_NAMES or bool(wanted and wanted(heading))

    header = _spaced(line) or header_of(line, is_known)
    if not header or (header.delimiter == " " and not _spaced(line)):
        return None
    headings = header.headings
    if sum(bool(each.text) for each in headings) < 2 or any(
        _STAMP_LIKE.search(each.name) for each in headings
    ):
        return None
    stamps = time_columns(headings)
    if not stamps and is_known(headings[0]):
        return None
    return layout_for(header.delimiter, headings, stamps or (0,), wanted)


def layout_for(
    delimiter: str, headings: tuple[Heading, ...], stamps: tuple[int, ...], wanted: Wanted
) -> Layout:
    channels = [
        column
        for column, each in enumerate(headings)
        if column not in stamps
        and each.text
        and each.key not in _NO_CHANNELS
        and not _ALARM.fullmatch(each.name)
    ]
    columns = tuple(column for column in channels if wanted is None or wanted(headings[column]))
    return Layout(delimiter, headings, stamps, columns, tuple(sorted(set(channels) - set(columns))))


def _spaced(line: str) -> Header | None:
    """Headings parted by spaces. A title may look the same, so the time must come first."""
    if re.search("[,;\t|]", line):
        return None
    headings = tuple(map(Heading.of, _SPACED_HEADING.findall(line.lstrip("# ")[:4096])))
    return Header(" ", headings, 1) if len(headings) > 2 and headings[0].key in TIME_NAMES else None
