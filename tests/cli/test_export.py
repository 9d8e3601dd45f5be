import csv
import gzip
import io
from dataclasses import replace

import numpy as np
import pytest

from drivers.scans import Mark, ScanBlock, Status
from drivers.times import format_time
from ifms_daemon.store.store import Store
from tests.support.records import CHANNELS, at, scans
from tests.support.stations import write_station


@pytest.fixture
def config(tmp_path):
    return write_station(tmp_path)


def fill(config, block):
    with Store.for_writing(config.parent / "data") as store:
        store.scans.add(block)


def test_every_number_comes_back_exactly(ifms, config):
    block = scans(700)
    block.values[0, :4] = [0.1 + 0.2, -1e-30, 1e22, 350]
    fill(config, block)
    header, *rows = csv.reader(io.StringIO(ifms("export", "--config", config).stdout))
    assert header == ["time", *CHANNELS]
    assert [row[0] for row in rows] == [format_time(each) for each in block.time_us]
    assert [[float(cell) for cell in row[1:]] for row in rows] == block.values.T.tolist()


def test_words_stamps_and_a_gauge_that_has_left_the_settings(ifms, config):
    status = np.array([[Status.OVER_RANGE], [Status.ERROR_MARKER], [Status.MISSING], [Status.OK]], np.uint8)
    block = ScanBlock.of(
        ["R0", "H1", "H2", "old"], np.array([at(0) + 2999]), np.where(status, np.nan, 1.5), status
    )
    codes = {"schedule": np.array([ord("B")], np.uint8), "marks": np.array([Mark.CLOCK_RESET], np.uint8)}
    fill(config, replace(block, stamp_us=np.array([599_616_000_000_007]), **codes))
    assert ifms("export", "--stamps", "--config", config).stdout.splitlines() == [
        f"time,{','.join(CHANNELS)},old,logger_stamp,logger_schedule,scan_doubts",
        "2014-05-01T10:00:00.002Z,OverRange,Error,,,,,,,,,1.5,1989-01-01T00:00:00.000007,B,reset",
    ]


def test_a_period_to_a_compressed_file(ifms, config, tmp_path):
    fill(config, scans(100))
    words = ["export", "--config", config, "--start", "2014-05-01T10:00:10Z", "--end", "2014-05-01T10:00:13Z"]
    assert ifms(*words, "--out", tmp_path / "a.csv.gz").returncode == 0
    text = gzip.decompress((tmp_path / "a.csv.gz").read_bytes()).decode()
    assert text == ifms(*words).stdout and [line[17:19] for line in text.splitlines()[1:]] == [
        "10",
        "11",
        "12",
    ]


def test_nothing_to_export_is_explained(ifms, config):
    done = ifms("export", "--config", config)
    assert done.returncode == 2 and "holds no store" in done.stderr
    fill(config, scans(3))
    done = ifms("export", "--config", config, "--start", "2020-01-01")
    assert (done.returncode, done.stdout.count("\n")) == (
        0,
        1,
    ) and "scans from 2014-05-01T10:00:00" in done.stderr


@pytest.mark.parametrize("name", ["data/ifms.sqlite", "data/ifms.sqlite-wal", "config.toml", "a.parquet"])
def test_the_output_never_replaces_the_store_or_passes_for_another_format(ifms, config, name):
    fill(config, scans(3))
    assert ifms("export", "--config", config, "--out", config.parent / name).returncode == 2
    assert ifms("export", "--config", config).stdout.count("\n") == 4
