"""`ifms replay` and `ifms report` beside pandas loading the same file, as whole processes in one run.

    python -m tests.benchmarks.replay [--scans 3000000] [--long 13000000] [--runs 3] [--only WORD...]

The log is computed: the emulator's storm of patchy ice, loaded throughout, on ten channels at 1 Hz, in the
logger's CSV. The settings are the defaults, so there is a record a second. Each figure is the best of the
runs. The long log takes 1.7 GB, and its replay 2.5 GB more while it runs.
"""

import argparse
import compileall
import os
import select
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from drivers.times import HOUR_US, SECOND_US, format_time, parse_time
from ifms_daemon.cli.tables import format_table
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.command import IFMS
from tests.support.parts import ROOT
from tests.support.stations import station, write_station

START_US = parse_time("2014-01-01")
DISTINCT_SCANS = 500_000
PANDAS = """import sys, pandas
table = pandas.read_csv(sys.argv[1])
table["Timestamp"] = pandas.to_datetime(table["Timestamp"], format="%Y/%m/%d %H:%M:%S.%f")"""


def write_log(path, scans):
    """Eight digits a reading and stamps a few milliseconds late, as the logger writes them."""
    settings = station()
    rig = Rig(settings, "storm", start_us=START_US, influence=ensure_influence(settings.geometry))
    block = rig.scans(START_US, START_US + min(scans, DISTINCT_SCANS) * SECOND_US)
    # Out and back, so that the temperature has no step where the scans repeat.
    rows = [",".join(f"{value:.5f}" for value in scan) for scan in block.values.T.tolist()]
    rows += rows[::-1]
    late = np.random.default_rng(0)
    with path.open("w", newline="\r\n") as file:
        file.write('"Timestamp","TZ",' + ",".join(f'"{name} (Ohm)"' for name in block.channels) + "\n")
        for first in range(0, scans, len(rows)):
            count = min(len(rows), scans - first)
            time_ms = START_US // 1000 + (first + np.arange(count)) * 1000 + late.integers(0, 14, count)
            stamps = np.datetime_as_string(time_ms.astype("datetime64[ms]")).tolist()
            file.writelines(
                f"{stamp[:4]}/{stamp[5:7]}/{stamp[8:10]} {stamp[11:]},n,{row}\n"
                for stamp, row in zip(stamps, rows, strict=False)
            )


def write_thickness(path, hours):
    """A different thickness each hour: ice that grows, and an instrument's scatter."""
    metres = np.linspace(0.4, 0.7, hours) + np.random.default_rng(1).normal(0, 0.01, hours)
    rows = (f"{format_time(START_US + hour * HOUR_US)},{value:.4f}\n" for hour, value in enumerate(metres))
    path.write_text("time,thickness_m\n" + "".join(rows))


def measure(command):
    """Return seconds by the clock, seconds of CPU, and the most megabytes in all its processes together."""
    started = time.perf_counter()
    cpu_s = _children_cpu_s()
    most = 0
    with tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors)
        ended = os.pidfd_open(process.pid)
        while not select.select([ended], [], [], 0.2)[0]:
            with suppress(psutil.Error):
                most = max(most, sum(each.memory_info().rss for each in (process, *process.children())))
        wall_s = time.perf_counter() - started
        os.close(ended)
        if process.wait():
            errors.seek(0)
            sys.exit(errors.read())
    return wall_s, _children_cpu_s() - cpu_s, most / 1e6


def _children_cpu_s():
    return os.times().children_user + os.times().children_system


def commands_for(folder, log):
    """Name each piece of work. The first is the peer, and the second the headline."""

    def ifms(command, out, *flags, **sections):
        own = folder / ("-".join(sections) or "default")
        own.mkdir(exist_ok=True)
        return [
            *IFMS,
            command,
            log,
            "--config",
            write_station(own, **sections),
            "--out",
            folder / out,
            *flags,
        ]

    return {
        "pandas.read_csv and to_datetime": [sys.executable, "-c", PANDAS, log],
        "replay to Parquet": ifms("replay", "records.parquet"),
        "report": ifms("report", "report.html"),
        "replay, hourly thickness": ifms(
            "replay", "records.parquet", "--thickness", folder / "thickness.csv"
        ),
        "replay, no thickness": ifms("replay", "records.parquet", ice=None),
        "replay, 10 s step": ifms("replay", "records.parquet", window={"step_s": 10}),
        "replay to CSV": ifms("replay", "records.csv"),
        "replay to NetCDF": ifms("replay", "records.nc"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=3_000_000)
    parser.add_argument("--long", type=int, default=13_000_000, help="0 leaves the long log out")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keeps the logs there for the next time")
    parser.add_argument(
        "--only", nargs="+", default=[""], metavar="WORD", help="in the names of the work to do"
    )
    arguments = parser.parse_args()
    # An install compiles the modules, as pandas' are.
    for package in ("ifms_daemon", "drivers"):
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        logs = {scans: folder / f"{scans}.csv" for scans in (arguments.scans, arguments.long) if scans}
        for scans, path in logs.items():
            if not path.exists():
                write_log(path, scans)
        write_thickness(folder / "thickness.csv", arguments.scans // 3600 + 1)
        commands = {
            name: command
            for name, command in commands_for(folder, logs[arguments.scans]).items()
            if any(word in name for word in ("pandas", *arguments.only))
        }
        runs = [[measure(command) for command in commands.values()] for _ in range(arguments.runs)]
        best = [
            (name, arguments.scans, *min(own))
            for name, own in zip(commands, zip(*runs, strict=True), strict=True)
        ]
        if arguments.long:
            long_run = measure(commands_for(folder, logs[arguments.long])["replay to Parquet"])
            best.append(("replay to Parquet, long log", arguments.long, *long_run))
    pandas_s = best[0][2] / arguments.scans
    rows = [
        (name, scans, wall_s, cpu_s, round(megabytes), wall_s / scans / pandas_s)
        for name, scans, wall_s, cpu_s, megabytes in best
    ]
    print(f"{os.cpu_count()} cores; the ratio is of the time a scan")
    print(format_table(rows, ("work", "scans", "s", "CPU s", "MB", "x pandas")))


if __name__ == "__main__":
    main()
