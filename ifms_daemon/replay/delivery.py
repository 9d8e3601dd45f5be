"""Where a replay can go besides a file: into the store, or into a drill."""

from collections.abc import Iterable, Iterator
from itertools import chain

from drivers.scans import Status
from drivers.times import SECOND_US
from ifms_daemon.pipeline.alarms.alarm import Alarm, Alarms
from ifms_daemon.pipeline.alarms.ice_findings import ice_findings
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.replay.source import Source
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

_READINGS_A_COMMIT = 2000


def import_scans(source: Source, start_us: int | None, end_us: int | None) -> tuple[int, int]:
    """Add the scans to the store, and count the new ones and all. A daemon computes their windows as late."""
    new = scans = 0
    first_us, last_us = source.span or (0, 0)
    with Store.for_writing(source.settings.station.data_dir) as store:
        readings = source.thickness or ()
        for first in range(0, len(readings), _READINGS_A_COMMIT):
            store.thickness.add(readings[first : first + _READINGS_A_COMMIT])
        wild = source.archive.wild_scans() if source.archive and end_us is None else ()
        for block in chain(source.scans(start_us, end_us), wild):
            read = (block.status != Status.NOT_READ).any(axis=1)
            channels = tuple(name for name, is_read in zip(block.channels, read, strict=True) if is_read)
            new += store.scans.add_late(block.with_channels(channels)) or 0
            scans += len(block)
            source.progress("importing", (block.time_us[-1] - first_us) / max(last_us - first_us, 1))
    return new, scans


def drill_items(settings: Settings, windows: Iterable[Window]) -> Iterator[Window | Alarm]:
    """Yield each window, and then the alarms that it would have raised or cleared."""
    alarms = Alarms()
    for window in windows:
        yield window
        yield from alarms.judge(ice_findings(settings, window), window.time_us, window.time_us / SECOND_US)
