"""Many stations, each with its own store and both sinks, sending to one real broker and one real InfluxDB.

python -m tests.benchmarks.stations [STATIONS [SECONDS]]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.many_stations import run_stations
from tests.support.servers import InfluxDB, Mosquitto


def main(count=200, seconds=60):
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name)) as broker,
        InfluxDB(Path(name)) as influx,
    ):
        found = run_stations(Path(name), broker, influx, count, seconds)
    print(f"{count} stations at 1 Hz for {seconds} s")
    print(f"whole at a subscriber: {found.whole_at_broker}; whole in InfluxDB: {found.whole_in_database}")
    print(
        "store to subscriber: median {:.1f} ms, 99 % {:.0f} ms".format(
            *np.nanpercentile(found.delays_ms, [50, 99])
        )
    )
    print("; ".join(f"{server} used {100 * share:.0f} % of a core" for server, share in found.cores.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
