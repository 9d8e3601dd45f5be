"""The public Python API. Everything else in the package may change from one version to the next."""

from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from warnings import warn

import numpy as np
import pyarrow as pa

from drivers.arrow import to_arrow
from drivers.errors import InputError
from drivers.scans import ScanBlock, Status
from drivers.tables.hints import Hints
from drivers.times import parse_time, to_us
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.replay.source import Source, open_source
from ifms_daemon.replay.writers import table_of
from ifms_daemon.settings import load
from ifms_daemon.settings.model import Settings

__all__ = ["Hints", "InputError", "InputWarning", "load_settings", "read_scans", "replay"]

_File = str | PathLike[str]
_Time = str | datetime | None


class InputWarning(UserWarning):
    """Something in the input was skipped or doubted."""


def load_settings(path: _File = "config.toml") -> Settings:
    """Read the settings as the commands do, IFMS_ variables included."""
    return load.load_settings(Path(path))


def read_scans(
    settings: Settings,
    logs: _File | Sequence[_File] | None = None,
    *,
    start: _Time = None,
    end: _Time = None,
    hints: Hints | None = None,
) -> pa.Table:
    """Read `time` and each channel, which is null where it gave no number. Without `logs`, read the store."""
    period = _instant(start), _instant(end)
    with open_source(settings, _paths(logs), hints) as source:
        _warn(source)
        block = ScanBlock.join(list(source.scans(*period))).with_channels(settings.channels)
    readings = (
        to_arrow(pa.float64(), values, np.equal(status, Status.OK))
        for values, status in zip(block.values, block.status, strict=True)
    )
    return pa.Table.from_arrays(
        [to_arrow(pa.timestamp("us", "UTC"), block.time_us), *readings], ["time", *block.channels]
    )


def replay(
    settings: Settings,
    logs: _File | Sequence[_File] | None = None,
    *,
    start: _Time = None,
    end: _Time = None,
    thickness: _File | None = None,
    calibration: _File | None = None,
    hints: Hints | None = None,
) -> pa.Table:
    """Compute the window records that `ifms replay` gives. Without `logs`, from the store."""
    period = _instant(start), _instant(end)
    chosen = None if thickness is None else Path(thickness), None if calibration is None else str(calibration)
    with open_source(settings, _paths(logs), hints, *chosen) as source:
        _warn(source)
        tables = [table_of(records) for records in source.records(*period)]
    return pa.concat_tables(tables or [table_of(Records.of([]))]).unify_dictionaries()


def _paths(logs: _File | Sequence[_File] | None) -> list[Path]:
    paths = [Path(each) for each in ([logs] if isinstance(logs, str | PathLike) else logs or ())]
    if logs is not None and not paths:
        raise InputError("logs", "is empty", "Name files, or leave it out to read the store.")
    return paths


def _instant(moment: _Time) -> int | None:
    try:
        return None if moment is None else parse_time(moment) if isinstance(moment, str) else to_us(moment)
    except ValueError:
        raise InputError(repr(moment), "is not a time", "Write one such as 2014-05-01T10:00:00Z.") from None


def _warn(source: Source) -> None:
    for note in source.notes:
        warn(note, InputWarning, stacklevel=3)
