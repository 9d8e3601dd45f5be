"""Emulator, pseudo-terminal, daemon, Mosquitto and InfluxDB, each a process of its own."""

import json
import signal
import socket
import subprocess
import sys

import pytest

from tests.support import outcome
from tests.support.command import run_ifms, wait_for
from tests.support.processes import DaemonProcess, EmulatorProcess, is_idle, write_daemon_station
from tests.support.servers import InfluxDB, Mosquitto, Subscriber, free_port, retained
from tests.support.stations import station


def alarms(status):
    return {alarm["name"] for alarm in status["alarms"]}


def test_every_window_reaches_both_sinks_and_equals_the_replay(tmp_path):
    with Mosquitto(tmp_path) as broker, InfluxDB(tmp_path) as influxdb, Subscriber(broker) as subscriber:
        config = write_daemon_station(tmp_path, mqtt=broker.settings(), influxdb=influxdb.settings())
        daemon = DaemonProcess(config)
        with EmulatorProcess(config, "--scenario", "storm", "--speed", 10) as emulator, daemon:
            daemon.until(lambda s: s["logger"]["storm"] and s["logger"]["scans"] > 250, "a storm at 5 Hz")
            assert retained(broker, "ifms/test/status")["state"] == "online"
            check = run_ifms("check", "--config", config)
            assert check.returncode == 0, check.stdout
            shown = run_ifms("status", "--config", config).stdout
            assert all(word in shown for word in ("healthy", "MPa", "storm mode", "influxdb"))
            daemon.until_settled(emulator)
            status = json.loads(run_ifms("status", "--json", "--config", config).stdout)
            assert daemon.stop() == 0
            assert outcome.scans_stored(daemon.data_dir) == outcome.scans_taken(emulator)
        subscriber.catch_up()
        replayed = outcome.records_replayed(config)
        assert outcome.records_on_mqtt(subscriber) == replayed
        assert outcome.records_in_influxdb(influxdb) == replayed
        assert {record["method"] for record in replayed.values()} == {"bayes"}
        assert retained(broker, "ifms/test/latest")["time"] == max(replayed)
        assert retained(broker, "ifms/test/status")["state"] == "offline"
        highest = max(record["local_peak_mpa"] for record in replayed.values())
        assert status["season_max"]["local_peak_mpa"] == highest
        assert ("pressure_warning", "raised") in [(a["name"], a["state"]) for a in subscriber.on("alarm")]
        measurements = {row["name"] for row in influxdb.query("SHOW MEASUREMENTS")}
        assert measurements >= {"ice_pressure", "profile", "strain", "ice", "health", "event"}
    assert "Traceback" not in daemon.log.read_text()


def test_without_zeros_scans_are_kept_and_a_zero_turns_them_into_pressure(tmp_path):
    gauges = {
        name: gauge.model_dump(exclude={"zero"}, exclude_none=True)
        for name, gauge in station().gauges.items()
    }
    config = write_daemon_station(tmp_path, gauges=gauges)
    with EmulatorProcess(config, "--scenario", "no-load", "--speed", 20), DaemonProcess(config) as daemon:
        status = daemon.until(lambda s: s["logger"]["scans"] > 100 and "no_zero" in alarms(s), "scans")
        assert (status["latest"]["quality"], status["latest"]["peak_mpa"]) == ("bad", None)
        assert "ifms calibrate zero" in daemon.log.read_text()
        zero = run_ifms("calibrate", "zero", "--config", config)
        assert zero.returncode == 0, zero.stderr
        assert daemon.status()["healthy"]
        status = daemon.until(lambda s: s["latest"]["quality"] == "good" and not alarms(s), "a pressure")
        assert status["latest"]["peak_mpa"] < 0.08


def test_an_absent_logger_is_an_alarm_that_outlasts_a_restart_while_the_watchdog_is_fed(tmp_path):
    config = write_daemon_station(tmp_path, alarms={"logger_silent_s": 1})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        address = f"ifms-test-{free_port()}"
        systemd.bind(f"\0{address}")
        systemd.settimeout(60)
        with DaemonProcess(
            config, environment={"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "2000000"}
        ) as daemon:
            status = daemon.until(lambda s: "logger_silent" in alarms(s), "the alarm")
            assert not status["healthy"]
            assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            check = run_ifms("check", "--config", config)
            assert check.returncode == 1
            assert str(tmp_path / "logger") in check.stdout
            assert daemon.stop(signal.SIGINT) == 0
            daemon.start()
            assert [each["time"] for each in daemon.status()["alarms"]] == [status["alarms"][0]["time"]]
            with EmulatorProcess(config, "--scenario", "no-load"):
                daemon.until(lambda s: s["healthy"] and not alarms(s), "the all-clear")
    assert daemon.log.read_text().count("logger_silent raised") == 1


@pytest.mark.parametrize("shared", ["data folder", "port"])
def test_a_second_daemon_refuses_and_names_the_first(tmp_path, shared):
    config = write_daemon_station(tmp_path)
    (other := tmp_path / "other").mkdir()
    second = (
        config
        if shared == "data folder"
        else write_daemon_station(other, logger={"port": str(tmp_path / "logger")})
    )
    with EmulatorProcess(config, "--job", "ifms"), DaemonProcess(config) as first:
        first.until(lambda s: s["logger"]["heard"], "a scan")
        done = run_ifms("run", "--config", second, timeout=90)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert str(first.process.pid) in done.stderr


def test_a_stop_during_an_outage_loses_nothing_and_a_later_restart_sends_nothing_again(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        config = write_daemon_station(tmp_path, mqtt=broker.settings(), alarms={"sink_backlog_s": 1})
        with (
            EmulatorProcess(config, "--job", "ifms", "--speed", 5) as emulator,
            DaemonProcess(config) as daemon,
        ):
            wait_for(lambda: subscriber.on("pressure"), "a window")
            broker.stop()
            daemon.until(lambda s: "sink_backlog" in alarms(s), "the alarm")
            assert daemon.stop() == 0
            emulator.inject("halt")
            broker.start()
            daemon.start()
            daemon.until_settled(emulator)
            assert daemon.stop() == 0
            subscriber.catch_up()
            assert outcome.scans_stored(daemon.data_dir) == outcome.scans_taken(emulator)
            assert outcome.records_on_mqtt(subscriber) == outcome.records_replayed(config)
            sent = len(subscriber.on("pressure"))
            daemon.start()
            daemon.until(is_idle, "the daemon to settle")
            subscriber.catch_up()
            assert len(subscriber.on("pressure")) == sent


def test_check_names_each_thing_that_is_away(tmp_path):
    away = free_port()
    config = write_daemon_station(
        tmp_path,
        mqtt={"host": "127.0.0.1", "port": away, "username": "station", "password": "hunter2"},
        influxdb={"url": f"http://127.0.0.1:{away}", "database": "ifms"},
        ice={"top_m": 0.45},
    )
    done = run_ifms("check", "--json", "--config", config)
    verdicts = {check["name"]: check["verdict"] for check in json.loads(done.stdout)["checks"]}
    assert done.returncode == 1
    assert [name for name, verdict in verdicts.items() if verdict == "fail"] == ["logger", "mqtt", "influxdb"]
    assert "hunter2" not in done.stdout + done.stderr
    assert not (tmp_path / "data").exists()


def test_a_stop_before_the_daemon_is_up_is_clean_too():
    script = (
        "import signal; from ifms_daemon.cli import main, run; "
        "run.settings_of = lambda *_, **__: signal.raise_signal(signal.SIGTERM) or 1 / 0; main.main(['run'])"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
