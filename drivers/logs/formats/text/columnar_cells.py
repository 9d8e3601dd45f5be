"""Whole columns of cells at once, through Arrow. Whatever is in doubt raises ValueError."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from drivers.arrays import Codes, Floats
from drivers.arrow import known_in, to_numpy, true_in
from drivers.dt80.values import ERROR_MARKERS
from drivers.logs.rows import UNREADABLE, read_cell
from drivers.scans import Status

_PLAIN_NUMBER = r"^[-+]?(\d{1,20}(MARK\d{0,30})?|MARK\d{1,30})([eE][-+]?\d\d?)?$"


def read_cells(
    text: Any, cells: int, delimiter: str, mark: str, numbers: Sequence[int], texts: Sequence[int]
) -> tuple[Floats, Codes, list[Any]]:
    """Read the columns `numbers` as values and status, and `texts` as Arrow's binary arrays."""

    def parse(as_texts: bool) -> list[Any]:
        number_type = pa.string() if as_texts else pa.float64()
        types = {str(column): number_type for column in numbers} | {str(c): pa.binary() for c in texts}
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(text) + 1, column_names=list(map(str, range(cells)))
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                strings_can_be_null=as_texts,
                decimal_point=mark,
            ),
        )
        return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table]

    try:
        columns = parse(as_texts=False)
        values, status = _blank(len(numbers), len(columns[-1]))
        for row in range(len(numbers)):
            fill_numbers(columns[row], values[row], status[row], finite=True)
    except ValueError as error:
        if "CSV parse error" in str(error):
            raise
        columns = parse(as_texts=True)
        values, status = _blank(len(numbers), len(columns[-1]))
        for row in range(len(numbers)):
            fill_texts(columns[row], mark, values[row], status[row])
    return values, status, columns[len(numbers) :]


def only_text(column: Any) -> str:
    """Return the text that every cell of a binary array holds."""
    _, offsets, data = column.buffers()
    edges = np.frombuffer(offsets, np.int32, len(column) + 1, column.offset * 4)
    joined = data[int(edges[0]) : int(edges[-1])].to_pybytes() if data else b""
    first: bytes = joined[: edges[1] - edges[0]]
    if joined != first * len(column) or not re.fullmatch(rb"[ !#-~]*", first):
        raise ValueError("cells that differ")
    return first.decode().strip()


def _blank(columns: int, rows: int) -> tuple[Floats, Codes]:
    return np.empty((columns, rows)), np.zeros((columns, rows), np.uint8)


def fill_numbers(column: Any, values: Floats, status: Codes, *, finite: bool = False) -> None:
    """Fill a row from an array of float64. With `finite`, a NaN or an infinity raises ValueError."""
    if column.null_count == len(column):
        values[:], status[:] = np.nan, Status.NOT_READ
        return
    values[:] = to_numpy(column, np.float64)
    empty = ~known_in(column) if column.null_count else None
    if empty is not None:
        values[empty] = 0
    if not -min(ERROR_MARKERS) + 1 < values.min() <= values.max() < min(ERROR_MARKERS) - 1:
        if finite and not np.isfinite(values).all():
            raise ValueError("a number that only its spelling explains")
        odd = np.flatnonzero(~(abs(values) < min(ERROR_MARKERS) - 1))
        distinct, which = np.unique(values[odd], return_inverse=True)
        values[odd], status[odd] = np.array([read_cell(repr(each), ".") for each in distinct.tolist()])[
            which
        ].T
    if empty is not None:
        values[empty], status[empty] = np.nan, Status.NOT_READ


def fill_texts(column: Any, mark: str, values: Floats, status: Codes) -> None:
    """Fill a row from an array of strings, most of them numbers."""
    import pyarrow.compute as pc

    column = pc.ascii_trim(column, " ")
    pointed = pc.replace_substring(column, ",", ".") if mark == "," else column
    with suppress(ValueError):
        fill_numbers(pointed.cast(pa.float64()), values, status, finite=True)
        return
    is_number = pc.match_substring_regex(column, _PLAIN_NUMBER.replace("MARK", re.escape(mark)))
    numbers = pc.if_else(is_number, pointed, pa.nulls(len(column), pa.string()))
    fill_numbers(numbers.cast(pa.float64()), values, status)
    is_word = pc.invert(is_number)
    words = column.filter(is_word).dictionary_encode()
    texts = words.dictionary.to_pylist()
    read = np.array([read_cell(text.strip(), mark) for text in texts]).reshape(-1, 2)
    for text, (_, code) in zip(texts, read, strict=True):
        if (code == UNREADABLE and not text.replace(" ", "").isalpha()) or not text.isprintable():
            raise ValueError("a cell that may be a damaged row")
    if texts:
        rows = true_in(is_word)
        values[rows], status[rows] = read[to_numpy(words.indices, np.int32)].T
