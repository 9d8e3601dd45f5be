import json
import subprocess

from paho.mqtt.client import Client

from ifms_daemon import publish
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.store.store import Store
from tests.support.parts import program
from tests.support.records import at, windows
from tests.support.sinks import sending
from tests.support.stations import station

COUNT = 2000  # tests/benchmarks/backlog.py sends 70,000


class NearlyOutOfNumbers(Client):
    """A client that has used all but a few of MQTT's 65,535 message numbers."""

    def connect(self, *address):
        self._last_mid += 65_000
        return super().connect(*address)


def test_a_backlog_drains_in_order_behind_latest_status_and_alarms(tmp_path, broker, influx, monkeypatch):
    monkeypatch.setattr("ifms_daemon.publish.mqtt.broker.Client", NearlyOutOfNumbers)
    settings = station(tmp_path, mqtt=broker.settings(max_messages_per_s=100_000), influxdb=influx.settings())
    with Store.for_daemon(settings) as store:
        store.windows.add(windows(COUNT))
        publish.Bulletin(settings, store).alarm(Alarm(at(COUNT), "low_disk", "", True, "warning", "Low."))
    listen = [
        program("mosquitto_sub"),
        *f"-h 127.0.0.1 -p {broker.port} -q 1 -t ifms/# -c -i shore -v".split(),
    ]
    subprocess.run([*listen, "-E"], check=True)  # from here on, the broker keeps its messages
    with sending(settings) as live:
        live.drained()

    heard = subprocess.run(
        [*listen, "-C", str(COUNT + 3)], check=True, capture_output=True, text=True, timeout=100
    )
    messages = [line.removeprefix("ifms/ifms/").split(" ", 1) for line in heard.stdout.splitlines()]
    assert {"latest", "status", "alarm"} <= {topic for topic, _ in messages[:200]}
    times = [json.loads(text)["time"] for topic, text in messages if topic == "pressure"]
    assert len(times) == COUNT and times == sorted(set(times))
    stored = [row["time"] // 1000 for row in influx.query("SELECT scans FROM ice_pressure")]
    assert stored == list(map(at, range(COUNT)))
