import math
import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.dt80.answers import StoreListing, midnight_us, parse_listing, time_of_day_us
from drivers.dt80.protocol import Corrupt, Prompt, Receiver, Refusal, Text, UnloadEnd
from drivers.dt80.records import DataRecord, crc16, format_header, parse_record, seal
from drivers.dt80.values import format_value, parse_value
from drivers.scans import Status
from drivers.times import parse_time
from tests.support.fuzz import fuzz
from tests.support.parts import DATA, public_file

LINES = (DATA / "storm-records.txt").read_bytes().splitlines(keepends=True)[:3]
RECORDS = [parse_record(line.strip()) for line in LINES]


def format_record(record):
    header = format_header(record.serial, record.job, record.stamp_us, record.subtype)
    cells = [record.schedule, str(record.first_index), *map(format_value, record.values, record.status)]
    return seal(f"{header};{','.join(cells) if record.schedule else ''}".encode("latin-1"))


def events_of(data):
    """The same whole as byte by byte."""
    whole, receiver = Receiver().feed(data), Receiver()
    assert whole == [event for index in range(len(data)) for event in receiver.feed(data[index : index + 1])]
    return whole


def test_the_crc_is_arc():
    assert crc16(b"123456789") == 0xBB3D


def test_real_records_pass_count_and_crc():
    first, jobs, last = events_of(public_file("fixed_format_crc_ok.txt").read_bytes())
    assert (first.job, first.subtype, first.values) == ("MANGO", 1, (21.555113, 2999.5464))
    assert first.stamp_us == parse_time("2007-01-23T03:04:20.000732")
    assert isinstance(jobs, Text)
    assert (last.schedule, len(last.values), last.values[0]) == ("A", 12, -309.67612)


def test_a_real_listing_is_read():
    texts = [event.text for event in events_of(public_file("nist_dt80_listd_serial.txt").read_bytes())]
    first, last = parse_time("2018-08-09T10:30"), parse_time("2018-09-04T17:20")
    assert parse_listing(texts) == [StoreListing("CONFIG", True, "A", first, last, capacity=249660)]


def test_a_listing_may_name_a_job_once_and_hold_empty_or_alarm_stores():
    rows = [
        "OLD A Data Live Y N N 0 10",
        "*E12 A Data Live Y Y Y 0 10",
        "A Alarm Live",
        "B Data Live Y Y N 0 9",
    ]
    texts = [event.text for event in events_of("\r\n".join([*rows, ""]).encode())]
    found = [(store.job, store.current, store.schedule, store.first_us) for store in parse_listing(texts)]
    assert found == [("OLD", False, "A", None), ("E12", True, "A", None), ("E12", True, "B", None)]


def test_the_clocks_answers_are_read_with_or_without_labels():
    assert time_of_day_us("Time 17:40:50.748") == time_of_day_us("17:40:50,748") == 63_650_748_000
    assert midnight_us("Date 25/12/2010") == midnight_us("2010/12/25") == parse_time("2010-12-25")
    assert time_of_day_us("12:46:00.029 102.32") is midnight_us("Date 12/25/2010") is None


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("OverRange", Status.OVER_RANGE),
        (" UNDERRANGE", Status.UNDER_RANGE),
        ("notyetset", Status.NOT_YET_SET),
        ("RefError", Status.REF_ERROR),
        ("Discontinuity", Status.DISCONTINUITY),
        *(
            (text, Status.ERROR_MARKER)
            for text in ("99999.9", "-99999.898", "9.0e9", "-9E+09", "1e999", "Error")
        ),
        *((text, Status.MISSING) for text in ("", "nan", "inf", "1_0", "Oe", "٣")),
    ],
)
def test_a_bad_value_is_never_a_number(text, status):
    value, found = parse_value(text)
    assert (math.isnan(value), found) == (True, status)


