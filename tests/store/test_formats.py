"""`format-1.sqlite.gz` was written by the first release, with `fill`. It is never written again."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.scans import ScanBlock
from drivers.thickness import ThicknessReading
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.store.sqlite import schema
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.history import Gap
from ifms_daemon.store.tables.outbox import Lane
from tests.support.records import assert_same_scans, at, calibrations_in, windows

SECONDS = np.arange(580, 603)
SCANS = ScanBlock.of(
    ["R0", "H1", "H2"],
    at(0) + SECONDS * 1_000_000 + SECONDS % 7 * 1000,
    np.array([(35_000_000 + SECONDS) / 1e5, 1 / SECONDS, np.where(SECONDS % 2, np.nan, -2.5)]),
)
CALIBRATION = Calibration("autumn", at(0), {"H1": GaugeCalibration(349.9, 1.02)}, "who", "why", at(1), at(2))
EVENT, GAP = IceEvent(at(1), at(9), at(4), 2.5, 700.0, "good"), Gap(at(1), at(2), "unplugged")


def fill(store):
    for index in range(len(SCANS)):
        store.scans.add(SCANS.take(slice(index, index + 1)))
    store.windows.add(windows(3, detail=True))
    store.outbox.advance("mqtt", Lane.WINDOWS, 1)
    store.outbox.post(Lane.MESSAGES, at(0), {"name": "low_disk"})
    store.calibrations.add(CALIBRATION)
    store.thickness.add([ThicknessReading(at(0), 0.4, "drilled")])
    store.events.put(EVENT)
    store.gaps.add(GAP)


def check(store):
    assert_same_scans(store.scans.read(), SCANS)
    unsent = store.outbox.read(Lane.WINDOWS, store.outbox.cursor("mqtt", Lane.WINDOWS), 9)
    assert [window for _, window in unsent] == windows(2, first=1, detail=True)
    assert store.outbox.read(Lane.MESSAGES, 0, 9)[0][1] == {"name": "low_disk"}
    assert (calibrations_in(store), store.events.read(), store.gaps.read()) == (
        [CALIBRATION],
        [EVENT],
        [GAP],
    )
    assert store.thickness.read() == [ThicknessReading(at(0), 0.4, "drilled")]
    assert store.health().damage is None


@pytest.fixture
def path(data_dir):
    data_dir.mkdir()
    path = data_dir / schema.FILE_NAME
    path.write_bytes(gzip.decompress(Path(__file__).with_name("format-1.sqlite.gz").read_bytes()))
    return path


def version_of(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def test_todays_format_holds_it_all(store):
    fill(store)
    store.flush()
    check(store)


def test_the_first_format_opens(settings, path):
    with Store.for_daemon(settings) as store:
        check(store)


def test_a_new_step_upgrades_it_and_the_older_release_then_refuses_it(settings, path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(schema, "STEPS", (*schema.STEPS, ("CREATE TABLE more (x)",)))
        with Store.for_reading(path.parent) as store:
            check(store)
    before = path.read_bytes()
    assert version_of(path) == len(schema.STEPS) + 1
    with pytest.raises(InputError, match="Install the newer release"):
        Store.for_daemon(settings)
    assert path.read_bytes() == before


def test_an_upgrade_that_fails_changes_nothing(path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(schema, "STEPS", (*schema.STEPS, ("DELETE FROM scans", "CREATE TABLE scans (x)")))
        with pytest.raises(InputError):
            Store.for_writing(path.parent)
    with Store.for_reading(path.parent) as store:
        check(store)
