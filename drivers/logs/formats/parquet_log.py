"""A Parquet file with a column of times and a column for each channel."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from drivers.arrays import Ints
from drivers.arrow import known_in, to_numpy
from drivers.errors import InputError
from drivers.logs.formats.text.columnar_cells import fill_numbers, fill_texts
from drivers.logs.formats.text.layout import Layout, Wanted, layout_for
from drivers.logs.formats.text.line_reader import NO_TIME
from drivers.logs.rows import Rows, read_cell
from drivers.logs.tally import Tally
from drivers.scans import Status
from drivers.tables.headings import MAX_COLUMNS, Heading
from drivers.tables.hints import Hints
from drivers.tables.packing.archives import PARQUET_MAGIC, InputFile, WrongKindError
from drivers.tables.stamp_reader import read_stamps
from drivers.tables.time_columns import TimeColumns, find_time_columns
from drivers.times import parse_time

_BATCH_ROWS = 50_000
_SAMPLE_ROWS = 9
_EARLIEST_US = parse_time("1800-01-01")
_LATEST_US = parse_time("2200-01-01")


class ParquetLog:
    opening = PARQUET_MAGIC

    def __init__(self, file: InputFile, hints: Hints, wanted: Wanted) -> None:
        self._file = file
        self._hints = hints
        self._wanted = wanted
        self.tally = Tally(file.name, "row")
        self.layouts: list[Layout] = []
        self.bytes_read = 0

    def batches(self) -> Iterator[Rows]:
        import pyarrow.parquet

        try:
            with pyarrow.parquet.ParquetFile(self._file.location) as file:
                yield from self._batches(file)
        except (pa.ArrowException, OSError) as error:
            cause = f"is not a sound Parquet file ({str(error)[:100]})"
            raise InputError(self._file.name, cause, "Copy it again from its source.") from None

    def _batches(self, file: Any) -> Iterator[Rows]:
        layout = self._layout(file)
        self.layouts = [layout]
        line = 1
        for batch in file.iter_batches(_BATCH_ROWS):
            stamp_us, zoned = self._stamps(batch, layout)
            values = np.empty((len(layout.columns), len(batch)))
            status = np.zeros(values.shape, np.uint8)
            for row, column in enumerate(layout.columns):
                _fill(batch.column(column), values[row], status[row])
            lines = np.arange(len(batch)) + line
            line += len(batch)
            self.bytes_read = self._file.size * (line - 1) // file.metadata.num_rows
            timed = (stamp_us > _EARLIEST_US) & (stamp_us < _LATEST_US)
            if not timed.all():
                self.tally.skip(NO_TIME, lines[~timed], int((~timed).sum()))
            at = layout.time.zone_column
            zones = np.array([""] if at is None else _texts(batch.column(at)))
            for zone in dict.fromkeys(zones.tolist()):
                shape = layout.shape(len(layout.headings), zoned, zone, self._hints.timezone)
                rows = Rows(shape, lines, stamp_us, values, status)
                if (kept := timed & (zones == zone)).any():
                    yield (rows if kept.all() else rows.take(kept)).with_marks_read()

    def _layout(self, file: Any) -> Layout:
        schema = file.schema_arrow
        if len(schema) > MAX_COLUMNS:
            cause = f"has {len(schema):,} columns, and the limit is {MAX_COLUMNS:,}"
            raise InputError(
                self._file.name, cause, "Save the columns that are needed in a file of their own."
            )
        headings = tuple(map(Heading.of, schema.names))
        sample = next(file.iter_batches(_SAMPLE_ROWS), None)
        rows = [] if sample is None else list(zip(*map(_texts, sample.columns), strict=True))
        typed = [
            TimeColumns((column,)) for column, field in enumerate(schema) if pa.types.is_timestamp(field.type)
        ]
        if not (time := find_time_columns(headings, rows) or next(iter(typed), None)):
            raise WrongKindError(self._file.name, "has no column of times", "Name one `time`.")
        return layout_for(",", headings, time, self._wanted)

    def _stamps(self, batch: Any, layout: Layout) -> tuple[Ints, bool]:
        """Read the times, and say whether they are in UTC. An unreadable one lies before any that counts."""
        time = layout.time
        column = batch.column(time.columns[0])
        if len(time.columns) == 1 and pa.types.is_timestamp(column.type):
            counts = column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.int64())
            return np.where(
                known_in(counts), to_numpy(counts, np.int64), _EARLIEST_US
            ), column.type.tz is not None
        joined = replace(time, columns=tuple(range(len(time.columns))))
        cells = zip(*(_texts(batch.column(each)) for each in time.columns), strict=True)
        heading = layout.headings[time.columns[0]]
        stamps = read_stamps(list(map(joined.text_or_blank, cells)), heading, self._hints, self._file.name)
        stamp_us = np.array([stamp.instant_us if stamp else _EARLIEST_US for stamp in stamps], np.int64)
        return stamp_us, any(stamp and stamp.offset_us is not None for stamp in stamps)


def _texts(column: Any) -> list[str]:
    try:
        cells = column.cast(pa.string()).to_pylist()
    except pa.ArrowException:
        cells = [None] * len(column)
    return [(cell or "").strip() for cell in cells]


def _fill(column: Any, values: Any, status: Any) -> None:
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        fill_numbers(column.cast(pa.float64(), safe=False), values, status)
        # NaN is how pandas and numpy leave a cell empty.
        status[status == Status.MISSING] = Status.NOT_READ
        return
    try:
        fill_texts(column.cast(pa.string()), ".", values, status)
    except (ValueError, pa.ArrowException):
        cells = [read_cell("" if cell is None else str(cell).strip(), ".") for cell in column.to_pylist()]
        values[:], status[:] = np.array(cells).T
