"""Real processes under random faults, after which no scan or window may be lost, doubled or wrong."""

import os
import random
import re
import select
import signal
import time
from collections import Counter
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from drivers.errors import InputError
from drivers.times import MINUTE_US, format_time
from ifms_daemon.cli.main import main
from ifms_daemon.store.recovery.salvage import set_aside_files
from ifms_daemon.store.store import Store
from tests.support import outcome
from tests.support.disk import ON_A_FULL_DISK, bound_by_file_modes, file_modes
from tests.support.field_faults import TEN_YEARS_S
from tests.support.processes import DaemonProcess, EmulatorProcess, is_idle, write_daemon_station
from tests.support.servers import InfluxDB, Mosquitto, Subscriber
from tests.support.sink_faults import BrokerProxy, InfluxProxy

SPEED = 2
_SCHEMA_BYTES = range(450, 1024)  # where the first page holds the tables' definitions


class Faults:
    """Each public method is one kind of fault. What it leaves standing is mended at random later."""

    def __init__(self, dice, daemon, emulator, servers, proxies):
        self._dice = dice
        self._daemon = daemon
        self._emulator = emulator
        self._broker, self._influxdb = servers
        self._broker_proxy, self._influx_proxy = proxies
        self._store = daemon.data_dir / "ifms.sqlite"
        self._standing = {}  # by what it afflicts
        self.stops_s = []  # how long each stop by a signal took

    def mend(self, chance):
        for place in list(self._standing):
            if self._dice.random() < chance:
                self._standing.pop(place).close()

    def _afflict(self, place):
        """Mend what stands in this place, and return the stack that will mend the next fault."""
        self._standing.pop(place, ExitStack()).close()
        return self._standing.setdefault(place, ExitStack())

    def _stop(self, how=signal.SIGTERM):
        self._daemon.wait_for(self._daemon.is_up, "the start", 300)
        started_s = time.monotonic()
        assert self._daemon.stop(how) == 0, self._daemon.log.read_text()[-4000:]
        self.stops_s.append(time.monotonic() - started_s)

    def _inject_for_a_while(self, fault):
        self._emulator.inject(f"{fault} {self._dice.uniform(0.5, 3) * SPEED:.1f}")

    def _flip_a_schema_bit(self):
        for aside in set_aside_files(self._store):
            aside.unlink()
        with self._store.open("r+b") as file:
            byte = os.pread(file.fileno(), 1, place := self._dice.choice(_SCHEMA_BYTES))[0]
            os.pwrite(file.fileno(), bytes([byte ^ 1 << self._dice.randrange(8)]), place)

    def _limit_broker(self, line):
        def restart_with(text):
            self._broker.stop()
            self._broker.config.write_text(text)
            self._broker.start()

        mending = self._afflict("broker")
        mending.callback(restart_with, usual := self._broker.config.read_text())
        restart_with(f"{usual}{line}\n")

    def kill_9(self):
        assert self._daemon.process.poll() is None, self._daemon.log.read_text()[-4000:]
        self._daemon.kill()
        self._afflict("disk")
        time.sleep(self._dice.uniform(0, 2))
        self._daemon.start(wait=False)

    def stopping_signal(self):
        self._stop(self._dice.choice([signal.SIGTERM, signal.SIGINT, signal.SIGQUIT]))
        self._afflict("disk")
        self._daemon.start(wait=False)

    def harmless_signal(self):
        self._daemon.wait_for(self._daemon.is_up, "the start", 300)
        self._daemon.process.send_signal(self._dice.choice([signal.SIGHUP, signal.SIGUSR1, signal.SIGALRM]))

    def broken_streams(self):
        self._stop()
        self._afflict("disk")
        self._daemon.start_with_streams(
            self._dice.choice(["closed", "full", "blocked", "unread"]), wait=False
        )

    def full_disk(self):
        self._afflict("disk").callback(lambda: self._daemon.process and self._daemon.limit_files())
        self._daemon.limit_files(0)

    def read_only_start(self):
        self._daemon.kill()
        self._afflict("disk").enter_context(file_modes(self._daemon.data_dir, 0o555, 0o444))
        self._daemon.start(prefix=bound_by_file_modes())

    def flipped_schema_bit(self):
        self._stop()
        self._afflict("disk")
        self._flip_a_schema_bit()
        self._daemon.start()

    def damaged_store_on_a_full_disk(self):
        self._stop()
        self._afflict("disk").callback(lambda: self._daemon.process and self._daemon.limit_files())
        self._flip_a_schema_bit()
        self._daemon.start(prefix=ON_A_FULL_DISK)

    def hung_file(self):
        path = self._daemon.folder / "weather.txt"
        self._afflict("file").callback(path.unlink)
        os.mkfifo(path)

    def copy_with_cut_stamps(self):
        """Import the last minute's scans again, without their milliseconds."""
        copy = self._daemon.folder / "copy.csv"
        config = ["--config", str(self._daemon.config)]
        with (
            suppress(InputError),
            copy.with_suffix(".log").open("w") as log,
            redirect_stdout(log),
            redirect_stderr(log),
        ):
            with Store.for_reading(self._daemon.data_dir) as store:
                last_us = store.scans.span()[1]
            period = ["--start", format_time(last_us - MINUTE_US), "--end", format_time(last_us)]
            copy.unlink(missing_ok=True)
            if main(["export", *period, "--out", str(copy), *config]) == 0:
                copy.write_text(re.sub(r"\.\d{3}Z", "Z", copy.read_text()))
                main(["replay", str(copy), "--import", *config])

    def replug(self):
        self._inject_for_a_while("replug")

    def line_noise(self):
        self._inject_for_a_while("noise")

    def silent_line(self):
        self._inject_for_a_while("silence")

    def corrupt_unload(self):
        self._emulator.inject("corrupt")
        self._emulator.inject(f"noise {SPEED}")

    def second_reader_on_the_port(self):
        with suppress(OSError), ExitStack() as stack:
            port = os.open(self._emulator.link, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            stack.callback(os.close, port)
            until_s = time.monotonic() + self._dice.uniform(0.5, 3)
            while time.monotonic() < until_s:
                if select.select([port], [], [], 0.1)[0]:
                    with suppress(BlockingIOError):
                        if not os.read(port, 4096):
                            time.sleep(0.01)

    def wild_stamp(self):
        self._emulator.inject(f"step {TEN_YEARS_S}")
        time.sleep(0.5 / SPEED)
        self._emulator.inject(f"step -{TEN_YEARS_S}")

    def broker_outage(self):
        self._afflict("broker").callback(self._broker.start)
        # A killed broker forgets what it has acknowledged, which no publisher can make good.
        self._broker.stop()

    def broker_takes_small_packets(self):
        self._limit_broker("max_packet_size 1024")

    def broker_denies_a_topic(self):
        rights = self._broker.folder / "rights"
        rights.write_text(
            f"topic deny ifms/test/{self._dice.choice(['status', 'latest'])}\ntopic readwrite #\n"
        )
        self._limit_broker(f"acl_file {rights}")

    def broker_hangs_up_at_a_limit(self):
        self._afflict("broker").callback(self._broker_proxy.mend)
        self._broker_proxy.strike(self._dice)

    def cloned_station(self):
        self._afflict("broker")
        for _ in range(3):
            clone = Client(CallbackAPIVersion.VERSION2, self._broker_proxy.logins[-1])
            clone.connect("127.0.0.1", self._broker.port)
            time.sleep(0.3)
            clone.disconnect()

    def database_outage(self):
        self._afflict("database").callback(self._influxdb.start)
        self._influxdb.kill()

    def captive_portal(self):
        self._afflict("database").callback(self._influx_proxy.mend)
        self._influx_proxy.strike(self._dice)


KINDS = tuple(name for name in vars(Faults) if not name.startswith("_") and name != "mend")


def run_chaos(folder, count, seed, kinds=KINDS, on_fault=lambda kind: None):
    """Return the faults by kind, the stops' durations, and what arrived beside what it should equal."""
    dice = random.Random(seed)
    # Each kind comes once before any comes again, so a short run meets many.
    plan = [kind for _ in range(count) for kind in dice.sample(kinds, len(kinds))][:count]
    with (
        Mosquitto(folder) as broker,
        InfluxDB(folder) as influxdb,
        Subscriber(broker) as subscriber,
        BrokerProxy(broker) as broker_proxy,
        InfluxProxy(influxdb) as influx_proxy,
    ):
        config = write_daemon_station(
            folder,
            storm={"hold_s": 10, "pressure_mpa": 1.2, "rate_mpa_per_s": 5},
            weather={"file": "weather.txt"},
            mqtt=broker_proxy.settings(),
            influxdb=influx_proxy.settings(),
        )
        with (
            EmulatorProcess(config, "--scenario", "storm", "--seed", seed, "--speed", SPEED) as emulator,
            DaemonProcess(config) as daemon,
        ):
            daemon.until(
                lambda status: status["logger"]["scans"] > 3 and broker_proxy.logins, "the first scans"
            )
            faults = Faults(dice, daemon, emulator, (broker, influxdb), (broker_proxy, influx_proxy))
            try:
                for kind in plan:
                    on_fault(kind)
                    getattr(faults, kind)()
                    time.sleep(dice.uniform(0.2, 2.5))
                    faults.mend(chance=0.4)
            finally:
                faults.mend(chance=1)
            daemon.wait_for(daemon.is_up, "the last start")
            heard = daemon.status()["logger"]["scans"]
            daemon.until(lambda status: status["logger"]["scans"] > heard + 5, "a clean line", 300)
            with suppress(AssertionError):  # the comparison below says what is missing
                daemon.until_settled(emulator, timeout_s=120 + count)
            daemon.until(is_idle, "the daemon to settle", 120 + count)
            assert daemon.stop() == 0
        subscriber.catch_up()
        replayed = outcome.records_replayed(config)
        results = {
            "scans in the store": (outcome.scans_stored(daemon.data_dir), outcome.scans_taken(emulator)),
            "windows on MQTT": (outcome.records_on_mqtt(subscriber), replayed),
            "windows in InfluxDB": (outcome.records_in_influxdb(influxdb), replayed),
        }
    return Counter(plan), faults.stops_s, results
