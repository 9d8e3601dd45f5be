"""The daemon as a process, started and stopped in the worst ways."""

import json
import signal
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from ifms_daemon.service.runtime.signals import HARMLESS
from ifms_daemon.store.store import Store
from tests.support.disk import ON_A_FULL_DISK, bound_by_file_modes, file_modes
from tests.support.processes import DaemonProcess, EmulatorProcess, write_daemon_station
from tests.support.servers import Mosquitto, Subscriber


def alarms(status):
    return {alarm["name"]: alarm for alarm in status["alarms"]}


def stored_scans(daemon):
    with Store.for_reading(daemon.data_dir) as store:
        return store.scans.count()


def test_no_state_of_the_streams_and_no_signal_loses_a_scan(tmp_path):
    # The slip gives the daemon a warning to print at each start.
    config = write_daemon_station(tmp_path, logger={"mode": "listen"}, alarms={"pressure_critical_mpa": 3000})
    daemon = DaemonProcess(config, "--print", "--verbose")
    heard = 0
    with EmulatorProcess(config, "--job", "ifms", "--speed", 10):
        for streams, stop, exit_status in [
            ("closed", signal.SIGQUIT, 0),
            ("full", signal.SIGABRT, -signal.SIGABRT),
            ("blocked", signal.SIGTERM, 0),
        ]:
            try:
                daemon.start_with_streams(streams)
                for number in HARMLESS:
                    daemon.process.send_signal(number)
                status = daemon.until(lambda s: s["logger"]["scans"] > 2 and s["latest"], "windows")
                stderr = Path(f"/proc/{daemon.process.pid}/fd/2").readlink()
                assert str(stderr).startswith(("/dev/null", "/dev/full", "pipe:"))
                assert daemon.stop(stop) == exit_status
            finally:
                daemon.kill()
            heard += status["logger"]["scans"]
            assert stored_scans(daemon) >= heard
    assert "alarms.pressure_critical_mpa" in [each["key"] for each in status["settings_warnings"]]


def test_a_thread_that_never_returns_does_not_keep_the_daemon_alive(tmp_path):
    script = """
import asyncio, os, signal, sys, threading
from ifms_daemon.cli.main import main
from ifms_daemon.service import daemon

def hang():
    os.kill(os.getpid(), signal.SIGTERM)
    threading.Event().wait()

daemon.Instruments.run = lambda _: asyncio.to_thread(hang)
main(["run", "--config", sys.argv[1]])
"""
    command = [sys.executable, "-c", script, write_daemon_station(tmp_path)]
    assert subprocess.run(command, check=False, timeout=90).returncode == 0


@pytest.mark.parametrize("state", ["read-only", "damaged and full"])
def test_live_values_and_alarms_go_out_whatever_the_store_is_like(tmp_path, ifms, state):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as heard:
        config = write_daemon_station(tmp_path, mqtt=broker.settings(), alarms={"pressure_warning_mpa": 0.3})
        daemon = DaemonProcess(config)
        with Store.for_writing(daemon.data_dir) as store:
            pass
        if state != "read-only":
            store.path.write_bytes(b"garbled" * 999)
        with EmulatorProcess(config, "--job", "ifms", "--speed", 10):
            try:
                with file_modes(daemon.data_dir, 0o555, 0o444) if state == "read-only" else nullcontext():
                    daemon.start(prefix=bound_by_file_modes() if state == "read-only" else ON_A_FULL_DISK)
                    expected = {"store_unwritable", "pressure_warning"}
                    daemon.wait_for(
                        lambda: expected <= {each["name"] for each in heard.on("alarm")}, expected
                    )
                    daemon.wait_for(lambda: heard.on("latest"), "the latest window")
                    assert "store_unwritable" in ifms("status", "--config", config).stdout
                    taken = daemon.status()["logger"]["scans"]
                daemon.limit_files()
                daemon.until(lambda s: "store_unwritable" not in alarms(s), "the store to be written")
                assert daemon.stop() == 0
            finally:
                daemon.kill()
    assert stored_scans(daemon) >= taken > 0


def test_an_old_figure_is_called_stale_and_an_acknowledgement_outlasts_a_restart(tmp_path, ifms):
    def shown(*words):
        done = ifms(*words, "--config", config)
        assert done.returncode == 0, done.stderr
        return done.stdout

    config = write_daemon_station(tmp_path, alarms={"pressure_warning_mpa": 0.3})
    with DaemonProcess(config) as daemon:
        with EmulatorProcess(config, "--job", "ifms", "--speed", 10):
            daemon.until(lambda s: "pressure_warning" in alarms(s) and not s["latest_stale"], "the alarm")
            assert "assumed from the settings" in shown("status")
            assert "acknowledged until" in shown("alarms", "ack", "pressure_warning")
            daemon.kill()
        assert ifms("alarms", "ack", "low_disk", "--config", config).returncode == 2
        history = json.loads(shown("alarms", "--json"))["history"]
        assert [each["state"] for each in history if each["name"] == "pressure_warning"] == [
            "raised",
            "acknowledged",
        ]
        daemon.start()
        assert alarms(daemon.status())["pressure_warning"]["acknowledged"] is True
        assert "pressure_warning" in shown("alarms")
        latest = next(line for line in shown("status").splitlines() if line.startswith("latest"))
        assert "STALE" in latest and "good" not in latest
