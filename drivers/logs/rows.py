"""A log's rows as parsed: not yet matched to the station's channels, nor placed in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.arrays import Bools, Codes, Floats, Ints
from drivers.dt80.values import parse_value
from drivers.scans import Status
from drivers.tables.campbell import NO_VALUE
from drivers.tables.cells.numbers import parse_number
from drivers.tables.headings import Heading

UNREADABLE = 255  # a status of the reader's own, which becomes MISSING once it has been counted


@dataclass(frozen=True, slots=True)
class Shape:
    """What a run of rows has in common. Rows have either headings, or values known only by their place."""

    headings: tuple[Heading, ...] = ()
    zoned: bool = False  # the stamps are in UTC, whatever the logger's zone
    job: str = ""
    schedule: str = ""
    first_index: int = 0
    cells: int = 0  # in the line of a table, stamps and all; else the number of values
    from_logger: bool = False  # a table in a logger's own layout
    marks: int = 0  # doubts about the clock, which an export may carry
    zone: str = ""  # what the file says of the stamps' zone
    zone_conflict: str = ""  # a remark, if it says two things
    over_range: float | None = None  # the number that stands for a reading beyond its range
    is_declared: bool = False  # the format says which channels were due, so a cell without a value is missing


@dataclass(frozen=True, slots=True)
class Rows:
    shape: Shape
    lines: Ints
    stamp_us: Ints
    values: Floats  # (columns, rows)
    status: Codes

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: slice | Bools) -> "Rows":
        return Rows(
            self.shape, self.lines[rows], self.stamp_us[rows], self.values[:, rows], self.status[:, rows]
        )

    def with_marks_read(self) -> "Rows":
        """Turn the numbers that a Campbell logger writes in place of a reading into a status, in place."""
        if self.shape.over_range:
            self.status[abs(self.values) == self.shape.over_range] = Status.OVER_RANGE
            self.status[self.values == NO_VALUE] = Status.MISSING
            self.values[self.status != Status.OK] = math.nan
        return self

    def from_line(self, first: int) -> "Rows":
        return replace(self, lines=self.lines + first)

    @staticmethod
    def by_shape(parts: Sequence["Rows"]) -> list["Rows"]:
        """Join the parts of each shape, in the order in which the shapes first appear."""
        groups: dict[Shape, list[Rows]] = {}
        for part in parts:
            groups.setdefault(part.shape, []).append(part)
        fields = ("lines", "stamp_us", "values", "status")
        return [
            Rows(
                shape, *(np.concatenate([getattr(part, name) for part in group], axis=-1) for name in fields)
            )
            if len(group) > 1
            else group[0]
            for shape, group in groups.items()
        ]


class RowList:
    """Gathers rows one at a time."""

    def __init__(self) -> None:
        self._rows: dict[Shape, list[tuple[int, int, Sequence[float], Sequence[int]]]] = {}

    def add(self, shape: Shape, line: int, stamp_us: int, cells: Sequence[tuple[float, int]]) -> None:
        values, status = zip(*cells, strict=True) if cells else ((), ())
        self._rows.setdefault(shape, []).append((line, stamp_us, values, status))

    def drop(self, shape: Shape) -> list[int]:
        """Forget the rows of one shape, and return their lines."""
        return [row[0] for row in self._rows.pop(shape, ())]

    def drain(self) -> list[Rows]:
        gathered = self._rows
        self._rows = {}
        return [
            Rows(
                shape,
                np.array(lines, np.int64),
                np.array(stamps, np.int64),
                np.array(values, np.float64).T.copy(),
                np.array(status, np.uint8).T.copy(),
            ).with_marks_read()
            for shape, rows in gathered.items()
            for lines, stamps, values, status in [zip(*rows, strict=True)]
        ]


def read_cell(text: str, mark: str) -> tuple[float, int]:
    """Read one cell as a value and a status."""
    if not text:
        return math.nan, Status.NOT_READ
    value, status = parse_value(text)
    if status != Status.MISSING:
        return value, status
    if text.lower() == "error":  # as `ifms export` writes the logger's markers
        return math.nan, Status.ERROR_MARKER
    try:
        number = parse_number(text, mark)
    except ValueError:
        return math.nan, UNREADABLE
    return parse_value(repr(number))
