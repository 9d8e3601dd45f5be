"""The store's size after a winter, and the bytes that it writes a day.

python -m tests.benchmarks.storage [DAYS]     in $TMPDIR, which must be on a disk
"""

import gzip
import io
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet

from drivers.scans import ScanBlock
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.replay.export import write_csv
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane
from tests.support.records import at
from tests.support.stations import station

DAY_S = 86_400
SETTINGS = station()


def scans_of(scenario, first_s, last_s):
    rig = Rig(SETTINGS, scenario, start_us=at(0), influence=ensure_influence(SETTINGS.geometry))
    return rig.scans(at(first_s), at(last_s), SETTINGS.sampling.storm if scenario == "storm" else None)


def windows_of(block):
    pipeline = Pipeline(SETTINGS, Conditions(), ensure_influence(SETTINGS.geometry), details=True)
    return pipeline.push(block).records.windows()


def a_day(day):
    """Nine tenths under a slow thermal push at 1 Hz, and a tenth in a storm at 5 Hz."""
    first, storm, last = (DAY_S * (day + part) for part in (0, 0.9, 1))
    return ScanBlock.join([scans_of("thermal", first, storm), scans_of("storm", storm, last)])


def winter(folder, days):
    with Store.for_writing(folder) as store:
        for day in range(days):
            store.scans.add(a_day(day))
        scans = store.scans.count()
    block, text, table = a_day(0), io.BytesIO(), io.BytesIO()
    write_csv(text, block.channels, [block], stamps=False)
    columns = pa.table([block.time_us, *block.values], ["time", *block.channels])
    pyarrow.parquet.write_table(columns, table, compression="zstd")
    print(f"Raw scans of 180 days, from {scans:,} scans in {days} days:")
    for name, size in [
        ("the store", store.path.stat().st_size / days),
        ("Parquet with zstd, from one day", table.tell()),
        ("CSV with gzip, from one day", len(gzip.compress(text.getvalue(), 6))),
        ("CSV, from one day", text.tell()),
    ]:
        print(f"  {name:34}{size * 180 / 1e6:7.0f} MB")


def records(folder):
    windows = windows_of(scans_of("thermal", 0, 3240)) + windows_of(scans_of("storm", 3240, 3600))
    with Store.for_daemon(station(folder)) as store:
        store.windows.add(windows)
    print(f"Window records: {store.path.stat().st_size / len(windows) * DAY_S / 1e6:.0f} MB a day")


def written_a_day(work, seconds):
    """As the kernel counts them: whole pages of its cache, without the file system's own journal."""
    before = psutil.Process().io_counters().write_bytes
    work()
    return (psutil.Process().io_counters().write_bytes - before) / seconds * DAY_S / 1e6


def wear(folder, scenario, scans_a_commit, seconds=1800):
    """The daemon's writes, with each commit that its timer would make, and no waiting between them."""
    block = scans_of(scenario, 0, seconds)
    windows = windows_of(block)[::-1]

    def live():
        for index in range(len(block)):
            store.scans.add(block.take(slice(index, index + 1)))
            if windows and windows[-1].time_us <= block.time_us[index]:
                store.windows.add([windows.pop()])
                for sink in ("mqtt", "influxdb"):
                    store.outbox.advance(sink, Lane.WINDOWS, store.outbox.last_seq(Lane.WINDOWS))
            if index % scans_a_commit == 0:
                store.flush()

    def plain():
        for index, row in enumerate(zip(block.time_us.tolist(), *block.values.tolist(), strict=True)):
            peer.execute(f"INSERT INTO scans VALUES ({','.join('?' * len(row))})", row)
            if index % scans_a_commit == 0:
                peer.commit()

    with Store.for_daemon(station(folder)) as store:
        own = written_a_day(live, seconds)
    with closing(sqlite3.connect(folder / "plain.sqlite")) as peer:
        peer.execute(f"CREATE TABLE scans (time INTEGER PRIMARY KEY, {', '.join(block.channels)})")
        other = written_a_day(plain, seconds)
    print(f"Written a day, {scenario}: {own:.0f} MB; the scans alone in SQLite as it comes: {other:.0f} MB")


def main(days=180):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        records(folder / "records")
        wear(folder / "calm", "thermal", 1)
        wear(folder / "storm", "storm", 4)
        winter(folder / "winter", days)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
