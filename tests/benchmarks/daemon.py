"""The daemon at 5 Hz with both sinks, beside a bare pyserial-to-MQTT relay that is fed the same records.

    python -m tests.benchmarks.daemon [--seconds 120] [--beside FOLDER] [--backlog-minutes 120]

Latency is from the write of a record's last byte to the arrival at a subscriber of the window that it ends.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
import tty
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from drivers.dt80.records import seal
from drivers.times import MINUTE_US, SECOND_US, format_time, host_time_us, to_datetime
from ifms_daemon.cli.tables import format_table
from ifms_daemon.settings.load import load_settings
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.plate_models import ensure_influence
from tests.benchmarks import relay
from tests.support.command import IFMS
from tests.support.processes import DaemonProcess, is_idle, write_daemon_station
from tests.support.servers import InfluxDB, Mosquitto, Subscriber

WARM_UP_S = 10


@dataclass
class Contender:
    name: str
    process: psutil.Process
    line: int
    subscriber: Subscriber
    delays_ms: list[float] = field(default_factory=list)

    def feed(self, record, *, timed):
        seen = len(self.subscriber.messages)
        sent_s = time.monotonic()
        os.write(self.line, record)
        if timed:
            while len(self.subscriber.messages) == seen:
                time.sleep(0.02)
            self.delays_ms.append(1000 * (self.subscriber.messages[seen].timestamp - sent_s))

    def cpu_s(self):
        return sum(self.process.cpu_times()[:4])


@contextmanager
def serial_line(link):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    link.symlink_to(os.ttyname(theirs))
    try:
        yield ours
    finally:
        os.close(ours)
        os.close(theirs)


def storm_records(rig, seconds):
    start_us = (host_time_us() // SECOND_US + 2) * SECOND_US
    block = rig.scans(start_us, start_us + seconds * SECOND_US, rig.settings.sampling.storm)
    for time_us, values in zip(block.time_us.tolist(), block.values.T.tolist(), strict=True):
        stamp = to_datetime(time_us).strftime("%Y/%m/%d,%H:%M:%S,0.%f")
        yield time_us, seal(f'D,081234,"BENCH",{stamp},0;B,0,{",".join(map(str, values))}'.encode()) + b"\r\n"


def write_backlog(path, rig, minutes):
    block = rig.scans(rig.start_us - minutes * MINUTE_US, rig.start_us, rig.settings.sampling.storm)
    rows = zip(map(format_time, block.time_us.tolist()), *block.values.tolist(), strict=True)
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [("time", *block.channels), *rows]))


def start_daemon(stack, name, clone, folder, servers, backlog):
    """Run the daemon from the code in `clone`, and wait until it has computed and sent the backlog."""
    broker, influxdb = servers
    folder.mkdir()
    config = write_daemon_station(
        folder,
        station={"id": name},
        logger={"mode": "listen"},
        mqtt=broker.settings(),
        influxdb=influxdb.settings(),
    )
    from_clone = ["env", "-C", clone, f"PYTHONPATH={clone}"]
    if backlog:
        command = [*from_clone, *IFMS, "replay", backlog, "--import", "--config", config]
        subprocess.run(command, check=True, capture_output=True)
    line = stack.enter_context(serial_line(folder / "logger"))
    daemon = DaemonProcess(config)
    stack.callback(daemon.kill)
    daemon.start(prefix=from_clone)
    daemon.until(lambda status: status["uptime_s"] > 3 and is_idle(status), "the backlog to drain", 900)
    subscriber = stack.enter_context(Subscriber(broker, f"ifms/{name}/pressure"))
    return Contender(name, psutil.Process(daemon.process.pid), line, subscriber)


def start_relay(stack, folder, broker):
    line = stack.enter_context(serial_line(folder / "relay"))
    command = [sys.executable, relay.__file__, folder / "relay", str(broker.port)]
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
    stack.callback(process.kill)
    process.stdout.readline()
    subscriber = stack.enter_context(Subscriber(broker, relay.TOPIC))
    return Contender("relay", psutil.Process(process.pid), line, subscriber)


def feed_in_turn(contenders, records, *, timed):
    """Give each its own part of a scan's period, so that none waits for another."""
    for time_us, record in records:
        for turn, each in enumerate(contenders):
            time.sleep(max(0, time_us / SECOND_US + 0.2 * turn / len(contenders) - time.time()))
            each.feed(record, timed=timed and time_us % SECOND_US == 0)


def measure(folder, seconds, beside, backlog_minutes):
    settings = load_settings(write_daemon_station(folder))
    rig = Rig(settings, start_us=host_time_us(), influence=ensure_influence(settings.geometry))
    backlog = folder / "backlog.csv" if backlog_minutes else None
    if backlog:
        write_backlog(backlog, rig, backlog_minutes)
    clones = {"daemon": Path(__file__).parents[2]} | {clone.name: clone for clone in beside}
    with ExitStack() as stack:
        servers = stack.enter_context(Mosquitto(folder)), stack.enter_context(InfluxDB(folder))
        contenders = [
            start_daemon(stack, name, clone.absolute(), folder / name, servers, backlog)
            for name, clone in clones.items()
        ]
        contenders.append(start_relay(stack, folder, servers[0]))
        records = list(storm_records(rig, WARM_UP_S + seconds))
        feed_in_turn(contenders, records[: 5 * WARM_UP_S], timed=False)
        spent_s = {each.name: each.cpu_s() for each in contenders}
        began_s = time.monotonic()
        feed_in_turn(contenders, records[5 * WARM_UP_S :], timed=True)
        elapsed_s = time.monotonic() - began_s
        figures = {
            "median latency, ms": lambda each: statistics.median(each.delays_ms),
            "95th percentile, ms": lambda each: statistics.quantiles(each.delays_ms, n=20)[-1],
            "share of a core, %": lambda each: 100 * (each.cpu_s() - spent_s[each.name]) / elapsed_s,
            "resident memory, MB": lambda each: each.process.memory_info().rss / 1e6,
        }
        rows = [(name, *map(figure, contenders)) for name, figure in figures.items()]
        print(format_table(rows, ("", *(each.name for each in contenders))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--beside", type=Path, nargs="+", default=[], help="clones of other versions")
    parser.add_argument("--backlog-minutes", type=int, default=0, help="of storm, to compute and send first")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        measure(Path(scratch), arguments.seconds, arguments.beside, arguments.backlog_minutes)
