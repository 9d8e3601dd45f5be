import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from drivers.errors import InputError
from drivers.thickness import ThicknessReading
from drivers.times import DAY_US, SECOND_US, host_time_us
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US, Calibration, GaugeCalibration
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.store.sqlite.connections import open_writer
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.history import Gap
from ifms_daemon.store.tables.outbox import Lane, Origin
from ifms_daemon.store.writing import upkeep, writer
from tests.support.command import wait_for
from tests.support.parts import ROOT
from tests.support.records import assert_same_scans, at, calibrations_in, scans, window, windows
from tests.support.stations import station, write_station


def test_a_second_daemon_is_refused_and_told_of_the_first(settings):
    with (
        Store.for_daemon(settings),
        pytest.raises(InputError, match=rf"another daemon \(pid {os.getpid()}\)"),
    ):
        Store.for_daemon(settings)
    Store.for_daemon(settings).close()


def test_a_folder_without_a_store_is_named_and_not_made(data_dir):
    with pytest.raises(InputError, match="holds no store"):
        Store.for_reading(data_dir)
    assert not data_dir.exists()


def test_another_programs_database_is_left_alone(settings, data_dir):
    data_dir.mkdir()
    with closing(sqlite3.connect(data_dir / "ifms.sqlite")) as other:
        other.execute("CREATE TABLE archive (x)")
    before = (data_dir / "ifms.sqlite").read_bytes()
    with pytest.raises(InputError, match="another program's database"):
        Store.for_daemon(settings)
    assert (data_dir / "ifms.sqlite").read_bytes() == before


def test_a_scan_reaches_the_disk_unasked(store, data_dir):
    assert writer.COMMIT_DELAY_S < 0.8  # the rest of the second is the disk's
    store.outbox.advance("mqtt", Lane.WINDOWS, 1)
    store.scans.add(scans(1))
    with Store.for_reading(data_dir) as other:
        wait_for(other.scans.count, "the commit")


