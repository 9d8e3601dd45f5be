"""The logger's grouped unload after a spreadsheet, R or a terminal has saved it again."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.instruments.thickness_files import read_thickness
from drivers.scans import Mark
from drivers.times import format_time
from tests.support.logs import assert_same_scans, read, saved

ZONE = "America/Detroit"
HEADER = '"Timestamp","TZ","R0 (Ohm)","H1 (Ohm)","H2 (Ohm)","R0 (Ohm)","H1 (Ohm)"'


def logged(moment):
    return f"{moment:%Y/%m/%d %H:%M:%S.%f}"


def local(moment):
    return logged(moment.astimezone(ZoneInfo(ZONE)))


def day_count(decimals):
    return lambda moment: f"{moment.timestamp() / 86400 + 25569:.{decimals}f}"


def unload(start="2014-05-13T10:00", stamp=logged, empty="", decimals=5, header=HEADER):
    """Two minutes calm, one of storm, two calm. The storm's rows come last."""
    rng, first = np.random.default_rng(1), datetime.fromisoformat(start).replace(tzinfo=UTC)
    lines = [header]
    for seconds in [*range(120), *range(180, 300), *np.arange(120, 180, 0.2)]:
        cells = [f"{value:.{decimals}f}" for value in rng.normal(350, 0.1, 3).round(5)]
        cells = [*cells, empty, empty] if isinstance(seconds, int) else [*[empty] * 3, *cells[:2]]
        lines.append(",".join([stamp(first + timedelta(seconds=seconds + 0.003)), "n", *cells]))
    return "".join(f"{line}\r\n" for line in lines)


def each_line(text, change):
    return "".join(f"{change(line)}\r\n" for line in text.splitlines())


RESAVED = {
    "NA in empty cells": unload(empty="NA"),
    "an Excel table's names": unload(
        header=HEADER.removesuffix('R0 (Ohm)","H1 (Ohm)"') + 'R0 (Ohm)2","H1 (Ohm)3"'
    ),
    "each line one cell": each_line(unload(), lambda line: '"' + line.replace('"', '""') + '"'),
    "empty columns after": each_line(unload(), lambda line: f"{line};;"),
    "a terminal's stamps": each_line(unload(), lambda line: f"[2014-06-01 09:00:00.120] {line}"),
    "stamps marked as text": unload(stamp=lambda moment: f"'{logged(moment)}"),
    "an offset in the heading": unload(stamp=local, header=HEADER.replace("Timestamp", "Time (UTC-4)")),
    "an offset after it": unload(stamp=local, header=HEADER.replace("Timestamp", "Date Time, GMT-04:00")),
    "the date twice": unload(
        stamp=lambda moment: f"{moment:%Y/%m/%d},{logged(moment)}",
        header=HEADER.replace("Timestamp", 'Date","Time'),
    ),
}


@pytest.fixture
def original(tmp_path):
    return saved(tmp_path, unload(), "original.csv")


@pytest.mark.parametrize("name", RESAVED)
def test_it_reads_like_the_original(tmp_path, original, name):
    found = read(saved(tmp_path, RESAVED[name]))
    assert_same_scans(found.block, read(original).block)
    assert not found.notes


@pytest.mark.parametrize(
    "changes",
    [
        {"decimals": 4},
        {"decimals": 3},
        {"stamp": day_count(5)},
        {"stamp": lambda moment: f"{moment + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"},
    ],
    ids=["four decimals", "three decimals", "a day count", "the nearest second"],
)
@pytest.mark.parametrize("name", ["a.csv", "z.csv"])
def test_the_original_counts_beside_a_rounded_copy(tmp_path, original, changes, name):
    found, clean = read(saved(tmp_path, unload(**changes), name), original), read(original)
    np.testing.assert_array_equal(found.block.values, clean.block.values)
    assert abs(found.block.time_us - clean.block.time_us).max() < 20_000
    assert not found.block.marks.any()


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"decimals": 2}, "readings are rounded"),
        (
            {"header": HEADER.replace("Timestamp", "Time (CST)")},
            "says CST, so its stamps were read as UTC-06",
        ),
        ({"header": HEADER.replace("Timestamp", "Time (IST)")}, "says IST, but its stamps were read as UTC"),
    ],
)
def test_what_may_mislead_is_named(tmp_path, changes, note):
    assert note in read(saved(tmp_path, unload(**changes))).notes