@given(
    st.integers(0, 4 * 10**15),
    st.sampled_from("ABK*"),
    st.lists(st.floats(-9e4, 9e4).map(lambda value: float(f"{value:.8g}")), min_size=1, max_size=64),
)
def test_a_record_reads_back_as_written(stamp_us, schedule, values):
    record = DataRecord("080001", "JOB", stamp_us, 0, schedule, 0, tuple(values), (Status.OK,) * len(values))
    assert Receiver().feed(format_record(record) + b"\r\n") == [record]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b"DT80> " + LINES[0] + b"job>", [Prompt(False), RECORDS[0], Prompt(True)]),
        (b"DT80 E10 - Command error\r\n", [Refusal(10, "Command error")]),
        (b"DT85> E 116: No room\n", [Prompt(False), Refusal(116, "No room")]),
        (b'E,080001,2014/05/01,10:00:00,0.0,10;"Command error";0000;0000\r', [Refusal(10, "Command error")]),
        (b"E1 350.02 Ohm\r\n", [Text("E1 350.02 Ohm")]),
        (b"Unload complete.\r\n", [UnloadEnd()]),
        (seal(b'D,080001,"J",2014/05/01,10:00:00,0.000000,3') + b"\r\n", [UnloadEnd()]),
        (b'D,080001,"J",2014/05/01,10:00:00,0.000000,5;A,0;0000;0000\r\n', [UnloadEnd(whole=False)]),
        (LINES[0][:40] + b"\x11\x13" + LINES[0][40:], [RECORDS[0]]),
        (LINES[0].strip() + LINES[1], RECORDS[:2]),
        (
            seal(LINES[0][:-12].replace(b"05/01", b"02/30")) + b"\n",
            [Corrupt("the record's date or time does not exist")],
        ),
    ],
)
def test_each_kind_of_line_is_told_apart(line, expected):
    assert events_of(line) == expected


@pytest.mark.parametrize("noise", [b"\0", b"\xff", b"7", b";", b"\x07~\x80"])
def test_noise_at_any_offset_costs_at_most_that_record_and_is_counted(noise):
    for offset in range(len(LINES[1])):
        for damaged in (LINES[1][:offset] + noise + LINES[1][offset:], LINES[1][:offset] + noise):
            events = Receiver().feed(LINES[0] + damaged + LINES[2])
            records = [event for event in events if isinstance(event, DataRecord)]
            assert records in (RECORDS, RECORDS[::2])
            assert records == RECORDS or offset < 2 or any(isinstance(event, Corrupt) for event in events)


def test_no_flipped_bit_gets_through():
    line = LINES[0].strip()
    for offset in range(len(line)):
        for bit in range(8):
            flipped = line[:offset] + bytes([line[offset] ^ 1 << bit]) + line[offset + 1 :]
            assert {event for event in Receiver().feed(flipped + b"\n") if isinstance(event, DataRecord)} <= {
                RECORDS[0]
            }


def test_megabytes_without_a_line_end_take_no_memory_and_cost_no_record():
    receiver, chunk = Receiver(), random.Random(0).randbytes(8192).translate(None, b"\r\n")
    tracemalloc.start()
    events = [event for _ in range(1000) for event in receiver.feed(chunk)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
    assert [type(event) for event in events + receiver.feed(LINES[0])] == [Corrupt, DataRecord]


def test_fuzzed_records_give_no_crash_and_no_false_record():
    outcome = fuzz(5000, seed=1)
    assert outcome["false"] == outcome["neighbours lost"] == 0
    assert outcome["rejected"] > 4000


@given(
    st.lists(
        st.binary(max_size=30)
        | st.sampled_from([b'D,1,"J",2014/05/01,10:00:00,0.0,0;', b"A,0,", b"E,1,", b",", b'"'])
    )
)
def test_anything_with_a_sound_crc_is_read_without_a_crash(parts):
    body = b"".join(parts).translate(None, b"\r\n\x11\x13")
    for event in Receiver().feed(seal(body) + b"\r\n"):
        assert not isinstance(event, DataRecord) or len(event.values) == len(event.status)


def test_a_record_cut_before_its_last_digit_does_not_swallow_its_neighbours_first_letter():
    cut = next(line for line in (DATA / "storm-records.txt").read_bytes().splitlines() if line.endswith(b"D"))
    assert RECORDS[1] in events_of(cut[:-1] + LINES[1])
