"""The emulated logger as a person at a terminal meets it."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.dt80.answers import parse_listing
from drivers.dt80.emulator.console import Console
from drivers.dt80.emulator.logger import EmulatedLogger
from drivers.dt80.emulator.machine import Machine
from drivers.dt80.emulator.quirks import Quirks
from drivers.dt80.protocol import Receiver, UnloadEnd
from drivers.dt80.records import DataRecord
from drivers.scans import Status
from drivers.times import parse_time

START_US = parse_time("2014-05-01T10:00:00.5")
JOB = 'BEGIN"JOB"\rRA("B:",DATA:OV:20R)1S 1R(4W,II,"R0~Ohm") 2V\rRB200T 1R(4W,"R0")\rLOGON\rEND\rHB'


def seconds_since_the_start(channels, time_us):
    status = np.array([[Status.OVER_RANGE * (each.source == "9R")] for each in channels], np.uint8)
    return (time_us - START_US) / 1e6, np.broadcast_to(status, time_us.shape).copy()


class Terminal:
    def __init__(self, *quirks, password=None):
        machine = Machine(seconds_since_the_start, START_US, Quirks(sleeps=False).changed(quirks))
        self.logger = EmulatedLogger(Console(machine, password))

    def __call__(self, typed=None, wait_s=0.0):
        if typed is not None:
            self.logger.receive(f"{typed}\r".encode("latin-1"))
        return self.logger.advance(self.logger.machine.now_us + round(wait_s * 1e6)).decode("latin-1")

    def records(self, typed=None, wait_s=0.0):
        return [
            each for each in Receiver().feed(self(typed, wait_s).encode()) if isinstance(each, DataRecord)
        ]


def test_it_echoes_and_prompts_until_told_otherwise():
    type_in = Terminal()
    assert type_in("t") == "t\r\nTime 10:00:00.500\r\nDT80> "
    assert type_in('begin"a"').endswith("job>")
    assert type_in("end\r/e\rD") == "end\r\nDT80> /e\r\nDate 01/05/2014\r\n"


@pytest.mark.parametrize(
    "line",
    ["HELLO", "1XYZ", "1R(9W)", "0R", 'BEGIN"TOOLONGNAME"', "GA", "RA1S", "RA0S 1V", "RL1S 1V", "RA70000T 1V",
     "RA(FOO)1S 1V", "P31=4", "P99=1", "/Y", "T=25:00:00", "D=13/13/2014", "COPYD",
     'RUNJOB"NONE"', "END", "T " * 600],
)  # fmt: skip
def test_it_rejects_what_a_real_one_would(line):
    assert re.search(r"DT80 E\d+ - ", Terminal()(line))


def test_free_format_has_a_line_a_channel_or_one_a_scan():
    type_in = Terminal()
    type_in('/e RA1S 1V("Pressure~kPa") 9R'.replace("/e ", "/e\r"))
    assert re.fullmatch(r"Pressure 0\.5\d* kPa\r\n9R OverRange Ohm\r\n", type_in(wait_s=1))
    assert re.fullmatch(r"10:00:02\.0\d\d 1,5\d* OverRange\r\n", type_in("/n/c/u/T P38=44", wait_s=1))
    assert ",99999.9;" in Terminal("marks_bad_values=yes")("/H 9R")


def test_channels_are_read_one_after_another_and_stamps_come_a_little_late():
    records = Terminal().records(f"/H\r{JOB}", wait_s=50)
    assert [record.values[1] - record.values[0] for record in records] == pytest.approx([0.04] * 50)
    assert 10_000 < max(record.stamp_us % 10**6 for record in records) <= 13_000


@pytest.mark.parametrize(("quirk", "scans"), [("readings_per_s=25", 25), ("readings_per_s=40", 50)])
def test_a_schedule_that_asks_too_much_skips_scans(quirk, scans):
    assert len(Terminal(quirk).records("/H\rRA200T 1R 2R 3R 4R 5R 6R", wait_s=10)) == scans


def test_a_rate_alone_changes_the_schedule_and_with_channels_replaces_the_job():
    type_in = Terminal()
    assert [record.job for record in type_in.records(f"/H\r{JOB}\rRA500T", wait_s=1)] == ["JOB"] * 2
    assert [record.job for record in type_in.records("RA1S 3V", wait_s=1)] == ["UNTITLED"]


def test_begin_stops_the_job_even_when_it_is_refused_and_the_data_stays():
    type_in = Terminal()
    type_in(f"/H\r{JOB}", wait_s=5)
    assert type_in('BEGIN"JOB"', wait_s=5) == "DT80 E116 - Cannot replace a job that has logged data\r\n"
    assert len(type_in.records('/r RUNJOB"JOB" H\rCOPYD format=fixed', wait_s=1)) == 5


def test_nothing_is_logged_until_logon_and_a_full_store_overwrites():
    type_in = Terminal()
    type_in(JOB.replace("LOGON", "") + "\r/H/r", wait_s=5)
    assert parse_listing(type_in("LISTD").splitlines())[0].first_us is None
    type_in("LOGON", wait_s=100)
    store = parse_listing(type_in("LISTD").splitlines())[0]
    assert (store.job, store.current, store.last_us - store.first_us) == ("JOB", True, 19_000_000)
    assert len(type_in.records("COPYD sched=A format=fixed", wait_s=0.9)) == 20


def test_a_csv_unload_is_grouped_by_schedule():
    type_in = Terminal()
    type_in(f"/e/r\r{JOB}\rHA GB", wait_s=0.4)
    type_in("HB GA", wait_s=2)
    header, *rows, end = type_in("COPYD end=2014-05-01T10:00:02", wait_s=1).splitlines()
    assert header == '"Timestamp","TZ","R0 (Ohm)","2V (mV)","R0 (Ohm)"'
    assert [re.sub(r"0\.\d{3,}$|(?<=\.\d)\d\d(?=,n)|(?<=n,)0\.\d+", "", row) for row in rows] == [
        "2014/05/01 10:00:01.0,n,,",
        "2014/05/01 10:00:00.6,n,,,",
        "2014/05/01 10:00:00.8,n,,,",
    ]
    assert end == "Unload complete."


@pytest.mark.parametrize(("fate", "during", "after"), [("dropped", 0, 0), ("delayed", 0, 5), ("sent", 5, 0)])
def test_an_unload_runs_at_the_lines_speed_until_q(fate, during, after):
    type_in = Terminal(f"live_during_unload={fate}")
    type_in(f"/H\r{JOB}\rHA GB", wait_s=100)
    output = type_in("COPYD sched=B format=fixed", wait_s=1)
    assert 5500 < len(output) < 6300
    assert output.count(",0;B,") == during
    assert len(type_in.records("Q")) == after
    assert UnloadEnd() not in Receiver().feed(type_in(wait_s=20).encode())


def test_a_sleeping_logger_loses_what_wakes_it():
    type_in = Terminal("sleeps=yes")
    assert type_in("T", wait_s=1) == ""
    assert "Time" in type_in("T", wait_s=40)
    assert type_in("T", wait_s=1) == ""
    type_in("P15=2", wait_s=40)
    assert "Time" in type_in("T")


def test_a_password_is_needed_and_lapses():
    type_in = Terminal(password="Ice")
    assert "Time" not in type_in("T\rice\rT")
    assert re.search("Accepted.*Time", type_in("Ice\rT", wait_s=601), re.DOTALL)
    assert "Time" not in type_in("T")


@pytest.mark.parametrize(("follows", "date"), [("yes", "02/03/2010"), ("no", "03/02/2010")])
def test_setting_the_date_may_or_may_not_follow_p31(follows, date):
    assert f"Date {date}" in Terminal(f"date_follows_p31={follows}")("P31=2 D=02/03/2010 D")


def test_a_reset_reverts_the_switches_and_may_lose_the_clock():
    type_in = Terminal()
    type_in(f"/H\r{JOB}")
    type_in.logger.inject("reset clock")
    assert re.search(r"Date 01/01/1989.*R0 [\d.]+ Ohm", type_in("D", wait_s=1), re.DOTALL)


@pytest.mark.parametrize("fault", ["", "melt", "replug", "replug -1", "step nan", "reset all", "flood 1e9"])
def test_a_fault_that_makes_no_sense_is_refused(fault):
    with pytest.raises(ValueError, match=r"is not one of|takes one number"):
        Terminal().logger.inject(fault)


WORDS = ["BEGIN", "END", "RA1S", "RB(DATA:NOV:0R)5T", "1R", '"', "(", "COPYD", "start=", "LISTD", "job=*",
         "\r", "/H", "LOGON", "Q", "D=01/01/0001", "P38=44"]  # fmt: skip


@given(st.lists(st.sampled_from(WORDS) | st.text(st.characters(max_codepoint=255), max_size=6), max_size=20))
def test_nothing_typed_brings_it_down(words):
    type_in = Terminal()
    type_in(" ".join(words), wait_s=1)
    assert "10:00:0" in type_in("Q\rQ\r?\rEND\r/h T", wait_s=0.1)
