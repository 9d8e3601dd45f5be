"""Scans as CSV. Each number is the shortest text that gives the stored one back exactly."""

from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from drivers.arrays import Codes, Floats, Ints
from drivers.dt80.values import format_value
from drivers.scans import Mark, ScanBlock, Status

STAMP_COLUMNS = ("logger_stamp", "logger_schedule", "scan_doubts")

# The logger's error markers are numbers, which a spreadsheet would take for readings.
_WORDS = {int(status): format_value(0, status) for status in Status} | {Status.ERROR_MARKER: "Error"}
_LETTERS = {code: chr(code) for code in range(ord("A"), ord("Z") + 1)}
_DOUBTS = {
    bits: " ".join(str(mark.name).removeprefix("CLOCK_").lower() for mark in Mark if bits & mark)
    for bits in range(2 ** len(Mark))
}


def write_csv(out: BinaryIO, channels: Sequence[str], blocks: Iterable[ScanBlock], *, stamps: bool) -> int:
    """Write blocks that have exactly these channels, and return how many scans there were."""
    names = ["time", *channels, *(STAMP_COLUMNS if stamps else ())]
    out.write(f"{','.join(names)}\n".encode())
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    count = 0
    for block in blocks:
        columns = [_times(block.time_us, "ms", "Z"), *map(_readings, block.values, block.status)]
        if stamps:
            columns += [
                _times(block.stamp_us, "us", ""),
                _texts(block.schedule, _LETTERS),
                _texts(block.marks, _DOUBTS),
            ]
        text = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.table(columns, names), text, options)
        out.write(text.getvalue())
        count += len(block)
    return count


def _times(time_us: Ints, unit: str, zone: str) -> pa.Array:
    texts = pa.array(time_us.astype("datetime64[us]").astype(f"datetime64[{unit}]")).cast(pa.string())
    return pc.binary_join_element_wise(pc.replace_substring(texts, " ", "T"), zone, "")


def _readings(values: Floats, status: Codes) -> pa.Array:
    numbers = pa.array(values, from_pandas=True).cast(pa.string())
    return pc.if_else(pa.array(np.equal(status, Status.OK)), numbers, _texts(status, _WORDS))


def _texts(codes: Codes, words: Mapping[int, str]) -> pa.Array:
    return pa.array([words.get(code, "") for code in range(256)]).take(pa.array(codes))
