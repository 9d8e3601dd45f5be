"""The release's daemon was killed in the middle of a catch-up, in a storm. Today's must finish it.

The two files beside this one hold that daemon's store, and the job and scans of its emulated logger.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from drivers.times import SECOND_US, format_time

HERE = Path(__file__).parent
LOGGER = json.loads(gzip.decompress((HERE / "release-in-catch-up-logger.json.gz").read_bytes()))


@pytest.fixture
def upgraded(field, tmp_path):
    (tmp_path / "data").mkdir()
    store = gzip.decompress((HERE / "release-in-catch-up.sqlite.gz").read_bytes())
    (tmp_path / "data" / "ifms.sqlite").write_bytes(store)
    start = format_time(LOGGER["now_us"] + SECOND_US // 10)
    station = field(job=None, start=start, quirks=["memory_mb=2000"], storm={"hold_s": 20})
    for line in [*LOGGER["job"], "HA"]:
        station.logger.console.interpreter.obey(line)
    for letter, stamp_us, values in LOGGER["scans"]:
        logged = station.logger.machine.job.schedules[letter].store
        logged.add(np.array([stamp_us]), np.array([values]).T, np.zeros((len(values), 1), np.uint8))
    return station.start()


def test_the_releases_checkpoint_is_read(upgraded):
    assert upgraded.state.scans_awaited == pytest.approx(121, abs=2)
    assert upgraded.run(2).state.storm_reason == "it was under way at the start"


def test_the_releases_catch_up_is_finished(upgraded):
    assert len(upgraded.stored()) == 125
    upgraded.run(60).settle()
    stamps_us = upgraded.stored().stamp_us
    assert stamps_us[stamps_us <= LOGGER["now_us"] + 20_000].tolist() == sorted(
        us for _, us, _ in LOGGER["scans"]
    )
    assert [gap for gap in upgraded.gaps() if gap.start_us < LOGGER["now_us"]] == []
