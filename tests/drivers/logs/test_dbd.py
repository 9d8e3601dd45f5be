import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.scans import Status
from drivers.times import SECOND_US, format_time, parse_time
from tests.support.dbd import STATES, dbd, schedule
from tests.support.logs import read, saved
from tests.support.parts import DATA

START_US = parse_time("2014-05-01T10:00:00.004Z")
NAMES = ("R0", "H1", "H2")


def scans(count, channels=3, first=0):
    return [
        (START_US + n * SECOND_US, [350 + n / 64 + k for k in range(channels)])
        for n in range(first, first + count)
    ]


def assert_holds(found, wanted):
    assert found.times == [format_time(time_us) for time_us, _ in wanted]
    assert np.array(found.rows) == pytest.approx(np.array([values for _, values in wanted]), rel=1e-7)


@given(st.integers(1, 30), st.integers(0, 5), st.integers(0, 100), st.booleans(), st.booleans())
def test_a_ring_is_read_from_its_oldest_slot(tmp_path_factory, count, spare, oldest, alarms, offsets):
    options = {"oldest": oldest % (count + spare), "spare": spare, "alarms": alarms, "offsets": offsets}
    data = dbd(schedule("A", NAMES, scans(count), **options), schedule("B", NAMES[:2], [], spare=2))
    found = read(saved(tmp_path_factory.mktemp("dbd"), data, "stick.bin"))
    assert_holds(found, scans(count))
    assert found.skipped == 0


def test_a_bad_value_keeps_its_state(tmp_path):
    rows = [(START_US + n * SECOND_US, [350.0, state, 351.0]) for n, state in enumerate(STATES)]
    block = read(saved(tmp_path, dbd(schedule("A", NAMES, rows)), "a.DBD")).block
    states = [
        Status.NOT_YET_SET,
        Status.OVER_RANGE,
        Status.UNDER_RANGE,
        Status.REF_ERROR,
        Status.DISCONTINUITY,
    ]
    assert block.status[1].tolist() == states
    assert np.isnan(block.values[1]).all()


def test_a_stated_zone_applies_and_a_packed_file_reads_the_same(tmp_path):
    data = gzip.compress(dbd(schedule("A", NAMES, scans(1), zone=-300)))
    assert read(saved(tmp_path, data, "a.DBD.gz")).times == ["2014-05-01T15:00:00.004Z"]


def test_a_file_cut_anywhere_gives_its_whole_records_and_says_so(tmp_path):
    data = dbd(schedule("A", NAMES, scans(6), alarms=True))
    first = data.index(b"DATA") + 8
    for length in range(first + 40, len(data) - 1, 7):
        found = read(saved(tmp_path, data[:length], "a.DBD"))
        assert_holds(found, scans(min((length - first) // 40, 6)))
        assert "cut short" in found.notes


@pytest.mark.parametrize("tag", [b"DTDT", b"HDR1", b"DHDR", b"DATA"])
@pytest.mark.parametrize("length", [b"\0\0\0\0", b"\0\0\0\x05", b"\x7f\xff\xff\xff", b"\xff\xff\xff\xff"])
def test_no_length_is_trusted(tmp_path, tag, length):
    data = dbd(schedule("A", NAMES, scans(5)), schedule("C", NAMES, scans(5, first=5)))
    at = data.index(tag) + 4
    assert_holds(read(saved(tmp_path, data[:at] + length + data[at + 4 :], "a.DBD")), scans(10))


@given(st.lists(st.tuples(st.integers(0, 1400), st.binary(min_size=1, max_size=4)), max_size=5))
def test_damage_anywhere_gives_scans_or_a_message(tmp_path_factory, damage):
    data = bytearray(
        dbd(schedule("A", NAMES, scans(8), oldest=3, alarms=True), schedule("B", NAMES[:2], scans(8, 2, 8)))
    )
    for at, noise in damage:
        data[at : at + len(noise)] = noise
    with suppress(InputError):
        found = read(saved(tmp_path_factory.mktemp("dbd"), bytes(data), "a.DBD"))
        assert len(found.times) <= 16


def test_a_storm_of_two_schedules_replays_as_its_csv_does(ifms, tmp_path):
    with (DATA / "storm.csv").open() as file:
        header, *rows = csv.reader(file)
    names = [each.split()[0] for each in header]

    def of_schedule(letter, columns):
        own = [
            (
                parse_time(row[0].replace("/", "-")),
                [cell if cell in STATES else float(cell) for cell in row[columns]],
            )
            for row in rows
            if any(row[columns])
        ]
        return schedule(letter, names[columns], own, oldest=17)

    stick = saved(
        tmp_path, dbd(of_schedule("A", slice(2, 12)), of_schedule("B", slice(12, 17))), "stick/a.DBD"
    )
    found, wanted = (
        list(csv.DictReader(io.StringIO(ifms("replay", log, "--config", DATA / "storm.toml").stdout)))
        for log in (stick.parent, DATA / "storm.csv")
    )
    assert len(found) > 1200
    for name in ("time", "scans", "quality", "flags"):
        assert [row[name] for row in found] == [row[name] for row in wanted]
    peaks = [[float(row["opit1_peak_mpa"]) for row in table] for table in (found, wanted)]
    assert peaks[0] == pytest.approx(peaks[1], abs=0.002)
