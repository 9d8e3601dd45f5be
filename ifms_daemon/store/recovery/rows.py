"""Tell a sound row from a damaged one, in each table."""

from collections.abc import Sequence
from types import NoneType
from typing import Any

from ifms_daemon.store.scans.codec import ScanRow, decode
from ifms_daemon.store.scans.slots import PLACE_BITS, SLOT_US
from ifms_daemon.store.sqlite.schema import DamageError
from ifms_daemon.store.tables.facts import fact_of
from ifms_daemon.store.tables.packing import decompress

_FIGURE = (float, int, NoneType)

# What can't be computed again comes first. No two tables have the same number of columns.
SHAPES: dict[str, tuple[type | tuple[type, ...], ...]] = {
    "facts": (int, str, int, str, str, int),
    "scans": (int, int, int, int, int, str, bytes),
    "windows": (int, int, _FIGURE, _FIGURE, bytes),
    "outbox": (int, int, int, (bytes, NoneType)),
}


def check_row(table: str, row: Sequence[Any]) -> None:
    """Raise DamageError unless the row has its table's shape and passes its checksum."""
    shape = SHAPES[table]
    if len(row) != len(shape) or not all(map(isinstance, row, shape)):
        raise DamageError(f"a row of {table} is garbled")
    if table == "facts":
        fact_of(row)
    elif table == "scans":
        decode(ScanRow(*row[1:]))
        if row[0] >> PLACE_BITS != row[1] // SLOT_US:
            raise DamageError("a row of scans is out of its place")
    elif row[-1] is not None:
        decompress(row[-1])
