"""Real processes under random faults, after which no scan or window may be lost, doubled or wrong.

python -m tests.service.chaos --faults 100 --seed 1
"""

import argparse
import random
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import outcome
from tests.support.processes import DaemonProcess, EmulatorProcess, write_daemon_station
from tests.support.servers import InfluxDB, Mosquitto, Subscriber

SPEED = 2
KINDS = ("kill -9", "replug", "noise", "corrupt unload", "broker outage", "database outage")


def run_chaos(folder, faults, seed):
    """Returns what was taken and what arrived, each beside what it should equal."""
    dice = random.Random(seed)
    # Each kind comes once before any comes again, so a short run meets them all.
    plan = [kind for _ in range(faults) for kind in dice.sample(KINDS, len(KINDS))][:faults]
    with Mosquitto(folder) as broker, InfluxDB(folder) as influxdb, Subscriber(broker) as subscriber:
        sinks = {"mqtt": broker.settings(), "influxdb": influxdb.settings()}
        config = write_daemon_station(
            folder, storm={"hold_s": 10, "pressure_mpa": 1.2, "rate_mpa_per_s": 5}, **sinks
        )
        with (
            EmulatorProcess(config, "--scenario", "storm", "--seed", seed, "--speed", SPEED) as emulator,
            DaemonProcess(config) as daemon,
        ):
            daemon.until(lambda status: status["logger"]["scans"] > 3, "the first scans")
            servers = {"broker outage": broker, "database outage": influxdb}
            for kind in plan:
                _strike(kind, dice, daemon, emulator, servers)
                time.sleep(dice.uniform(0.2, 4))
                for server in servers.values():
                    if server.process is None and dice.random() < 0.4:
                        server.start()
            for server in servers.values():
                if server.process is None:
                    server.start()
            daemon.wait_for(daemon.is_up, "the last start")
            heard = daemon.status()["logger"]["scans"]
            daemon.until(lambda status: status["logger"]["scans"] > heard + 60, "a clean line")
            daemon.until_settled(emulator, timeout_s=60 + 3 * faults)
            assert daemon.stop() == 0
        subscriber.catch_up()
        replayed = outcome.records_replayed(config)
        return Counter(plan), {
            "scans in the store": (outcome.scans_stored(daemon.data_dir), outcome.scans_taken(emulator)),
            "windows on MQTT": (outcome.records_on_mqtt(subscriber), replayed),
            "windows in InfluxDB": (outcome.records_in_influxdb(influxdb), replayed),
        }


def _strike(kind, dice, daemon, emulator, servers):
    if kind == "kill -9":
        daemon.kill()
        time.sleep(dice.uniform(0, 2))
        daemon.start(wait=False)
    elif kind == "corrupt unload":
        emulator.inject("corrupt")
        emulator.inject(f"noise {SPEED}")
    elif kind in ("replug", "noise"):
        emulator.inject(f"{kind} {dice.uniform(0.5, 3) * SPEED:.1f}")
    elif kind == "broker outage":
        # A killed broker forgets what it has acknowledged, which no publisher can make good.
        servers[kind].stop()
    else:
        servers[kind].kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        struck, results = run_chaos(Path(folder), arguments.faults, arguments.seed)
    print(", ".join(f"{count} x {kind}" for kind, count in struck.items()))
    for name, (found, expected) in results.items():
        print(f"{name}: {len(found)} of {len(expected)}, {'all equal' if found == expected else 'DIFFERENT'}")
    return any(found != expected for found, expected in results.values())


if __name__ == "__main__":
    sys.exit(main())
