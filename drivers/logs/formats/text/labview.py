"""LabVIEW's measurement files (.lvm): tagged header lines, then rows whose time counts from the header's.

A file has one header, and then a header for each of its segments, whose tags replace the earlier ones.
"""

import re
from dataclasses import replace

from drivers.errors import InputError
from drivers.logs.formats.text.layout import Layout, Wanted, layout_for
from drivers.tables.headings import split_cells, split_header, with_units
from drivers.tables.numeric_times import Counting
from drivers.tables.stamps import Stamp, parse_stamp
from drivers.tables.time_columns import TimeColumns
from drivers.times import SECOND_US

FIRST_LINE = re.compile(r'"?LabVIEW Measurement"?([\t,;]|$)')

_TAGS = ("Decimal_Separator", "Date", "Time", "X0", "Delta_X", "Y_Unit_Label", "X_Dimension", "X_Value")
_TAGGED = re.compile(r'"?([A-Za-z*][\w*]*)"?(?:([\t,;])|$)')


class LabviewHeader:
    def __init__(self, first_line: str, wanted: Wanted, place: object) -> None:
        self._wanted = wanted
        self._place = place
        self._first_line = first_line
        self._tags: dict[str, list[str]] = {}
        self._lines: dict[str, str] = {}
        self.layout: Layout | None = None  # of the segment whose header has just ended

    @property
    def lines(self) -> tuple[str, ...]:
        """List the lines that give the present layout."""
        return self._first_line, *(self._lines[tag] for tag in _TAGS if tag in self._lines)

    def take(self, line: str) -> bool:
        """Take the line if it is one of a header."""
        if not (found := _TAGGED.match(line)):
            return False
        self.layout = None
        if found[1] in _TAGS and found[2]:
            self._lines[found[1]] = line
            self._tags[found[1]] = split_cells(line, found[2])[1:]
            if found[1] == "X_Value":
                self.layout = self._layout(line, found[2])
        return True

    def _layout(self, line: str, delimiter: str) -> Layout:
        headings = with_units(
            split_header(line, delimiter, self._place), ["", *self._tags.get("Y_Unit_Label", ())]
        )
        layout = layout_for(delimiter, headings, TimeColumns((0,), "number"), self._wanted)
        own = {column for column, each in enumerate(headings) if each.text in ("X_Value", "Comment")}
        try:
            if self._first("X_Dimension") not in ("", "Time"):
                raise ValueError("its rows are not along time")
            start = parse_stamp(f"{self._first('Date')} {self._first('Time')}", "year-first")
            first_x, step = (float(self._first(tag).replace(",", ".") or 0) for tag in ("X0", "Delta_X"))
            origin = Stamp(start.wall_us - round(first_x * SECOND_US), start.offset_us)
        except (ValueError, OverflowError):
            cause = "is a LabVIEW file whose header gives no Date and Time for its rows"
            raise InputError(self._place, cause, "Add them, as Date 2014/05/01 and Time 10:00:00.") from None
        return replace(
            layout,
            columns=tuple(column for column in layout.columns if column not in own),
            ignored=tuple(column for column in layout.ignored if column not in own),
            mark=self._first("Decimal_Separator") if self._first("Decimal_Separator") in (".", ",") else None,
            counting=Counting("elapsed", SECOND_US, origin),
            step=(first_x, step) if step > 0 else None,
        )

    def _first(self, tag: str) -> str:
        return next(iter(self._tags.get(tag, ())), "")
