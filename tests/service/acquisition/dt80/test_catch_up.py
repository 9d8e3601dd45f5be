import re
import sqlite3

import numpy as np
import pytest

from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from tests.support.field_faults import CLOCK_FAULTS, LINE_FAULTS, quirks_of, wreak


def live_times_s(station):
    return (ScanBlock.join(station.live).time_us - station.start_us) / SECOND_US


def assert_whole(station):
    marks, error_s = station.compare()
    assert not marks.any()
    assert not error_s.any()
    assert station.gaps() == []


def damage(pattern, how=lambda line: line.replace(b"349.", b"348.", 1), times=None):
    """A tamperer with each logged record that matches."""
    left = [times or 10**9]

    def change(found):
        left[0] -= 1
        return how(found[0]) if left[0] >= 0 else found[0]

    return lambda data: re.sub(rb"D,[^\n]*" + pattern + rb"[^\n]*\n", change, data)


@pytest.mark.parametrize("fault", ["replug 90", "silence 90", "noise 90", "flood 3000000"])
def test_what_the_line_loses_is_fetched(field, fault):
    station = field().start().run(10)
    station.inject(fault).run(95).settle()
    assert_whole(station)
    assert station.state.scans + station.state.scans_caught_up == len(station.stored())
    assert station.state.corrupt_records >= {"noise": 20, "flood": 1}.get(fault.split()[0], 0)


def test_an_adapter_that_comes_back_is_read_again_within_two_seconds(field):
    station = field().start().run(10).inject("replug 600").run(599)
    assert not station.state.connected
    assert "No such file" in station.state.trouble
    assert station.acquisition.is_alive()
    assert station.run(3).state.silent_s < 1
    assert station.state.trouble == ""


def test_real_time_scans_go_on_through_a_long_catch_up(field):
    station = field().start().run(10).inject("replug 1800").run(1803)
    assert station.state.scans_awaited == pytest.approx(1800, abs=100)
    assert station.settle() < 1800 / 18
    assert_whole(station)
    assert np.diff(live_times_s(station)[15:]).max() < 1.1
    spans = station.store.recompute.pending()
    assert min(span.start_us for span in spans) <= station.start_us + 11 * SECOND_US
    assert max(span.end_us for span in spans) >= station.start_us + 1809 * SECOND_US


@pytest.mark.parametrize("live", ["dropped", "delayed", "sent"])
def test_both_schedules_are_fetched_and_a_storm_stays_mostly_live(field, live):
    station = field(quirks=[f"live_during_unload={live}"]).start().run(10)
    station.acquisition.observe(3.0, station.true_us())
    station.run(3).kill()
    station.run(60).start().settle()
    assert station.state.storm
    assert_whole(station)
    after_s = live_times_s(station)[live_times_s(station) > 75]
    assert np.diff(after_s).max() < 1.5
    assert len(after_s) > 0.6 * 5 * np.ptp(after_s)


def test_one_corrupt_record_in_an_unload_is_asked_for_again(field):
    station = field().start().run(10).inject("corrupt").inject("replug 30").run(30)
    station.settle()
    assert station.state.corrupt_records == 1
    assert_whole(station)


