"""The child process of `jobs`: reads one job on standard input, and writes its result to standard output."""

import os
import pickle
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from drivers.errors import InputError

if TYPE_CHECKING:
    from ifms_daemon.store.store import Store
    from ifms_daemon.web.jobs import PageJob

_NICENESS = 5

_Part = TypeVar("_Part")


def main() -> None:
    _give_way_to_the_daemon()
    # If the daemon is killed, the next write ends this process without a word.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # Only now, since imports are most of a small job's work.
    from ifms_daemon.store.store import Store

    job: PageJob = pickle.load(sys.stdin.buffer)
    write = {"records": _records, "scans": _scans, "overview": _overview, "trends": _trends}[job.kind]
    try:
        with Store.for_reading(job.settings.station.data_dir) as store:
            write(job, store)
    except InputError as error:
        sys.exit(str(error))


def _give_way_to_the_daemon() -> None:
    """Take a lower priority, and be the first to go when memory runs out."""
    with suppress(OSError):
        os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _records(job: "PageJob", store: "Store") -> None:
    from ifms_daemon.replay.source import Source
    from ifms_daemon.replay.writers import csv_writer

    write = csv_writer(_send)
    for records in Source(job.settings, store).records(job.start_us, _finished_end_us(job)):
        write(records)


def _scans(job: "PageJob", store: "Store") -> None:
    from ifms_daemon.replay.export import write_csv

    # A gauge that has left the settings still has its scans.
    channels = tuple(dict.fromkeys((*job.settings.channels, *store.scans.channels())))
    write_csv(sys.stdout.buffer, channels, store.scans.read(job.start_us, job.end_us, channels), stamps=False)


def _overview(job: "PageJob", store: "Store") -> None:
    from ifms_daemon.replay.source import Source
    from ifms_daemon.web.overview import Overview
    from ifms_daemon.web.responses import json_bytes

    assert job.start_us is not None and job.end_us is not None
    source = Source(job.settings, store)
    overview = Overview(job.settings, job.start_us, job.end_us)
    batches = source.records(job.start_us, _finished_end_us(job), details=overview.takes_profiles)
    for records in _while_wanted(batches):
        overview.add(records)
    if not overview.takes_profiles and (peak_us := overview.peak_us) is not None:
        for records in source.records(peak_us, peak_us + 1, details=True):
            overview.add_detail(records)
    _send(json_bytes(overview.document()))


def _trends(job: "PageJob", store: "Store") -> None:
    from ifms_daemon.web.gauges import gauge_trends
    from ifms_daemon.web.responses import json_bytes

    assert job.start_us is not None and job.end_us is not None
    blocks = _while_wanted(store.scans.read(job.start_us, job.end_us, job.settings.channels))
    _send(json_bytes(gauge_trends(job.settings, blocks, job.start_us, job.end_us)))


def _finished_end_us(job: "PageJob") -> int | None:
    return min((end for end in (job.end_us, job.unfinished_us) if end is not None), default=None)


def _while_wanted(parts: Iterable[_Part]) -> Iterator[_Part]:
    """Send a blank, which JSON allows, before each part. By that the daemon finds out that a client left."""
    for part in parts:
        _send(b" ")
        yield part


def _send(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
