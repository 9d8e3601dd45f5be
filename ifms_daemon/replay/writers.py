"""Window records as CSV, Parquet or NetCDF."""

import gzip
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from drivers.arrow import texts_to_arrow, to_arrow
from drivers.errors import InputError
from drivers.whole_file import whole_file
from ifms_daemon import __version__
from ifms_daemon.pipeline.windows.records import FIELDS, Labels, Records
from ifms_daemon.replay.source import Provenance

Write = Callable[[Records], None]

_PARQUET = (".parquet", ".pq")
_NETCDF = (".nc", ".nc4")
_OTHER_KINDS = (".xlsx", ".xls", ".json", ".jsonl", ".html", ".zip", ".feather", ".toml", ".sqlite", ".db")
_GROUP_ROWS = 30_000
_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.dictionary(pa.int32(), pa.string())}
_SCHEMA = pa.schema(
    [("time", pa.timestamp("ms", "UTC")), *((name, _TYPES[kind]) for name, kind in FIELDS.items())]
)


def is_netcdf(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() in _NETCDF


def check_out(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a name for the records that is of another kind of file, or that of an input."""
    if path.suffix.lower() in _OTHER_KINDS:
        fix = "End it in .csv, .csv.gz, .parquet or .nc."
        raise InputError(path, "is not a kind of file that replay writes", fix)
    if path.is_file() and any(each.is_file() and path.samefile(each) for each in inputs):
        raise InputError(path, "is one of the files to read", "Give --out another name.")


@contextmanager
def writer_to(path: Path, provenance: Provenance | None = None) -> Iterator[Write]:
    """Yield a writer of the kind that the suffix names. The file appears only when the block ends well.

    NetCDF needs the `provenance`, and records with their details.
    """
    if is_netcdf(path):
        if not provenance:
            raise InputError(
                path, "is NetCDF, which only `ifms replay` writes", "End it in .csv or .parquet."
            )
        from ifms_daemon.replay.netcdf import netcdf_writer

        with netcdf_writer(path, provenance) as write:
            yield write
        return
    with whole_file(path) as file:
        if path.suffix.lower() in _PARQUET:
            with _parquet_writer(file) as write:
                yield write
        elif path.suffix.lower() == ".gz":
            with gzip.GzipFile(path.stem, "wb", 4, file, mtime=0) as packed:
                yield csv_writer(packed.write)
        else:
            yield csv_writer(file.write)


def csv_writer(send: Callable[[bytes], object]) -> Write:
    """Send the header now, and return a writer that sends records as lines of CSV."""
    import pyarrow.compute as pc

    comma, line_end, nothing = texts_to_arrow([",", "\n", ""])

    def write(records: Records) -> None:
        stamps = np.datetime_as_string(records.time_us.astype("datetime64[us]"), "ms", "UTC").astype("S24")
        columns = [to_arrow(pa.binary(24), stamps).cast(pa.string())]
        for name, kind in FIELDS.items():
            column = _labels(records.labels[name], _as_cell) if kind is str else _numbers(records, name)
            columns.append(column.cast(pa.string()))
        columns[-1] = pc.binary_join_element_wise(columns[-1], line_end, nothing, null_handling="replace")
        _, offsets, text = pc.binary_join_element_wise(*columns, comma, null_handling="replace").buffers()
        send(text[: int(np.frombuffer(offsets, np.int32)[len(records)])].to_pybytes())

    send(f"time,{','.join(FIELDS)}\n".encode())
    return write


def table_of(records: Records) -> Any:
    """Convert records to an Arrow table."""
    columns = [
        _labels(records.labels[name]) if kind is str else _numbers(records, name)
        for name, kind in FIELDS.items()
    ]
    return pa.Table.from_arrays(
        [to_arrow(_SCHEMA.types[0], records.time_us // 1000), *columns], schema=_SCHEMA
    )


@contextmanager
def _parquet_writer(file: IO[bytes]) -> Iterator[Write]:
    import pyarrow.parquet

    labels = [name for name, kind in FIELDS.items() if kind is str]
    waiting: list[Any] = []
    # Without Arrow's own schema in the file, labels are read back as plain text.
    parquet = pyarrow.parquet.ParquetWriter(
        file,
        _SCHEMA,
        use_dictionary=labels,
        write_statistics=["time"],
        store_schema=False,
        # Pages that fit the processor's cache are written a third faster than the default ones.
        write_batch_size=8192,
        data_page_size=1 << 16,
    )
    with parquet, ThreadPoolExecutor(1) as pool:
        last = pool.submit(parquet.add_key_value_metadata, {"ifms_version": __version__})

        def write_group() -> None:
            nonlocal last
            last.result()
            last = pool.submit(parquet.write_table, pa.concat_tables(waiting).unify_dictionaries())
            waiting.clear()

        def write(records: Records) -> None:
            waiting.append(table_of(records))
            if sum(map(len, waiting)) >= _GROUP_ROWS:
                write_group()

        yield write
        if waiting:
            write_group()
        last.result()


def _numbers(records: Records, name: str) -> Any:
    values = records.numbers[name]
    known = ~np.isnan(values)
    if FIELDS[name] is int:
        return to_arrow(pa.int64(), np.where(known, values, 0).astype(np.int64), known)
    return to_arrow(pa.float64(), values, known)


def _labels(labels: Labels, spell: Callable[[str], str] = str) -> Any:
    words = texts_to_arrow([spell(text or "") for text in labels.texts])
    known = np.array([text is not None for text in labels.texts], np.bool_)[labels.codes]
    return pa.DictionaryArray.from_arrays(to_arrow(pa.int32(), labels.codes.astype(np.int32), known), words)


def _as_cell(text: str) -> str:
    """Quote a text so that it stays text in a spreadsheet: a calibration's name is the user's."""
    text = f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text
