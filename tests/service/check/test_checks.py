"""`ifms check` on slips in the settings, alone and beside a running daemon."""

import json
import os

import pytest

from tests.support.processes import DaemonProcess, EmulatorProcess, write_daemon_station
from tests.support.stations import station_tables, write_station

TABLES = station_tables()


def moved(name, **changes):
    return {"gauges": {name: TABLES["gauges"][name] | changes}}


def results(ifms, config, name):
    checks = json.loads(ifms("check", "--json", "--config", config).stdout)["checks"]
    return [f"{each['verdict']} {each['message']}" for each in checks if each["name"] == name]


@pytest.mark.parametrize(
    ("sections", "start"),
    [
        ({}, "ok "),
        ({"plate": {"youngs_modulus_gpa": 29}}, "warning plate.youngs_modulus_gpa"),
        (moved("H4", channel="4R(4W,II)"), "fail gauges.H4.channel: H3 and H4"),
    ],
)
def test_it_judges_the_settings(ifms, tmp_path, sections, start):
    (found,) = results(ifms, write_station(tmp_path, logger={"port": "absent"}, **sections), "settings")
    assert found.startswith(start)


def test_beside_a_daemon_it_judges_the_file_as_edited(ifms, tmp_path):
    config = write_daemon_station(tmp_path)
    too_fast = {"storm": TABLES["sampling"]["storm"] | {"rate_hz": 10}}
    with EmulatorProcess(config, "--job", "ifms", "--scenario", "no-load"), DaemonProcess(config) as daemon:
        daemon.until(lambda status: status["logger"]["heard"], "a scan")
        for sections, start in [
            ({}, "ok the running daemon"),
            ({"logger": {"port": str(tmp_path / "absent")}}, "fail The logger's port"),
            ({"logger": {"baud": 9600}}, "warning The running daemon has another logger.baud"),
            ({"logger": {"mode": "file", "file": "none.dat"}}, "fail No file matches"),
            ({"sampling": too_fast}, "fail sampling.storm"),
            (moved("V3", channel="40R(4W,II)"), "fail No logger has the input of V3"),
            (moved("V3", channel="11R(4W,II)"), "warning The logger runs another job"),
        ]:
            (found,) = results(ifms, write_daemon_station(tmp_path, **sections), "logger")
            assert found.startswith(start)
        os.utime(config, (0, config.stat().st_mtime + 5))
        assert "has changed since the daemon started" in results(ifms, config, "daemon")[0]
