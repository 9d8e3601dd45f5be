from ifms_daemon.store.store import Store
from tests.support.processes import DaemonProcess, EmulatorProcess, write_daemon_station
from tests.support.servers import Mosquitto, Subscriber


def test_damage_then_a_full_disk_then_a_stop_on_a_frozen_link(tmp_path):
    def alarm(name, state):
        said = (name, state)
        daemon.wait_for(lambda: said in [(each["name"], each["state"]) for each in heard.on("alarm")], said)

    def more_windows():
        before = len(heard.on("pressure"))
        daemon.wait_for(lambda: len(heard.on("pressure")) > before + 2, "windows")

    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "ifms.sqlite").write_bytes(b"garbled" * 999)
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as heard:
        # Also as InfluxDB: once frozen, it takes a request and never answers.
        sinks = {
            "mqtt": broker.settings(),
            "influxdb": {"url": f"http://127.0.0.1:{broker.port}", "database": "a"},
        }
        config = write_daemon_station(tmp_path, **sinks)
        with (
            EmulatorProcess(config, "--job", "ifms", "--speed", 4) as logger,
            DaemonProcess(config) as daemon,
        ):
            alarm("damaged_store", "raised")
            more_windows()
            assert "store_unwritable" not in {each["name"] for each in heard.on("alarm")}
            daemon.limit_files(0)
            alarm("store_unwritable", "raised")
            more_windows()
            daemon.limit_files()
            alarm("store_unwritable", "cleared")
            broker.freeze()
            logger.inject("halt")
            last = daemon.until(lambda now: now["logger"]["silent_s"] > 1, "the last scan")["logger"]
            assert daemon.stop() == 0
            broker.thaw()
    with Store.for_reading(tmp_path / "data") as store:
        assert store.scans.count() >= last["scans"] > 0
