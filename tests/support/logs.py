"""Small logs, and what the archive makes of them."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np

from drivers.logs.archive.archive import Archive
from drivers.logs.archive.channel_map import ChannelMap, WantedChannel
from drivers.scans import ScanBlock
from drivers.tables.hints import Hints
from drivers.times import format_time

WIRING = ChannelMap(
    tuple(WantedChannel(name, unit="ohm") for name in ("R0", "H1", "H2")),
    {"A": ("R0", "H1", "H2"), "B": ("R0", "H1")},
)


def saved(folder, text, name="log.csv", encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


def read(*paths, wiring=WIRING, spool=None, **hints):
    with closing(Archive(wiring, Hints(**hints), spool)) as archive:
        archive.read(paths)
        block = ScanBlock.join(list(archive.scans()))
        return SimpleNamespace(
            block=block,
            times=list(map(format_time, block.time_us)),
            rows=[[None if np.isnan(value) else value for value in row] for row in block.values.T.tolist()],
            notes="\n".join(archive.notes),
            skipped=archive.skipped_rows,
        )


def assert_same_scans(one, other):
    for field in ("time_us", "schedule", "marks", "values", "status"):
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field), field)
