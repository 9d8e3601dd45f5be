import json
import subprocess

import pytest
import serial

from drivers.dt80.protocol import Receiver
from drivers.dt80.records import DataRecord
from drivers.times import parse_time
from tests.support.command import IFMS
from tests.support.stations import write_station


def test_it_serves_a_link_takes_faults_and_cleans_up(tmp_path, ifms):
    link, scans = tmp_path / "dt80", tmp_path / "scans.jsonl"
    words = ["emulate", "--link", link, "--job", "ifms", "--speed", "20", "--start", "2014-05-01T10:00Z"]
    with subprocess.Popen(
        [*IFMS, *words, "--history", "30", "--scans", scans], cwd=tmp_path, stdout=subprocess.PIPE
    ) as emulator:
        try:
            assert str(link).encode() in emulator.stdout.readline()
            assert "another emulator" in ifms(*words).stderr
            assert "H9" in ifms("emulate", "--link", link, "--inject", "gauge open H9").stderr
            assert ifms("emulate", "--link", link, "--inject", "gauge open H3").returncode == 0
            with serial.Serial(str(link), timeout=60) as port:
                record = next(
                    each for line in port for each in Receiver().feed(line) if isinstance(each, DataRecord)
                )
        finally:
            emulator.terminate()
    assert emulator.returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["scans.jsonl"]
    taken = {scan["stamp_us"]: scan["values"] for scan in map(json.loads, scans.read_text().splitlines())}
    assert min(taken) == pytest.approx(parse_time("2014-05-01T09:59:31"), abs=13_000)
    assert (taken[record.stamp_us]["R0"], taken[record.stamp_us]["H3"]) == (record.values[0], None)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--link", "config.toml"], "is no emulator's link"),
        (["--link", "nowhere/dt80"], "folder does not exist"),
        (["--link", "dt80", "--scenario", "gale"], "invalid choice"),
        (["--link", "dt80", "--quirk", "sleeps=maybe"], "takes yes or no"),
        (["--link", "dt80", "--quirk", "memory_mb=1", "--job", "ifms"], "refuses its job"),
        (["--link", "dt80", "--fault", "melt"], "is not one of"),
        (["--link", "dt80", "--speed", "1e9"], "is over"),
        (["--link", "dt80", "--start", "1900-01-01"], "calendar"),
        (["--link", "dt80", "--inject", "corrupt"], "no emulator answers"),
    ],
)
def test_bad_usage_gets_one_message_and_leaves_nothing(tmp_path, monkeypatch, ifms, words, cause):
    settings = write_station(tmp_path)
    text = settings.read_text()
    monkeypatch.chdir(tmp_path)
    done = ifms("emulate", *words)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert (list(tmp_path.iterdir()), settings.read_text()) == ([settings], text)
