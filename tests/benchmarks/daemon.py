"""The daemon at 5 Hz with both sinks, beside a bare pyserial-to-MQTT relay that is fed the same records.

    python -m tests.benchmarks.daemon [--seconds 120]

The store starts with two hours of storm, which the daemon first computes and sends, as after an outage.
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
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from drivers.dt80.records import seal
from drivers.times import HOUR_US, SECOND_US, to_datetime
from ifms_daemon.cli.tables import format_table
from ifms_daemon.settings.load import load_settings
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from tests.benchmarks import relay
from tests.support.command import IFMS
from tests.support.processes import DaemonProcess, is_idle, write_daemon_station
from tests.support.servers import InfluxDB, Mosquitto, Subscriber

WARM_UP_S = 10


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
    start_us = (time.time_ns() // 10**9 + 2) * SECOND_US
    block = rig.scans(start_us, start_us + seconds * SECOND_US, rig.settings.sampling.storm)
    for time_us, values in zip(block.time_us.tolist(), block.values.T.tolist(), strict=True):
        stamp = to_datetime(time_us).strftime("%Y/%m/%d,%H:%M:%S,0.%f")
        yield time_us, seal(f'D,081234,"BENCH",{stamp},0;B,0,{",".join(map(str, values))}'.encode()) + b"\r\n"


def measure(folder, seconds):
    with ExitStack() as stack:
        broker, influxdb = stack.enter_context(Mosquitto(folder)), stack.enter_context(InfluxDB(folder))
        sinks = {"mqtt": broker.settings(), "influxdb": influxdb.settings()}
        config = write_daemon_station(folder, logger={"mode": "listen"}, **sinks)
        settings = load_settings(config)
        rig = Rig(settings, start_us=time.time_ns() // 1000, influence=ensure_influence(settings.geometry))
        with Store.for_writing(settings.station.data_dir) as store:
            store.scans.add_late(rig.scans(rig.start_us - 2 * HOUR_US, rig.start_us, settings.sampling.storm))
        lines = [stack.enter_context(serial_line(folder / name)) for name in ("logger", "relay")]
        daemon = stack.enter_context(DaemonProcess(config))
        daemon.until(lambda s: s["uptime_s"] > 3 and is_idle(s), "the backlog to drain", 600)
        command = [sys.executable, relay.__file__, folder / "relay", str(broker.port)]
        peer = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(peer.kill)
        peer.stdout.readline()
        subscribers = [
            stack.enter_context(Subscriber(broker, t)) for t in ("ifms/test/pressure", relay.TOPIC)
        ]
        processes = [psutil.Process(daemon.process.pid), psutil.Process(peer.pid)]
        delays, spent, began = ([], []), None, None
        for count, (time_us, record) in enumerate(storm_records(rig, WARM_UP_S + seconds)):
            if count == 5 * WARM_UP_S:
                spent, began = [cpu_s(each) for each in processes], time.monotonic()
            # The two take turns, so that neither waits for the other.
            for turn, (line, subscriber) in enumerate(zip(lines, subscribers, strict=True)):
                time.sleep(max(0, time_us / 1e6 + 0.1 * turn - time.time()))
                seen, sent = len(subscriber.messages), time.monotonic()
                os.write(line, record)
                if began and time_us % SECOND_US == 0:
                    while len(subscriber.messages) == seen:
                        time.sleep(0.005)
                    delays[turn].append(1000 * (subscriber.messages[seen].timestamp - sent))
        elapsed = time.monotonic() - began
        rows = [
            ("median latency, ms", *map(statistics.median, delays)),
            ("95th percentile, ms", *(statistics.quantiles(each, n=20)[-1] for each in delays)),
            (
                "share of a core, %",
                *(100 * (cpu_s(p) - s) / elapsed for p, s in zip(processes, spent, strict=True)),
            ),
            ("resident memory, MB", *(each.memory_info().rss / 1e6 for each in processes)),
        ]
        print(format_table(rows, ("", "daemon", "relay")), end="\n\n")
        commands = {
            "python -c pass": [sys.executable, "-c", "pass"],
            "ifms --help": [*IFMS, "--help"],
            "ifms status": [*IFMS, "status", "--config", config],
        }
        print(
            format_table([(name, run_time_s(words)) for name, words in commands.items()], ("", "median, s"))
        )


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def run_time_s(command):
    times = []
    for _ in range(15):
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120)
    with TemporaryDirectory() as scratch:
        measure(Path(scratch), parser.parse_args().seconds)
