import re

import numpy as np
import pytest

from drivers.dt80.records import seal
from drivers.scans import Mark, ScanBlock
from drivers.times import DAY_US, SECOND_US
from tests.support.field_faults import TEN_YEARS_S

STATIONS = [
    {"logger": {"mode": "listen"}},
    {"logger": {"mode": "listen"}, "synchronised": False},
    {"synchronised": False},
    {"synchronised": True},
]


def restamping(seconds, stamp):
    """Give the real-time records of some seconds after noon another date and hour."""
    pattern = rb"(D,[^\n]*)2025/01/20,12(:00:(?:%s),[^\n]*,?0;A[^\n]*);\d{4};\w{4}" % seconds
    return lambda data: re.sub(pattern, lambda found: seal(found[1] + stamp + found[2]), data)


@pytest.mark.parametrize("options", STATIONS)
@pytest.mark.parametrize(
    ("seconds", "stamp"),
    [
        (b"10", b"2035/01/20,12"),
        (b"10|11", b"2015/01/20,12"),
        (b"10", b"2025/01/20,14"),
        (b"02", b"2099/01/20,12"),
    ],
)
def test_a_wild_stamp_is_kept_as_read_and_placed_among_its_neighbours(field, options, seconds, stamp):
    station = field(**options)
    station.cable.tamper = restamping(seconds, stamp)
    station.start().run(20).settle()
    stored = station.stored()
    wild = abs(stored.stamp_us - station.start_us) > 100 * SECOND_US
    assert np.count_nonzero(wild) == len(seconds.split(b"|"))
    assert (stored.marks == Mark.CLOCK_RESET * wild).all()
    assert np.diff(stored.time_us) == pytest.approx(SECOND_US, abs=0.11 * SECOND_US)
    assert (np.diff(ScanBlock.join(station.live).time_us) > 0).all()
    assert station.gaps() == []
    assert abs(station.state.clock_drift_s) < 1


def test_so_is_the_first_record_of_all_and_the_last(field):
    station = field(logger={"mode": "listen"})
    station.cable.tamper = restamping(b"01|09", b"2035/01/20,12")
    station.start().run(9).inject("halt").run(6)
    stored = station.stored()
    assert stored.marks.tolist() == [Mark.CLOCK_RESET, *[0] * 7, Mark.CLOCK_RESET]
    assert np.diff(stored.time_us) == pytest.approx(SECOND_US, abs=0.11 * SECOND_US)


def test_a_scan_that_waits_to_be_judged_is_not_lost_at_a_stop(field):
    station = field(logger={"mode": "listen"})
    station.cable.tamper = restamping(b"05", b"2035/01/20,12")
    station.start().run(5).stop()
    assert len(station.start().stored()) == 5


def test_a_clock_that_really_stepped_keeps_its_stamps(field):
    station = field(synchronised=False).start().run(10).inject("step 600").run(10)
    station.settle()
    marks, error_s = station.compare()
    assert not marks.any()
    assert set(error_s.round()) == {0, 600}


@pytest.mark.parametrize("options", STATIONS[:3])
def test_a_clock_that_stays_years_ahead_gives_no_figure_or_gap_of_that_time(field, options):
    station = field(**options).start().run(10).inject(f"step {3000 * DAY_US // SECOND_US}").run(20)
    station.kill()
    station.start().run(20)
    stored = station.stored()
    assert stored.time_us[-1] == pytest.approx(station.true_us(), abs=2 * SECOND_US)
    assert (stored.marks[10:] & Mark.CLOCK_RESET).all()
    assert all(gap.end_us - gap.start_us < 10 * SECOND_US for gap in station.gaps())


@pytest.mark.parametrize("synchronised", [True, False])
@pytest.mark.parametrize("unheard_s", [1, 4.5])
def test_scans_that_were_stamped_far_ahead_while_nobody_heard_are_fetched_once(
    field, synchronised, unheard_s
):
    station = field(synchronised=synchronised).start().run(10)
    for _ in range(2):
        station.inject(f"replug {unheard_s}").inject(f"step {TEN_YEARS_S}").run(3)
        station.inject(f"step -{TEN_YEARS_S}").run(20).settle()
    marks, error_s = station.compare()
    assert (marks[abs(error_s) > 5] == Mark.CLOCK_WILD).all()
    assert abs(station.store.scans.span()[1] - station.true_us()) < 2 * SECOND_US


def test_a_restart_does_not_make_a_clock_years_ahead_believable(field):
    station = field(synchronised=False).start().run(10)
    station.kill()
    station.inject(f"step {TEN_YEARS_S}").start().run(8).inject(f"step -{TEN_YEARS_S}").run(20).settle()
    marks, error_s = station.compare()
    assert (marks[abs(error_s) > 20] == Mark.CLOCK_WILD).all()
    assert all(gap.end_us - gap.start_us < 20 * SECOND_US for gap in station.gaps())
