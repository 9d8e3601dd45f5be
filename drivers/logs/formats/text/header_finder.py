"""Work out a table's layout from the lines of text above its first row, and from what its rows hold.

A header that names a time or a channel is known on sight. Any other is known only once a row below it fits.
Of the lines around it, one may hold units, and titles may state a zone or a unit.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from drivers.errors import InputError
from drivers.logs.formats.text.layout import Layout, Wanted, cells_of, layout_for
from drivers.logs.tally import Tally
from drivers.tables.campbell import CampbellFile, campbell_file
from drivers.tables.cells.units import is_signal_unit, is_unit
from drivers.tables.headings import (
    DELIMITERS,
    Header,
    Heading,
    header_of,
    is_value,
    split_cells,
    split_header,
    units_in,
    with_units,
)
from drivers.tables.hints import Hints
from drivers.tables.numeric_times import counting_of, elapsed_unit_us, is_bare_number
from drivers.tables.time_columns import TimeColumns, content_of, find_time_columns, names_a_time
from drivers.tables.titles import Stated, stated_in

_MOST_LINES = 200
_UNNAMED_WITHIN_LINES = 4  # above the first row
_STAMP_LIKE = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|^[-+]?\d+[.,]\d+$")
_SPACED_HEADING = re.compile(r"[^\s(]+(?: ?\([^()]*\))?")


@dataclass(frozen=True, slots=True)
class FoundHeader:
    layout: Layout
    lines: dict[int, str]  # those that it was made from, by their numbers


class HeaderFinder:
    def __init__(self, tally: Tally, hints: Hints, wanted: Wanted, ahead: Callable[[], list[str]]) -> None:
        """`ahead` gives some of the lines after the one being read."""
        self._tally = tally
        self._hints = hints
        self._wanted = wanted
        self._ahead = ahead
        self.lines: dict[int, str] = {}  # the text since the last row
        self._named: dict[int, Header] = {}
        self._campbell: CampbellFile | None = None
        self._stated = Stated()
        self._stating: dict[int, str] = {}
        self.serial: str | None = None

    @property
    def awaits_row(self) -> bool:
        """Tell whether a header has come, and no row since."""
        return bool(self._named or self._campbell)

    def clear(self) -> None:
        self.lines = {}
        self._named = {}
        self._campbell = None

    def take_declared(self, line: str, number: int) -> bool:
        """Take the line if it belongs to the header of a Campbell file."""
        if campbell := campbell_file(line):
            self.clear()
            self._campbell = campbell
            self.serial = campbell.serial
        elif (
            not self._campbell
            or len(self.lines) >= self._campbell.header_lines
            or not line.strip()
            or is_value(split_cells(line, self._campbell.delimiter)[0])
        ):
            return False
        self.lines[number] = line
        return True

    def take(self, line: str, number: int, current: Layout | None) -> bool:
        """Keep a line of text. Return whether it is a header that names a time or a channel."""
        if self._campbell:
            return False
        if not self._named and self.lines and number > max(self.lines) + _MOST_LINES:
            self.clear()
        self.lines[number] = line
        if len(self.lines) > _MOST_LINES:
            del self.lines[oldest := next(iter(self.lines))]
            self._named.pop(oldest, None)
        if header := self._named_header(line, number, current):
            self._named[number] = header
        return header is not None

    def is_too_narrow_for(self, row: str) -> bool:
        """Tell whether the awaiting header has too few columns to be this row's."""
        return not self._campbell and not any(_fits(header, row) for header in self._named.values())

    def settle(self, row: str, *, is_first: bool) -> FoundHeader | None:
        """Find the layout under which this line is a row. Without a row, go by the headings alone."""
        for number, header in self._candidates(row, is_first):
            used = {number: self.lines[number]}
            headings = self._with_units(header, number, used)
            cells = cells_of(row, header.delimiter, headings)
            is_named = self.awaits_row and (number in self._named or bool(self._campbell))
            if not (is_named or find_time_columns(headings, [cells])):
                continue
            rows = (
                [cells, *(cells_of(line, header.delimiter, headings) for line in self._ahead())]
                if row
                else []
            )
            if row and is_first and not self._campbell and self._is_table_of_titles(headings, rows):
                continue
            rows = [each for each in rows if any(map(is_value, each))]
            time = find_time_columns(headings, rows)
            if time and (not row or content_of(time.text_or_blank(cells))):
                found = FoundHeader(
                    self._layout(header.delimiter, headings, time, rows), self._stating | used
                )
                self.clear()
                return found
            if self._campbell and not time:
                fix = "Have the logger's software write the files with their timestamps."
                raise InputError(self._tally.path, "is a Campbell file without its TIMESTAMP column", fix)
        return None

    def _named_header(self, line: str, number: int, current: Layout | None) -> Header | None:
        keys = {heading.key for heading in current.headings if heading.text} if current else set()

        def is_known(heading: Heading) -> bool:
            return (
                names_a_time(heading) or heading.key in keys or bool(self._wanted and self._wanted(heading))
            )

        if not any(mark in line for mark in DELIMITERS):
            return _spaced(line) if not current or current.delimiter == " " else None
        header = header_of(line, is_known, self._place(number))
        return header if header and _is_header(header.headings) else None

    def _candidates(self, row: str, is_first: bool) -> Iterator[tuple[int, Header]]:
        """Yield the lines that may be the row's header, the likeliest first."""
        if self._campbell:
            if len(numbers := list(self.lines)) > 1:
                headings = self._campbell.headings(list(self.lines.values()), self._place(numbers[1]))
                yield from [(numbers[1], Header(self._campbell.delimiter, headings, 1))] * (len(headings) > 1)
            return
        named = sorted(self._named.items(), key=lambda item: (item[1].known, item[0]), reverse=True)
        yield from (item for item in named if _fits(item[1], row))
        for number in list(self.lines)[: -_UNNAMED_WITHIN_LINES - 1 : -1] if is_first else ():
            line = self.lines[number].lstrip("# ")
            for delimiter in (mark for mark in DELIMITERS if mark in line and mark in row):
                header = Header(delimiter, split_header(line, delimiter, self._place(number)), 0)
                names = [heading.text for heading in header.headings]
                values = sum(map(is_value, split_cells(row, delimiter)))
                fills = 1 < values <= sum(map(bool, names)) + 1 and _fits(header, row)
                if fills and not any(map(is_value, names)) and not units_in(names, 0.5):
                    yield number, header
        yield from (item for item in named if not _fits(item[1], row))

    def _is_table_of_titles(self, headings: tuple[Heading, ...], rows: list[list[str]]) -> bool:
        """Tell whether a lone row is followed by another header, as below `Date,Site,Operator`."""
        if self._wanted and any(map(self._wanted, headings)):
            return False
        following = next((cells for cells in rows[1:] if sum(map(bool, cells)) > 1), [])
        others = {Heading.of(cell).key for cell in following if cell}
        shared = others & {heading.key for heading in headings if not names_a_time(heading)}
        return bool(others) and not shared and not any(map(is_value, following))

    def _with_units(self, header: Header, number: int, used: dict[int, str]) -> tuple[Heading, ...]:
        """Add the units of a row beside the header, and of the titles. Note in `used` which lines had any."""
        headings = header.headings
        if self._campbell:
            used |= self.lines
            return headings
        for other, line in self.lines.items():
            cells = split_cells(line.lstrip("#") if other != number else "", header.delimiter)
            is_above = other == number - 1 and len(cells) == len(headings)
            if (other > number or is_above) and (units := units_in(cells, 0.5 * is_above)):
                if any(unit and not is_unit(unit) for unit in units[:1]) and units[0].lower().startswith(
                    "unit"
                ):
                    units[0] = ""
                headings = with_units(headings, units)
                used[other] = line
        titles = {other: line for other, line in self.lines.items() if other not in used}
        if stating := {other: line for other, line in titles.items() if stated_in([line])}:
            self._stating = stating
            self._stated = stated_in(stating.values())
        return headings

    def _layout(
        self, delimiter: str, headings: tuple[Heading, ...], time: TimeColumns, rows: list[list[str]]
    ) -> Layout:
        layout = layout_for(delimiter, headings, time, self._wanted)
        layout = replace(layout, headings=self._with_signal_units(layout, rows))
        if self._campbell:
            layout = replace(layout, over_range=self._campbell.over_range, is_declared=True)
        elif self._stated.zones:
            layout = replace(layout, zones=layout.zones + self._stated.zones)
        heading = headings[time.columns[0]]
        if time.content == "number":
            numbers = list(filter(is_bare_number, map(time.text_or_blank, rows)))
            layout = replace(layout, counting=counting_of(numbers, heading, self._hints, self._tally.path))
            if layout.counting and layout.counting.kind == "elapsed" and not elapsed_unit_us(heading):
                self._tally.remark(f"the column {heading.name} names no unit, so seconds were assumed")
        for column in layout.time.others:
            self._tally.remark(f"the column {headings[column].text} holds times too; {heading.text} was used")
        for column, each in enumerate(headings):
            is_unnamed = not each.text and column not in (*time.columns, time.zone_column)
            if (
                is_unnamed
                and column
                and any(is_value(cell) for row in rows for cell in row[column : column + 1])
            ):
                self._tally.remark(f"column {column + 1} has no heading, and was passed over")
        return layout

    def _with_signal_units(self, layout: Layout, rows: list[list[str]]) -> tuple[Heading, ...]:
        """Give the channels the unit that a title or a column of units states for the gauges' readings."""
        headings = list(layout.headings)
        in_rows = [
            row[column]
            for column, heading in enumerate(headings)
            if heading.key in ("unit", "units")
            for row in rows
            if column < len(row)
        ]
        for unit in filter(is_signal_unit, dict.fromkeys([*self._stated.units, *in_rows])):
            for column in layout.columns:
                own = headings[column].stem_and_unit[1]
                if not own or is_signal_unit(own):
                    headings[column] = headings[column].with_unit(unit)
        return tuple(headings)

    def _place(self, number: int) -> str:
        return f"{self._tally.path}, line {number}"


def _is_header(headings: tuple[Heading, ...]) -> bool:
    is_long_enough = sum(bool(each.text) for each in headings) > 1 or (
        len(headings) == 2 and not headings[0].text
    )
    return is_long_enough and not any(_STAMP_LIKE.search(each.name) for each in headings)


def _fits(header: Header, row: str) -> bool:
    cells = cells_of(row, header.delimiter, header.headings)
    return not row or (len(cells) > 1 and not any(map(is_value, cells[len(header.headings) :])))


def _spaced(line: str) -> Header | None:
    """Read headings that are parted by spaces. A title may look the same, so the time must come first."""
    headings = tuple(map(Heading.of, _SPACED_HEADING.findall(line.lstrip("# ")[:4096])))
    is_header = len(headings) > 2 and names_a_time(headings[0]) and _is_header(headings)
    return Header(" ", headings, 1) if is_header else None
