"""What a run left in the store and at the sinks, in shapes that can be compared."""

import csv
import io
import math

from drivers.scans import Status
from drivers.times import format_time
from ifms_daemon.pipeline.windows.records import FIELDS
from ifms_daemon.store.store import Store
from tests.support.command import run_ifms


def scans_taken(emulator):
    return sorted(
        ((scan["stamp_us"], scan["schedule"], scan["values"]) for scan in emulator.scans()),
        key=lambda s: s[:2],
    )


def scans_stored(data_dir):
    found = []
    with Store.for_reading(data_dir) as store:
        for block in store.scans.read():
            columns = (
                block.stamp_us.tolist(),
                block.schedule.tolist(),
                block.values.T.tolist(),
                block.status.T,
            )
            for stamp_us, schedule, values, status in zip(*columns, strict=True):
                read = zip(block.channels, values, status != Status.NOT_READ, strict=True)
                readings = {name: None if math.isnan(value) else value for name, value, was in read if was}
                found.append((stamp_us, chr(schedule), readings))
    return sorted(found, key=lambda scan: scan[:2])


def records_replayed(config):
    done = run_ifms("replay", "--config", config)
    assert done.returncode == 0, done.stderr
    return {
        row["time"]: _known({name: kind(row[name]) if row[name] else None for name, kind in FIELDS.items()})
        for row in csv.DictReader(io.StringIO(done.stdout))
    }


def records_on_mqtt(subscriber):
    """A later message replaces any with the same time."""
    return {record["time"]: _known(record) for record in subscriber.on("pressure")}


def records_in_influxdb(influxdb):
    rows = influxdb.query('SELECT * FROM "ice_pressure"')
    return {format_time(row["time"] // 1000): _known(row) for row in rows}


def _known(record):
    return {name: record[name] for name in FIELDS if record.get(name) not in (None, "")}
