"""The logger's free format: a line for each channel under Date and Time lines, or a line for each scan."""

import re
from collections import Counter
from contextlib import suppress

from drivers.dt80.values import BAD_WORDS
from drivers.logs.formats.text.layout import Wanted
from drivers.logs.rows import RowList, Shape, read_cell
from drivers.logs.tally import Tally
from drivers.tables.headings import MAX_COLUMNS, Heading
from drivers.tables.hints import Hints
from drivers.tables.stamp_reader import Days, WrittenDates
from drivers.tables.stamps import any_reading, time_of_day_us

NO_DATE = "with a time of day but no date (--date gives the first day)"

_MOST_SHAPES = 100
_VALUE = rf"(?:[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?|{'|'.join(BAD_WORDS)})"
_OPENING = re.compile(
    r"(?:(?:date )?(\d{1,4}[-/.]\d\d?[-/.]\d{2,4})(?: |$))?"
    r"(?:(?:time )?(\d\d?:\d\d:\d\d(?:[.,]\d+)?)(?: |$))?(.*)",
    re.IGNORECASE,
)
_CHANNEL = re.compile(rf"(\S.{{0,40}}?) ({_VALUE})(?: ([^\d\s]\S*))?", re.IGNORECASE)
_IS_VALUE = re.compile(_VALUE, re.IGNORECASE).fullmatch


class FreeFormat:
    def __init__(self, tally: Tally, hints: Hints, dates: WrittenDates, rows: RowList) -> None:
        self._tally = tally
        self._dates = dates
        self._rows = rows
        self._days = Days(hints)
        self._date = ""  # is read only when a scan needs it, as it may be a mere title
        self._opened: tuple[int, int] | None = None  # the line and the time of day of the scan under way
        self._channels: dict[Heading, tuple[float, int]] = {}
        self._shapes: Counter[Shape] = Counter()

    @property
    def open_line(self) -> int | None:
        """Return the line on which the scan under way began."""
        return self._opened[0] if self._opened else None

    @property
    def day(self) -> tuple[str, int | None, int | None]:
        """Return a date that has not been read yet, the present day, and the last time of day."""
        return self._date, self._days.day_us, self._days.clock_us

    @day.setter
    def day(self, saved: tuple[str, int | None, int | None]) -> None:
        self._date, self._days.day_us, self._days.clock_us = saved

    def on_its_day(self, clock_us: int) -> int | None:
        """Place a time of day on the last date, or return None if there has been none."""
        if self._date:
            with suppress(ValueError):
                self._days.start(self._dates.stamp(self._date).wall_us)
            self._date = ""
        return self._days.wall_us(clock_us)

    def take(self, line: str, number: int) -> bool:
        """Read the line, and return whether it was of this format."""
        line = " ".join(line.split())
        opening = _OPENING.fullmatch(line)
        day, clock, rest = opening.groups("") if opening else ("", "", line)
        if not (day or clock):
            return self._take_channel(line)
        words = rest.split()
        is_bare = all(map(_IS_VALUE, words))
        clock_us = time_of_day_us(clock)
        is_named = len(words) % 2 == 0 and all(map(_IS_VALUE, words[1::2]))
        if not (is_bare or is_named) or (clock_us is None and (clock or words)):
            return False
        if day and not any_reading(day):
            return False
        # The date may follow the time of its own scan.
        if self._channels or clock:
            self.close()
        self._date = day or self._date
        if clock_us is not None:
            self._open(number, clock_us, words, is_bare)
        return True

    def close(self) -> None:
        """End the scan under way."""
        if self._opened and self._channels:
            self._add(Shape(tuple(self._channels)), *self._opened, list(self._channels.values()))
        self._opened = None
        self._channels = {}

    def close_if_whole(self) -> None:
        """End the scan under way if it has the channels of an earlier one, and none had these and more."""
        own = tuple(self._channels)
        if {shape.headings for shape in self._shapes if shape.headings[: len(own)] == own} == {own}:
            self.close()

    def drop_lone_scan(self, wanted: Wanted) -> list[int]:
        """Take back what looked like a scan above a table, but was its title. Return its line."""
        self.close()
        shape = next(iter(self._shapes), None)
        if not shape or self._shapes.total() > 1 or (wanted and any(map(wanted, shape.headings))):
            return []
        return self._rows.drop(shape)

    def _open(self, number: int, clock_us: int, words: list[str], is_bare: bool) -> None:
        if words and is_bare:
            cells = [read_cell(word, ",") for word in words]
            self._add(Shape(cells=len(cells)), number, clock_us, cells)
            return
        self._opened = number, clock_us
        for name, value in zip(words[::2], words[1::2], strict=True):
            self._channels[Heading.of(name)] = read_cell(value, ",")

    def _take_channel(self, line: str) -> bool:
        found = _CHANNEL.fullmatch(line) if self._opened else None
        if not found:
            return False
        heading = Heading(found[1], found[1], found[3] or "")
        if heading in self._channels or len(self._channels) >= MAX_COLUMNS:
            self.close()  # the next scan has lost its time
            return False
        self._channels[heading] = read_cell(found[2], ",")
        return True

    def _add(self, shape: Shape, number: int, clock_us: int, cells: list[tuple[float, int]]) -> None:
        if (wall_us := self.on_its_day(clock_us)) is None:
            self._tally.skip(NO_DATE, [number])
            return
        if len(self._shapes) < _MOST_SHAPES:
            self._shapes[shape] += 1
        self._rows.add(shape, number, wall_us, cells)
