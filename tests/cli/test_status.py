import json
import subprocess
import sys

import pytest

from ifms_daemon.settings.files.data_dir import data_dir_of
from ifms_daemon.settings.load import load_settings
from tests.support.stations import write_station


@pytest.mark.parametrize(
    "variables",
    [
        {},
        {"IFMS_STATION": '{"data_dir": "/a"}'},
        {"IFMS_STATION": '{"id": "other"}'},
        {"IFMS_STATION": '{"DATA_DIR": "~/a"}'},
        {"IFMS_STATION": '{"data_dir": "a"}', "IFMS_STATION__DATA_DIR": "b"},
        {"ifms_station__data_dir": "b"},
        {"IFMS_STATION": "", "IFMS_STATION__DATA_DIR": ""},
    ],
    ids=json.dumps,
)
@pytest.mark.parametrize("in_file", [{}, {"data_dir": "own"}], ids=json.dumps)
def test_it_looks_for_the_daemon_where_the_settings_put_it(tmp_path, monkeypatch, variables, in_file):
    config = write_station(tmp_path, station=in_file)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert data_dir_of(config) == load_settings(config).station.data_dir


def test_with_no_daemon_it_says_so_and_loads_no_heavy_library(tmp_path):
    script = (
        "import sys; from ifms_daemon.cli.main import main; status = main(sys.argv[1:]); "
        "assert not {'numpy', 'pydantic', 'asyncio'} & set(sys.modules); sys.exit(status)"
    )
    command = [sys.executable, "-c", script, "status", "--json", "--config", write_station(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, json.loads(done.stdout)) == (1, {"state": "offline"})
    assert "ifms run" in done.stderr and "Traceback" not in done.stderr
