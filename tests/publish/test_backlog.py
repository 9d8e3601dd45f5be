import json
import subprocess

from ifms_daemon import publish
from ifms_daemon.pipeline.alarms.alarm import Alarm
from ifms_daemon.store.store import Store
from tests.support.parts import program
from tests.support.records import at, windows
from tests.support.sinks import sending
from tests.support.stations import station

COUNT = 70_000  # more than MQTT has message numbers


def test_70_000_windows_drain_in_order_behind_latest_status_and_alarms(tmp_path, broker, influx):
    settings = station(tmp_path, mqtt=broker.settings(max_messages_per_s=100_000), influxdb=influx.settings())
    with Store.for_daemon(settings) as store:
        for first in range(0, COUNT, 5000):
            store.windows.add(windows(5000, first))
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
    assert {"latest", "status", "alarm"} <= {topic for topic, _ in messages[:3000]}
    times = [json.loads(text)["time"] for topic, text in messages if topic == "pressure"]
    assert len(times) == COUNT and times == sorted(set(times))
    stored = [row["time"] // 1000 for row in influx.query("SELECT scans FROM ice_pressure")]
    assert stored == list(map(at, range(COUNT)))