def test_a_record_that_is_corrupt_in_every_unload_is_a_gap_of_its_own(field):
    station = field().start().run(10)
    station.cable.tamper = damage(rb"12:00:20,[\d.]+,1;")
    assert station.inject("replug 30").run(30).settle() < 20
    (gap,) = station.gaps()
    assert [(us - station.start_us) // SECOND_US for us in (gap.start_us, gap.end_us)] == [18, 20]
    assert "damaged" in gap.reason
    assert len(station.stored()) == sum(len(each.time_us) for each in station.taken) - 1


def test_a_record_that_vanishes_from_an_unload_without_trace_is_missed(field):
    station = field().start().run(10)
    station.cable.tamper = damage(rb"12:00:20,[\d.]+,1;", lambda line: b"", times=1)
    station.inject("replug 30").run(30).settle()
    assert_whole(station)


def test_a_stretch_that_is_unloaded_twice_is_stored_once(field):
    station = field().start().run(10)
    station.cable.tamper = damage(rb",1;A,", lambda line: line * 2)
    station.inject("replug 30").run(30).settle()
    assert_whole(station)


def test_a_kill_in_the_middle_of_catch_up_loses_nothing_and_resumes(field):
    station = field().start().run(10).inject("replug 600").run(615)
    awaited = station.state.scans_awaited
    station.kill()
    assert 100 < awaited < 500
    assert station.run(5).start().state.scans_awaited == pytest.approx(awaited, abs=2)
    station.settle()
    assert_whole(station)


def test_what_the_logger_has_overwritten_is_one_gap(field):
    calm = {"schedule": "A", "rate_hz": 0.1, "gauges": ["R0", "H1"], "keep_days": 0.05}
    station = field(sampling={"calm": calm}).start().run(30).inject("replug 7200").run(7300)
    (gap,) = station.gaps()
    # The logger overwrites a few more scans while the daemon looks for the oldest.
    assert 3600 < (gap.end_us - gap.start_us) / SECOND_US < 3650
    assert not station.state.catching_up


def test_a_long_empty_stretch_takes_few_unloads_and_data_beyond_it_comes_in_pieces(field):
    station = field().start().run(10)
    station.stop()
    station.logger.machine.scanning = False
    station.run(5 * 86400).cable.pump()
    station.logger.machine.scanning = True
    station.run(600).start()
    assert station.settle() < 120
    station.compare()
    assert len(station.gaps()) == 1
    assert np.diff(live_times_s(station)[12:]).max() < 4.1


def test_a_new_store_fetches_what_the_logger_already_holds(field):
    station = field(history_s=300).start()
    station.settle()
    assert len(station.stored().take(station.stored().time_us < station.start_us)) == 300


def test_a_logger_that_refuses_to_unload_costs_a_gap_and_not_the_live_data(field):
    station = field().start().run(10)
    send = station.cable.send
    station.cable.send = lambda data: send(data.replace(b"COPYD", b"COPYX"))
    station.inject("replug 30").run(30).settle()
    (gap,) = station.gaps()
    assert "refused" in gap.reason


def test_a_logger_whose_every_unload_costs_a_scan_is_asked_ever_more_rarely(field):
    station = field(quirks=["unload_delay_s=1.2"]).start().run(10).inject("replug 30").run(700)
    assert len(station.live) > 0.9 * 670
    assert sum(len(each.time_us) for each in station.taken) - len(station.stored()) < 8
    assert station.gaps() == []


def test_scans_missed_just_before_the_logger_stops_are_fetched(field):
    station = field().start().run(10).inject("silence 4").run(3).inject("halt").run(60)
    station.compare()
    assert "no scans" in station.state.trouble


@pytest.mark.parametrize("seed", range(4))
def test_a_run_of_faults_leaves_exactly_the_loggers_scans(field, seed):
    station = field(seed=seed, quirks=quirks_of(seed), storm={"hold_s": 20}).start().run(5)
    wreak(station, seed, 20, LINE_FAULTS)
    marks, error_s = station.compare()
    assert not marks.any()
    assert not error_s.any()


@pytest.mark.parametrize("seed", [0, 8, 46, 49])
def test_so_does_one_with_resets_and_steps_of_the_clock(field, seed):
    station = field(seed=seed, quirks=quirks_of(seed), synchronised=seed % 2 == 0, storm={"hold_s": 20})
    wreak(station.start().run(5), seed, 20, LINE_FAULTS + CLOCK_FAULTS)
    marks, _ = station.compare()
    assert marks.any()


def test_a_reset_in_the_middle_of_an_unload_is_noticed(field):
    station = field().start().run(10).inject("replug 300").run(304)
    while not station.logger.console.interpreter.unloading:
        station.run(0.05)
    assert station.inject("reset").run(12).state.silent_s < 1.5
    station.settle()
    assert_whole(station)


@pytest.mark.parametrize("mode", ["control", "listen"])
def test_scans_that_the_store_lost_are_fetched_again_or_recorded_as_a_gap(field, mode):
    station = field(logger={"mode": mode}).start().run(10)
    add, station.store.scans.add = station.store.scans.add, lambda block: None
    station.run(20).store.scans.add = add
    station.store.lost.add(int(station.live[10].time_us[0]), 2**62)
    station.store.flush()
    station.run(5).settle()
    if mode == "control":
        assert_whole(station)
    else:
        assert [gap.reason for gap in station.gaps()] == ["lost to a full or damaged disk"]


def test_a_store_that_cant_be_read_for_a_while_stops_nothing(field):
    def damaged(*_):
        raise sqlite3.DatabaseError("database disk image is malformed")

    station = field().start().run(10)
    pending, station.store.lost.pending = station.store.lost.pending, damaged
    assert station.inject("replug 5").run(20).state.silent_s < 1.5
    station.store.lost.pending = pending
    station.settle()
    assert_whole(station)
