"""Thirty days on an accelerated logger, with both sinks: the daemon's memory and descriptors must stay flat.

    python -m tests.benchmarks.soak [--days 30] [--speed 3000]

To fit in a quarter of an hour, the logger scans at a tenth of the usual rates and a window lasts a minute.
Each day the adapter is replugged and the page is read, and every third day both servers are restarted.
"""

import argparse
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from drivers.times import DAY_US, parse_time
from ifms_daemon.cli.tables import format_table
from ifms_daemon.store.store import Store
from tests.support.processes import DaemonProcess, EmulatorProcess, write_daemon_station
from tests.support.servers import DIRECT, InfluxDB, Mosquitto
from tests.support.stations import station_tables

START = "2026-01-01T00:00:00Z"
SETTLED_DAY = 5
FLAT_MB, FLAT_DESCRIPTORS = 10, 4


def soak(folder, days, speed):
    sampling = {
        name: schedule | {"rate_hz": schedule["rate_hz"] / 10}
        for name, schedule in station_tables()["sampling"].items()
    }
    with Mosquitto(folder) as broker, InfluxDB(folder) as influxdb:
        config = write_daemon_station(
            folder,
            sampling=sampling,
            window={"length_s": 60, "step_s": 60},
            storm={"pressure_mpa": 0.52},
            events={"start_mpa": 0.3},
            alarms={"pressure_warning_mpa": 0.35},
            mqtt=broker.settings(),
            influxdb=influxdb.settings(),
        )
        emulator = EmulatorProcess(
            config, "--scenario", "thermal", "--job", "ifms", "--speed", speed, "--start", START
        )
        with DaemonProcess(config) as daemon, emulator:
            process, rows = psutil.Process(daemon.process.pid), []
            for day in range(1, days + 1):
                end_us = parse_time(START) + day * DAY_US
                daemon.until(
                    lambda s, end_us=end_us: s["latest"] and parse_time(s["latest"]["time"]) >= end_us,
                    "a day",
                    900,
                )
                rows.append((day, process.memory_info().rss / 1e6, process.num_fds(), process.num_threads()))
                print("day {}: {:.1f} MB, {} descriptors, {} threads".format(*rows[-1]), file=sys.stderr)
                emulator.inject("replug 60")
                DIRECT.open(re.search(r"http://\S+", daemon.log.read_text())[0] + "api/day").close()
                for server in (broker, influxdb) if day % 3 == 0 else ():
                    server.stop()
                    server.start()
            daemon.until_settled(emulator, 900)
            with Store.for_reading(daemon.data_dir) as store:
                print(f"{store.scans.count()} scans stored of {emulator.scan_count()} taken")
    print(
        format_table(rows[:: max(1, days // 6)] + rows[-1:], ("day", "resident MB", "descriptors", "threads"))
    )
    settled = rows[min(SETTLED_DAY, days) - 1]
    return rows[-1][1] - settled[1] < FLAT_MB and rows[-1][2] - settled[2] <= FLAT_DESCRIPTORS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--speed", type=float, default=3000)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        flat = soak(Path(scratch), arguments.days, arguments.speed)
    print("flat" if flat else "GROWING")
    sys.exit(not flat)
