"""The daemon's store opens whatever state the disk and the file are in, and rejoins the file later."""

import os
import sqlite3
import threading
from contextlib import closing
from shutil import copytree

import numpy as np
import pytest

from drivers.errors import InputError
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.store.recovery import repair, salvage
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane
from ifms_daemon.store.writing import writer
from tests.support.command import wait_for
from tests.support.disk import file_modes, full_disk, without_root
from tests.support.records import assert_same_scans, at, calibrations_in, scans, windows
from tests.support.stations import station

AUTUMN = Calibration("autumn", at(0), {})


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(writer, "RETRY_S", 0.05)
    monkeypatch.setattr(repair, "FIRST_RETRY_S", 0.01)


def fill(store):
    store.calibrations.add(AUTUMN)
    store.scans.add(scans(20))
    store.windows.add(windows(20))
    store.outbox.post(Lane.MESSAGES, at(0), {"name": "unsent"})
    store.outbox.advance("mqtt", Lane.WINDOWS, 20)
    store.outbox.advance("influxdb", Lane.WINDOWS, 15)
    assert store.flush()


@pytest.fixture
def path(settings):
    with Store.for_daemon(settings) as store:
        fill(store)
    return store.path


def unsent(store, sink, lane):
    return [content for _, content in store.outbox.read(lane, store.outbox.cursor(sink, lane), 99) if content]


def log_on(store):
    """Store new scans and windows on a disk that refuses, and see that the windows still reach a sink."""
    store.scans.add(scans(3, first=100))
    store.windows.add(windows(3, first=100))
    assert not store.flush() and store.health().write_error
    assert unsent(store, "mqtt", Lane.WINDOWS) == windows(3, first=100)


@pytest.mark.parametrize("left", ["-wal -shm", "-wal", ""], ids=["power cut", "no index", "clean stop"])
def test_a_read_only_folder_still_gives_its_calibrations(tmp_path, settings, left):
    later = station(tmp_path / "later", mqtt={"host": "127.0.0.1"})
    folder = later.station.data_dir
    with Store.for_daemon(settings) as store:
        fill(store)
        if left:
            copytree(
                store.path.parent, folder, ignore=lambda *_: [] if "shm" in left else ["ifms.sqlite-shm"]
            )
    if not left:
        copytree(store.path.parent, folder)
    with file_modes(folder, 0o555, 0o444), without_root():
        store = Store.for_daemon(later)
        assert calibrations_in(store) == [AUTUMN] and store.scans.count() == 20
        log_on(store)
        with pytest.raises(InputError, match="another daemon"):
            Store.for_daemon(later)
    with store:
        wait_for(store.flush, "the folder to be written")
        assert store.scans.count() == 23


def assert_rejoined(store):
    wait_for(store.flush, "the file to be written")
    assert store.flush() and calibrations_in(store) == [AUTUMN]
    assert_same_scans(store.scans.read(end_us=at(100)), scans(20))
    assert store.scans.count() == 23
    assert unsent(store, "mqtt", Lane.MESSAGES) == [{"name": "unsent"}]
    assert unsent(store, "influxdb", Lane.WINDOWS) == windows(3, first=100)
    # The five that InfluxDB lacked are computed again, and so sent again.
    assert (at(15), at(19) + 1) in [(span.start_us, span.end_us) for span in store.recompute.pending()]
    assert list(store.windows.read()) == windows(15) + windows(3, first=100)


def test_a_store_that_cannot_be_read_puts_the_zeros_in_doubt_until_it_is_back(settings, path):
    with file_modes(path.parent, 0, 0), without_root():
        store = Store.for_daemon(settings)
        assert [each.doubt != "" for each in calibrations_in(store)] == [True]
        log_on(store)
    with store:
        assert_rejoined(store)
    with Store.for_daemon(settings) as store:
        assert unsent(store, "influxdb", Lane.WINDOWS) == windows(3, first=100)


def test_a_damaged_store_on_a_full_disk_gives_its_calibrations_and_is_saved_whole_later(settings, path):
    path.write_bytes(b"\xff" * 100 + path.read_bytes()[100:])
    with full_disk():
        store = Store.for_daemon(settings)
        assert calibrations_in(store) == [AUTUMN]
        log_on(store)
        assert "Make room" in store.health().damage
    with store:
        assert_rejoined(store)
        assert len(salvage.set_aside_files(path)) == 1


def test_a_start_does_not_wait_for_a_long_salvage(settings, path, monkeypatch):
    may_end = threading.Event()
    monkeypatch.setattr(repair, "QUICK_SALVAGE_BYTES", 0)
    monkeypatch.setattr(repair, "salvage", lambda *a, **k: may_end.wait(60) and salvage.salvage(*a, **k))
    path.write_bytes(b"\xff" * 100 + path.read_bytes()[100:])
    with Store.for_daemon(settings) as store:
        try:
            assert calibrations_in(store) == [AUTUMN]
            log_on(store)
        finally:
            may_end.set()
        assert_rejoined(store)


@pytest.mark.parametrize("obstacle", ["data", "data/ifms.sqlite/x"])
def test_something_in_the_place_of_the_folder_or_file_only_delays_the_writes(tmp_path, settings, obstacle):
    (tmp_path / obstacle).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / obstacle).touch()
    with Store.for_daemon(settings) as store:
        log_on(store)
        (tmp_path / obstacle).unlink()
        if obstacle != "data":
            store.path.rmdir()
        wait_for(store.flush, "the store to be made")
        assert store.scans.count() == 3


def schema_bits(sound, count):
    """Bits of the header and of the schema's rows."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.deserialize(sound[:18] + b"\1\1" + sound[20:])
        texts = [
            sql.encode() for (sql,) in connection.execute("SELECT sql FROM sqlite_master WHERE sql > ''")
        ]
    places = [at for text in texts for at in range(sound.index(text) - 30, sound.index(text) + len(text))]
    bits = [8 * place + bit for place in [*range(16, 120), *places] for bit in range(8)]
    write_version, format_number = 8 * 18 + 2, 8 * 63 + 1
    return [write_version, format_number, *np.random.default_rng(1).permutation(bits)[:count].tolist()]


def test_a_flipped_bit_in_the_header_or_schema_loses_nothing(settings, path):
    sound = path.read_bytes()
    for bit in schema_bits(sound, int(os.environ.get("IFMS_TEST_BITS", 40))):
        for file in path.parent.glob("ifms*"):
            file.unlink()
        flipped = bytearray(sound)
        flipped[bit // 8] ^= 1 << bit % 8
        path.write_bytes(flipped)
        with Store.for_daemon(settings) as store:
            store.scans.add(scans(3, first=100))
            store.windows.add(windows(3, first=100))
            assert store.flush(), bit
            assert (calibrations_in(store), store.scans.count()) == ([AUTUMN], 23), bit
            assert unsent(store, "influxdb", Lane.WINDOWS) == windows(5, 15) + windows(3, 100), bit
