"""The logger's free format: a line for each channel under Date and Time lines, or a line for each scan."""

import re
from collections.abc import Callable
from datetime import datetime

from drivers.dt80.values import BAD_WORDS
from drivers.logs.rows import RowList, Shape, read_cell
from drivers.logs.tally import Tally
from drivers.tables.headings import MAX_COLUMNS, Heading
from drivers.tables.hints import Hints
from drivers.tables.stamps import Stamp, time_of_day_us
from drivers.times import DAY_US, to_us

NO_DATE = "with a time of day but no date (--date gives the first day)"

_VALUE = rf"(?:[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?|{'|'.join(BAD_WORDS)})"
_OPENING = re.compile(
    r"(?:(?:date )?(\d{1,4}[-/.]\d\d?[-/.]\d{2,4})(?: |$))?"
    r"(?:(?:time )?(\d\d?:\d\d:\d\d(?:[.,]\d+)?)(?: |$))?(.*)",
    re.IGNORECASE,
)
_CHANNEL = re.compile(rf"(\S.{{0,40}}?) ({_VALUE})(?: ([^\d\s]\S*))?", re.IGNORECASE)
_IS_VALUE = re.compile(_VALUE, re.IGNORECASE).fullmatch


class FreeFormat:
    def __init__(
        self, tally: Tally, hints: Hints, stamp_of: Callable[[str, int], Stamp], rows: RowList
    ) -> None:
        self._tally, self._stamp_of, self._rows = tally, stamp_of, rows
        self._day_us = to_us(datetime.combine(hints.date, datetime.min.time())) if hints.date else None
        self._clock_us: int | None = None  # of the last scan, unless a date has come since
        self._opened: tuple[int, int] | None = None  # the line and the time of day of the scan under way
        self._channels: dict[Heading, tuple[float, int]] = {}

    def take(self, line: str, number: int) -> bool:
        """Says whether the line was of this format."""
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
        try:
            day_us = self._stamp_of(day, number).wall_us if day else None
        except ValueError:
            return False
        # The date may follow the time of its own scan.
        if self._channels or clock:
            self.close()
        if day_us is not None:
            self._day_us, self._clock_us = day_us, None
        if clock_us is not None:
            self._open(number, clock_us, words, is_bare)
        return True

    def close(self) -> None:
        """Ends the scan under way."""
        if self._opened and self._channels:
            self._add(Shape(tuple(self._channels)), *self._opened, list(self._channels.values()))
        self._opened, self._channels = None, {}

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
        if self._day_us is None:
            self._tally.skip(NO_DATE, [number])
            return
        if self._clock_us is not None and clock_us < self._clock_us - DAY_US // 2:
            self._day_us += DAY_US
        self._clock_us = clock_us
        self._rows.add(shape, number, self._day_us + clock_us, cells)
