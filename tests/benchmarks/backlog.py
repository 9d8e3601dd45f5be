"""The real daemon drains a short backlog and a long one to both sinks."""

import tempfile
import time
from pathlib import Path

from ifms_daemon.settings.load import load_settings
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from tests.support.processes import DaemonProcess, write_daemon_station
from tests.support.records import windows
from tests.support.servers import InfluxDB, Mosquitto, Subscriber


def drain(folder, count):
    with Mosquitto(folder) as broker, InfluxDB(folder) as influx, Subscriber(broker) as subscriber:
        config = write_daemon_station(folder, mqtt=broker.settings(), influxdb=influx.settings())
        settings = load_settings(config)
        ensure_influence(settings.geometry)
        with Store.for_daemon(settings) as store:
            for first in range(0, count, 1000):
                store.windows.add(windows(1000, first, detail=True))
        with DaemonProcess(config) as daemon:
            started, took = time.monotonic(), {}
            while len(took) < 2 and time.monotonic() - started < 900:
                for name, sink in daemon.status()["sinks"].items():
                    if not sink["backlog"]:
                        took.setdefault(name, time.monotonic() - started)
                time.sleep(0.2)
            peak_kb = Path(f"/proc/{daemon.process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        subscriber.catch_up()
        heard = [record["time"] for record in subscriber.on("pressure")]
        assert len(heard) == count and heard == sorted(set(heard))
        assert influx.query("SELECT count(scans) FROM ice_pressure")[0]["count"] == count
    times = ", ".join(f"{name} {seconds:.0f} s" for name, seconds in sorted(took.items()))
    print(f"{count:,} windows: {times}; at most {int(peak_kb) * 1024 / 1e6:.0f} MB resident")


if __name__ == "__main__":
    for count in (7000, 70_000):
        with tempfile.TemporaryDirectory() as name:
            drain(Path(name), count)
