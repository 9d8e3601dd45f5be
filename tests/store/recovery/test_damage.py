import os
from pathlib import Path
from shutil import rmtree

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.scans import ScanBlock
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.store.recovery import salvage
from ifms_daemon.store.sqlite.schema import DamageError
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane
from ifms_daemon.store.writing import upkeep, writer
from tests.support.command import wait_for
from tests.support.disk import full_disk
from tests.support.records import assert_same_scans, at, scans, windows

SCANS = scans(18_000)
AFTER = 20_000


@pytest.fixture
def path(settings):
    with Store.for_daemon(settings) as store:
        store.calibrations.add(Calibration("autumn", at(0), {}))
        store.scans.add(SCANS)
        store.windows.add(windows(100))
        store.outbox.advance("mqtt", Lane.WINDOWS, 60)
    return store.path


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def a_scan_row(path):
    with Store.for_reading(path.parent) as store:
        body = store._database.rows("SELECT body FROM scans LIMIT 1 OFFSET 4")[0][0]
    return path.read_bytes().index(body[3000:3016])


HARMS = {
    "header": (lambda path: overwrite(path, 0, b"\xff" * 100), 0),
    "first page": (lambda path: overwrite(path, 0, bytes(1024)), 0),
    "a table's root": (lambda path: overwrite(path, 1024, bytes(1024)), 0),
    "one byte": (lambda path: overwrite(path, a_scan_row(path), b"?!"), 600),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3]), 12_000),
    "all noise": (lambda path: path.write_bytes(np.random.default_rng(1).bytes(50_000)), len(SCANS)),
}


@pytest.mark.parametrize("name", HARMS)
def test_a_damaged_file_is_set_aside_and_logging_goes_on(settings, path, name):
    harm, most_lost = HARMS[name]
    harm(path)
    damaged = path.read_bytes()
    with Store.for_daemon(settings) as store:
        (aside,) = salvage.set_aside_files(path)
        assert aside.read_bytes() == damaged and aside.name in store.health().damage
        assert store.health().write_error is None
        saved = ScanBlock.join(list(store.scans.read()))
        assert len(saved) >= len(SCANS) - most_lost
        assert_same_scans([saved], SCANS.take(np.isin(SCANS.time_us, saved.time_us)))
        if most_lost <= 600:
            missing = np.setdiff1d(SCANS.time_us, saved.time_us)
            noted = [(missing > span.start_us) & (missing < span.end_us) for span in store.lost.pending()]
            assert np.sum(noted) == len(missing)
            assert store.calibrations.all() and store.outbox.cursor("mqtt", Lane.WINDOWS) == 60
            assert [window for _, window in store.outbox.read(Lane.WINDOWS, 60, 99)] == windows(40, 60)
        store.scans.add(scans(3, first=AFTER))
        assert store.flush() and store.scans.count() == len(saved) + 3
        aside.unlink()
        assert store.health().damage is None


def test_damage_to_any_page_never_stops_a_start_or_yields_a_wrong_scan(settings, path):
    sound, random = path.read_bytes(), np.random.default_rng(2)
    for offset in [*range(16, 7000, 701), *random.integers(0, len(sound), 6).tolist()]:
        for file in path.parent.glob("ifms*"):
            file.unlink()
        path.write_bytes(sound)
        overwrite(path, offset, random.bytes(24))
        with Store.for_daemon(settings) as store:
            store.scans.add(scans(1, first=AFTER))
            store.windows.add(windows(1, first=AFTER))
            assert store.flush(), offset
            saved = ScanBlock.join(list(store.scans.read(end_us=at(AFTER))))
            assert len(saved) >= len(SCANS) - 1200, offset
            assert_same_scans([saved], SCANS.take(np.isin(SCANS.time_us, saved.time_us)))


def test_damage_under_a_running_daemon_is_found_unasked(settings, path, monkeypatch):
    monkeypatch.setattr(upkeep, "INTEGRITY_STEP_S", 0.01)
    monkeypatch.setattr(writer, "IDLE_S", 0.01)
    many = scans(60_000, first=AFTER)  # more than the connection's cache holds
    with Store.for_writing(path.parent) as store:
        store.scans.add(many)
    offset = a_scan_row(path)
    with Store.for_daemon(settings) as store:
        overwrite(path, offset, b"?!")
        store.scans.add(scans(1, first=90_000))
        wait_for(lambda: store.health().damage, "the salvage")
        store.scans.add(scans(1, first=90_001))
        assert store.flush() and store.scans.count() == len(SCANS) + len(many) + 2 - 600


