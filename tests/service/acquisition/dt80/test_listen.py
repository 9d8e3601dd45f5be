import numpy as np
import pytest

from drivers.dt80.records import seal
from drivers.scans import Mark, ScanBlock, Status
from drivers.times import SECOND_US, parse_time
from tests.support.parts import DATA

CAPTURE = (DATA / "storm-records.txt").read_bytes().splitlines(keepends=True)


@pytest.fixture
def listener(field):
    station = field(job=None, logger={"mode": "listen"}).start().run(1)

    def play(lines):
        station.cable.tamper = lambda data, waiting=[b"".join(lines)]: waiting.pop() if waiting else data  # noqa: B008
        station.loop.call_soon(station.cable.pump)
        return station.run(5)

    station.play = play
    yield station
    assert station.cable.sent == b""


def test_an_old_capture_in_one_burst_keeps_its_own_stamps(listener):
    listener.play(CAPTURE)
    live, stored = ScanBlock.join(listener.live), listener.stored()
    assert len(live) == len(stored) == 2400
    assert live.time_us[0] == parse_time("2014-05-01T10:00:00.002Z")
    assert (live.time_us == stored.stamp_us).all()
    assert not live.marks.any()
    assert (live.values[0, 0], live.values[9, 0]) == (350.02085, 350.11859)
    assert np.count_nonzero(live.status[live.channels.index("H3")] == Status.OVER_RANGE) >= 20
    assert listener.gaps() == []


def test_a_damaged_record_alone_is_lost_counted_and_recorded_as_a_gap(listener):
    listener.play([*CAPTURE[:5], CAPTURE[5][:70], *CAPTURE[6:10]])
    assert (len(listener.stored()), listener.state.corrupt_records) == (9, 1)
    (gap,) = listener.gaps()
    assert (gap.end_us - gap.start_us) / SECOND_US == pytest.approx(2, abs=0.02)


def test_records_out_of_order_are_no_clock_step_and_leave_no_gap(listener):
    listener.play([*CAPTURE[:5], *CAPTURE[10:15], *CAPTURE[5:10], *CAPTURE[15:20], CAPTURE[19]])
    assert len(ScanBlock.join(listener.live)) == len(listener.stored()) == 20
    assert not listener.stored().marks.any()
    assert listener.gaps() == []


def test_someone_elses_unload_fills_the_store_but_is_not_live(listener):
    logged = [seal(line[:-12].replace(b",0;A", b",1;A")) + b"\r\n" for line in CAPTURE[:5]]
    listener.play([*CAPTURE[5:8], *logged, *CAPTURE[8:10]])
    assert (len(ScanBlock.join(listener.live)), len(listener.stored())) == (5, 10)
    assert listener.store.recompute.pending()


def test_a_reset_in_a_capture_is_placed_after_the_scan_before_it(listener):
    reset = [seal(line[:-12].replace(b"2014/05/01,10", b"1989/01/01,00")) + b"\r\n" for line in CAPTURE[:5]]
    stored = listener.play([*CAPTURE[:5], *reset]).stored()
    assert stored.marks.tolist() == [0] * 5 + [Mark.CLOCK_RESET] * 5
    assert np.diff(stored.time_us) == pytest.approx(SECOND_US, abs=120_000)


def test_records_that_dont_match_the_schedule_give_no_readings(listener):
    listener.play([seal(CAPTURE[0][:-22]) + b"\r\n"])
    assert listener.live == []
    assert "sends 9 values, and the settings list 10" in listener.state.trouble


def test_a_failure_downstream_costs_no_scan(field):
    station = field(logger={"mode": "listen"})
    station.live = type("Failing", (), {"append": lambda self, block: 1 / 0})()
    station.start().run(5).compare()


def test_a_high_load_starts_no_storm_that_could_never_end(listener):
    listener.acquisition.observe(3.0, 0)
    assert listener.state.storm_reason == ""


@pytest.mark.parametrize("step_s", [3, -20])
def test_a_late_record_from_a_clock_that_was_reset_days_ago_is_no_new_reset(listener, step_s):
    def record(second):
        stamp = f"1989/01/09,10:00:{second:02}".encode()
        return seal(CAPTURE[0][:-12].replace(b"2014/05/01,10:00:00", stamp)) + b"\r\n"

    listener.play([record(30)]).run(10).play([record(30 + step_s)])
    first, second = ScanBlock.join(listener.live).time_us
    assert second - first == step_s * SECOND_US
