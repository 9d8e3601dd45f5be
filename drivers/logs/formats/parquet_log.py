"""A Parquet file with a column of times and a column for each channel."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from drivers.arrays import Ints
from drivers.arrow import known_in, to_numpy
from drivers.errors import InputError
from drivers.logs.formats.text.columnar_cells import fill_numbers, fill_texts
from drivers.logs.formats.text.layout import Layout, Wanted, layout_for
from drivers.logs.rows import Rows, read_cell
from drivers.logs.tally import Tally
from drivers.scans import Status
from drivers.tables.headings import Heading
from drivers.tables.hints import Hints
from drivers.tables.stamps import date_order, parse_stamp, time_columns
from drivers.tables.text import WrongKindError
from drivers.times import parse_time

MAGIC = b"PAR1"
_BATCH_ROWS = 50_000
_NO_TIME = -1


class ParquetLog:
    """Its rows count as lines."""

    opening = MAGIC

    def __init__(self, path: Path, hints: Hints, wanted: Wanted) -> None:
        self._path, self._hints, self._wanted = path, hints, wanted
        self.tally = Tally(path)
        self.layouts: list[Layout] = []
        self.bytes_read = 0

    def batches(self) -> Iterator[Rows]:
        import pyarrow.parquet

        try:
            with pyarrow.parquet.ParquetFile(self._path) as file:
                yield from self._batches(file)
        except (pa.ArrowException, OSError) as error:
            fix = "Copy it again from its source."
            raise InputError(self._path, f"is not a sound Parquet file ({str(error)[:100]})", fix) from None

    def _batches(self, file: Any) -> Iterator[Rows]:
        schema = file.schema_arrow
        headings = tuple(map(Heading.of, schema.names))
        typed = [column for column, field in enumerate(schema) if pa.types.is_timestamp(field.type)]
        stamps = time_columns(headings) or tuple(typed[:1])
        if not stamps:
            raise WrongKindError(self._path, "has no column of times", "Name one `time`.")
        layout = layout_for(",", headings, stamps, self._wanted)
        self.layouts, line = [layout], 1
        for batch in file.iter_batches(_BATCH_ROWS):
            stamp_us, zoned = self._stamps([batch.column(column) for column in stamps])
            values = np.empty((len(layout.columns), len(batch)))
            status = np.zeros(values.shape, np.uint8)
            for row, column in enumerate(layout.columns):
                _fill(batch.column(column), values[row], status[row])
            rows = Rows(
                layout.shape(len(headings), zoned), np.arange(len(batch)) + line, stamp_us, values, status
            )
            line += len(batch)
            self.bytes_read = self._path.stat().st_size * (line - 1) // file.metadata.num_rows
            if (untimed := (stamp_us < 0) | (stamp_us > parse_time("2200-01-01"))).any():
                self.tally.skip("with no readable time", rows.lines[untimed], int(untimed.sum()))
                rows = rows.take(~untimed)
            if len(rows):
                yield rows

    def _stamps(self, columns: list[Any]) -> tuple[Ints, bool]:
        if len(columns) == 1 and pa.types.is_timestamp(kind := columns[0].type):
            counts = columns[0].cast(pa.timestamp("us", kind.tz), safe=False).cast(pa.int64())
            return np.where(known_in(counts), to_numpy(counts, np.int64), _NO_TIME), kind.tz is not None
        texts = [
            " ".join(map(str, parts)) for parts in zip(*(each.to_pylist() for each in columns), strict=True)
        ]
        order = date_order(texts, self._hints.date_order, self._path)
        stamp_us, zoned = np.full(len(texts), _NO_TIME), False
        for row, text in enumerate(texts):
            try:
                wall_us, offset_us = parse_stamp(text, order)
            except ValueError:
                continue
            stamp_us[row], zoned = wall_us - (offset_us or 0), offset_us is not None
        return stamp_us, zoned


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