def test_a_command_says_what_to_do_and_repairs_nothing(path):
    overwrite(path, a_scan_row(path), b"?!")
    with Store.for_reading(path.parent) as store, pytest.raises(InputError, match=r"is damaged.*ifms run"):
        list(store.scans.read())
    assert not salvage.set_aside_files(path)


def test_a_power_cut_between_the_two_renames_loses_nothing(settings, path):
    path.rename(path.with_name("ifms.sqlite.salvaged"))
    with Store.for_daemon(settings) as store:
        assert_same_scans(store.scans.read(), SCANS)


def test_a_stop_ends_a_salvage_and_leaves_the_file_for_the_next_start(path):
    before = path.read_bytes()
    with pytest.raises(Exception, match="interrupted"):
        salvage.salvage(path, lambda: None, stop=lambda: True)
    assert path.read_bytes() == before and not list(path.parent.glob("*salvaged*"))


def replace_file(path):
    path.unlink()
    path.write_bytes(b"something else")


@pytest.mark.parametrize(
    "harm",
    [Path.unlink, replace_file, lambda path: Path(f"{path}-wal").unlink(), lambda path: rmtree(path.parent)],
    ids=["deleted", "replaced", "log deleted", "folder deleted"],
)
def test_files_taken_from_under_the_daemon_lose_nothing(settings, harm):
    with Store.for_daemon(settings) as store:
        store.scans.add(scans(5))
        store.flush()
        store.scans.add(scans(5, first=5))
        store.flush()
        harm(store.path)
        store.scans.add(scans(5, first=10))
        assert store.flush()
    with Store.for_reading(store.path.parent) as store:
        assert store.scans.count() == 15 and store.lost.pending() == []


def test_a_file_emptied_under_the_daemon_is_noticed_and_its_scans_are_asked_for_again(settings, path):
    with Store.for_daemon(settings) as store:
        os.truncate(path, 0)
        store.scans.add(scans(3, first=AFTER))
        assert store.flush() and store.health().damage
    with Store.for_reading(path.parent) as store:
        saved = ScanBlock.join(list(store.scans.read()))
        assert np.sum(saved.time_us >= at(AFTER)) == 3
        missing = np.setdiff1d(SCANS.time_us, saved.time_us)
        noted = [(missing > span.start_us) & (missing < span.end_us) for span in store.lost.pending()]
        assert np.any(noted, axis=0).all()


def test_with_no_room_for_a_salvage_logging_goes_on_with_the_calibrations(settings, path):
    overwrite(path, 0, b"\xff" * 100)
    damaged = path.read_bytes()
    with full_disk(room_bytes=len(damaged) // 4), Store.for_daemon(settings) as store:
        store.scans.add(scans(3, first=AFTER))
        assert store.flush() and store.scans.count() == 3 and store.health().damage
        assert [each.name for each in store.calibrations.all()] == ["autumn"]
        assert [span.end_us > at(AFTER) for span in store.lost.pending()] == [True]
    assert [aside.read_bytes() for aside in salvage.set_aside_files(path)] == [damaged]


def test_facts_after_a_total_loss_still_follow_a_sinks_cursor(settings):
    with Store.for_daemon(settings) as store:
        for number in range(20):
            store.state.set(f"note {number}", number)
        store.flush()
        cursor = store.facts_after(0, 99)[-1].id
        for file in (store.path, Path(f"{store.path}-wal")):
            overwrite(file, 0, b"?" * file.stat().st_size)
        store._database._met_damage(DamageError())  # as the integrity scan does in time
        store.weather.add(at(0), {"wind_m_s": 3.0})
        assert store.flush()
        assert "weather" in {fact.kind for fact in store.facts_after(cursor, 99)}
        assert [(span.start_us, span.end_us > at(0)) for span in store.lost.pending()] == [(0, True)]