def test_what_was_committed_outlasts_kill_9(tmp_path):
    script = """
import sys, pathlib
from ifms_daemon.settings.load import load_settings
from ifms_daemon.store.store import Store
from tests.support.records import calibrations_in, scans, window
store, block = Store.for_daemon(load_settings(pathlib.Path(sys.argv[1]))), scans(100_000)
for second in range(len(block)):
    store.scans.add(block.take(slice(second, second + 1)))
    store.windows.add([window(second)])
    if second % 50 == 49 and store.flush():
        print(second + 1, flush=True)
"""
    command = [sys.executable, "-c", script, write_station(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as child:
        promised = next(count for count in map(int, child.stdout) if count >= 600)  # as a slot is sealed
        child.kill()
    with Store.for_daemon(station(tmp_path)) as store:
        assert store.scans.count() >= promised and store.outbox.latest[0] >= promised
        assert_same_scans(store.scans.read(), scans(100_000).take(slice(store.scans.count())))
        assert store.health().damage is None


def test_a_calibration_comes_back_whole_and_is_never_changed(data_dir):
    gauges = {"H1": GaugeCalibration(349.9, 1.02, 0.8, -0.1, 0.01, 1e-6), "H2": GaugeCalibration(None)}
    spring = Calibration("spring", at(9), gauges, "who", "why", made_us=at(20), zeroed_us=at(10))
    autumn = Calibration("autumn", ALWAYS_US, {})
    with Store.for_writing(data_dir) as store:
        store.calibrations.add(spring)
        store.calibrations.add(autumn)
        with pytest.raises(InputError, match="never changed"):
            store.calibrations.add(Calibration("spring", at(99), {}))
        assert calibrations_in(store) == [autumn, spring]


def test_the_daemon_sees_what_a_command_adds(store, data_dir):
    readings = [ThicknessReading(at(0), 0.3), ThicknessReading(at(5), 0.4), ThicknessReading(at(9), None)]
    versions = [store.conditions_version()]
    with Store.for_writing(data_dir) as command:
        for _ in range(2):
            command.thickness.add([*readings, ThicknessReading(at(30), 0.5)])
            versions.append(store.conditions_version())
        command.test_spans.put(at(1), at(900))
        command.test_spans.put(at(1), at(2))
    assert versions[0] < versions[1] == versions[2] < store.conditions_version()
    conditions = store.conditions(at(10), at(20))
    assert list(conditions.thickness) == readings[1:]
    assert conditions.test_spans_us == ((at(1), at(2)),)


def test_events_gaps_and_notes_outlast_a_restart(settings):
    low, high, new = (
        IceEvent(at(s), at(s + 5), at(s + 1), p, 9.0, "good") for s, p in [(0, 1), (50, 3), (45, 2)]
    )
    with Store.for_daemon(settings) as store:
        store.events.put(low)
        store.events.put(high)
        store.events.replace(at(40), at(60), [new])
        store.gaps.add(Gap(at(5), at(15), "unplugged"))
        store.state.set("alarms", [1])
        assert store.state.get("alarms") == [1]
    with Store.for_daemon(settings) as store:
        assert (store.events.read(), store.events.highest()) == ([low, new], new)
        assert [len(store.gaps.read(at(second))) for second in (10, 15)] == [1, 0]
        assert store.state.get("alarms") == [1]


def test_late_windows_follow_only_if_changed_and_never_become_latest(settings):
    with Store.for_daemon(settings) as store:
        store.windows.add([window(1, detail=True), window(2)])
        assert (
            store.windows.add_late([window(1, detail=True), window(2, 2.0), window(3, 9.0, quality="test")])
            == 2
        )
        entries = [entry for entry, _ in store.outbox.read(Lane.WINDOWS, 0, 9)]
        assert [entry.origin for entry in entries] == [
            Origin.LIVE,
            Origin.LIVE,
            Origin.CORRECTION,
            Origin.LATE,
        ]
        assert store.outbox.latest[1] == window(2, 2.0)
    with Store.for_daemon(settings) as store:
        assert list(store.windows.read(end_us=at(3))) == [window(1, detail=True), window(2, 2.0)]
        assert store.outbox.latest[1].time_us == at(2)
        assert store.windows.maxima(at(0), at(60), 60_000_000) == [(at(0), 2.0, 600.0)]


def test_only_old_windows_that_both_sinks_have_are_pruned(store, settings, monkeypatch):
    def kept():
        store.flush()
        with closing(open_writer(store.path)) as connection:
            while upkeep.prune(connection, settings, store.outbox):
                pass
        return [(each.time_us - at(0)) // DAY_US for each in store.windows.read()]

    monkeypatch.setattr(upkeep, "free_bytes", lambda _: 10**10)
    store.scans.add(scans(5))
    store.windows.add([window(day * 86400) for day in range(12)])
    store.outbox.advance("mqtt", Lane.WINDOWS, 12)
    assert kept() == list(range(12))
    store.outbox.advance("influxdb", Lane.WINDOWS, 2)
    assert kept() == list(range(2, 12))
    store.outbox.advance("influxdb", Lane.WINDOWS, 9)
    assert kept() == list(range(4, 12))
    monkeypatch.setattr(upkeep, "free_bytes", lambda _: 10**6)
    assert kept() == [9, 10, 11]
    assert store.scans.count() == 5


def test_a_restart_goes_on_with_the_next_number(settings):
    for first in (0, 3):
        with Store.for_daemon(settings) as store:
            store.windows.add(windows(3, first))
            assert [(e.seq, w) for e, w in store.outbox.read(Lane.WINDOWS, 0, 9)] == list(
                enumerate(windows(first + 3), 1)
            )


def test_one_window_from_the_far_future_prunes_nothing(store, settings):
    now_s = (host_time_us() - at(0)) // SECOND_US
    store.windows.add([*windows(3, first=now_s), window(now_s + 3650 * 86400)])
    for sink in ("mqtt", "influxdb"):
        store.outbox.advance(sink, Lane.WINDOWS, 4)
    store.flush()
    with closing(open_writer(store.path)) as connection:
        upkeep.prune(connection, settings, store.outbox)
    assert len(list(store.windows.read())) == 4


def test_events_come_in_pages_without_those_taken_back(store):
    events = [IceEvent(at(s), at(s + 5), at(s + 1), 1.0, 9.0, "good") for s in (0, 100, 200, 300)]
    for event in events:
        store.events.put(event)
    store.events.replace(at(100), at(101), [])
    store.flush()
    assert store.events.first(2, at(0)) == [events[0], events[2]]
