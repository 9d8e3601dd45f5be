"""Dates, zones and stamps that leave something open."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.scans import Mark
from drivers.times import to_us
from tests.support.logs import read, saved

ZONE = "America/Detroit"


def log_of(folder, moments, spelling="%Y/%m/%d %H:%M:%S.%f", zone="UTC"):
    rows = (f"{moment.astimezone(ZoneInfo(zone)):{spelling}},{k},1,2\n" for k, moment in enumerate(moments))
    return saved(folder, "Timestamp,R0,H1,H2\n" + "".join(rows))


def every(seconds, start, count):
    return [
        datetime.fromisoformat(start).replace(tzinfo=UTC) + timedelta(seconds=seconds * k)
        for k in range(count)
    ]


def assert_placed(found, moments):
    assert found.block.time_us.tolist() == sorted(map(to_us, moments))
    assert found.block.values[0].tolist() == np.argsort(list(map(to_us, moments))).tolist()


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
@pytest.mark.parametrize(
    ("step_s", "count"), [(86400, 14), (600, 100)], ids=["a 13th at the end", "midnight"]
)
def test_the_whole_file_tells_day_from_month(tmp_path, spelling, step_s, count):
    moments = every(step_s, "2014-05-01T10:00", count)
    assert_placed(read(log_of(tmp_path, moments, spelling)), moments)


def test_dates_that_tell_nothing_need_the_flag(tmp_path):
    moments = every(1, "2014-05-01T10:00", 100)
    path = log_of(tmp_path, moments, "%m/%d/%Y %H:%M:%S")
    with pytest.raises(
        InputError, match=r"'05/01/2014 10:00:00' has the day or the month first.*--date-order"
    ):
        read(path)
    assert_placed(read(path, date_order="month-first"), moments)


@pytest.mark.parametrize(
    ("start", "step_s", "count"),
    [
        ("2014-03-09T06:00", 60, 180),
        ("2014-11-02T04:00", 60, 240),
        ("2014-11-02T08:00", -60, 240),
        ("2014-11-02T02:00", 3600, 8),
        ("2014-11-02T04:30", 60, 60),
        ("2014-11-02T06:30", 60, 60),
    ],
    ids=["spring", "autumn", "newest first", "hourly", "ends in the first pass", "starts in the second"],
)
def test_local_time_across_daylight_saving(tmp_path, start, step_s, count):
    moments = every(step_s, start, count)
    found = read(log_of(tmp_path, moments, zone=ZONE), timezone=ZONE)
    assert_placed(found, moments)
    assert not found.notes


@pytest.mark.parametrize(("start", "which"), [("2014-11-02T05:10", "first"), ("2014-11-02T06:10", "second")])
def test_a_log_within_the_doubled_hour_needs_the_flag(tmp_path, start, which):
    moments = every(60, start, 20)
    path = log_of(tmp_path, moments, zone=ZONE)
    with pytest.raises(InputError, match=r"2014-11-02 01:10 came twice.*--doubled-hour"):
        read(path, timezone=ZONE)
    assert_placed(read(path, timezone=ZONE, doubled_hour=which), moments)


def test_a_clock_that_ignores_daylight_saving_is_pointed_out(tmp_path):
    path = log_of(tmp_path, every(60, "2014-03-09T06:00", 180), zone="Etc/GMT+5")
    assert "Etc/GMT+5 (60 in all)" in read(path, timezone=ZONE).notes


def test_stamps_cut_to_minutes_are_spread_only_when_asked(tmp_path):
    moments = every(1, "2014-05-13T10:00:40", 300)
    path = log_of(tmp_path, moments, "%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"60 scans share one stamp.*whole minutes.*--spread-stamps"):
        read(path)
    found = read(path, spread_stamps=True)
    assert_placed(found, moments)
    assert (found.block.marks == Mark.CLOCK_COARSE).all()


def test_stamps_cut_to_seconds_are_spread_and_flagged(tmp_path):
    moments = every(0.2, "2014-05-13T10:00:00.4", 300)
    found = read(log_of(tmp_path, moments, "%Y-%m-%d %H:%M:%S"))
    assert_placed(found, moments)
    assert (found.block.marks == Mark.CLOCK_COARSE).all()
    assert "cut to whole seconds" in found.notes


@pytest.mark.parametrize("step_s", [1, 60])
def test_whole_stamps_that_are_true_are_left_alone(tmp_path, step_s):
    moments = every(step_s, "2014-05-13T10:00", 100)
    found = read(log_of(tmp_path, moments))
    assert_placed(found, moments)
    assert not found.block.marks.any()


def test_a_clock_that_steps_back_or_resets_loses_no_scan(tmp_path):
    moments = every(1, "2014-05-13T10:00:00.003", 10) + every(1, "2014-05-13T10:00:08.007", 5)
    found = read(log_of(tmp_path, moments + every(1, "1989-01-01T00:00", 1)))
    assert found.block.marks.tolist() == [Mark.CLOCK_RESET] + [0] * 8 + [Mark.CLOCK_STEPPED] * 4 + [0] * 3