def test_excels_day_count_is_spread_and_flagged(tmp_path, original):
    found = read(saved(tmp_path, unload(stamp=day_count(5))))
    assert abs(found.block.time_us - read(original).block.time_us).max() < 1_000_000
    assert (found.block.marks == Mark.CLOCK_COARSE).all()


@pytest.mark.parametrize("stamp", [day_count(4), day_count(2), lambda _: "########"])
def test_stamps_that_have_lost_too_much_are_refused(tmp_path, stamp):
    with pytest.raises(InputError, match=r"line \d+.*yyyy-mm-dd hh:mm:ss\.000"):
        read(saved(tmp_path, unload(stamp=stamp)), spread_stamps=True)


@pytest.mark.parametrize("start", ["04:58:30", "05:57:30", "05:58:00", "05:59:00", "06:56:00", "06:57:30"])
def test_grouped_schedules_across_the_doubled_hour(tmp_path, start):
    found = read(saved(tmp_path, unload(f"2014-11-02T{start}", local)), timezone=ZONE)
    assert_same_scans(found.block, read(saved(tmp_path, unload(f"2014-11-02T{start}"))).block)


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("rows", [121, 541], ids=["one schedule", "two"])
def test_another_schedule_or_unload_is_not_the_second_pass(tmp_path, copies, rows):
    text = "".join(unload("2014-11-02T06:10", local).splitlines(keepends=True)[:rows])
    path = saved(tmp_path, text * copies)
    with pytest.raises(InputError, match="--doubled-hour"):
        read(path, timezone=ZONE)
    times = read(path, timezone=ZONE, doubled_hour="second").times
    assert (times[0], len(times)) == ("2014-11-02T06:10:00.003Z", rows - 1)


def test_a_cut_reading_in_free_format_is_skipped(tmp_path):
    scan = "Date 13/05/2014\nTime 10:00:0{}.000\nR0 350.02085 Ohm\nH1 349.88690 Ohm\n"
    found = read(saved(tmp_path, (scan.format(0) + scan.format(1))[:-9]))
    assert (found.rows[1], found.skipped) == ([350.02085, None, None], 1)


@pytest.mark.parametrize(
    "text",
    ["time (UTC-5),thickness_m\n2014-05-01 05:00,0.4\n", '"time,thickness_m"\n"2014-05-01 10:00,0.4"\n'],
)
def test_a_thickness_file_gets_the_same_care(tmp_path, text):
    (reading,), _ = read_thickness(saved(tmp_path, text))
    assert (format_time(reading.time_us), reading.thickness_m) == ("2014-05-01T10:00:00.000Z", 0.4)


def test_centimetres_without_their_unit_are_not_metres(tmp_path):
    with pytest.raises(InputError, match="thickness_cm"):
        read_thickness(saved(tmp_path, "time,thickness\n2014-01-01,8\n2014-02-01,45\n"))


@pytest.mark.parametrize("opening", ["", "0", "NotYetSet"])
def test_a_first_row_without_decimals_does_not_make_the_comma_a_thousand(tmp_path, opening):
    text = f"time\tH1\n2014-05-13 10:00:00\t{opening}\n2014-05-13 10:00:01\t1,234\n"
    assert read(saved(tmp_path, text)).rows[-1][1] == 1.234


@pytest.mark.parametrize(("decimals", "mark"), [(2, Mark.READINGS_ROUNDED), (3, 0), (5, 0)])
def test_readings_too_coarse_to_hold_the_strain_are_marked(tmp_path, decimals, mark):
    assert set(read(saved(tmp_path, unload(decimals=decimals))).block.marks.tolist()) == {mark}
