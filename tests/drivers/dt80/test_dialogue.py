"""Questions and answers stay in step, whatever else the logger says."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.dt80.dialogue import Dialogue, NoAnswerError
from drivers.dt80.driver import Dt80
from drivers.dt80.job import scan_bytes
from drivers.dt80.records import seal
from drivers.times import parse_time
from ifms_daemon.settings.job import job_of
from tests.support.field import Field

STRAY = [
    b"Time 12:00:00.000",
    b"Date 01/02/2025",
    b"12:00:00",
    b"42",
    b"Hello",
    b"Unload complete.",
    seal(b'D,080001,"",2025/01/20,12:00:00,0.000000,0;*,0,1'),
]


def connect(station):
    dialogue = Dialogue(station.cable, lambda events: None)
    logger = Dt80(dialogue)
    for step in (dialogue.open, logger.wake, logger.set_switches):
        station.wait_for(step())
    return dialogue, logger


def line_by_line(station, change):
    """Deliver each of the logger's lines 5 ms after the last, as a serial line does."""
    deliver = station.cable._ends[0]
    due = [0.0]

    def tamper(data):
        for line in change(data.splitlines(keepends=True)):
            due[0] = max(due[0], station.loop.time()) + 0.005
            station.loop.call_at(due[0], deliver, line)
        return b""

    station.cable.tamper = tamper


def stays_in_step(station, dialogue):
    for number in range(5):
        reply = station.wait_for(dialogue.ask(f"P9={number}", "P9"))
        assert [text for text in reply.texts if text.startswith("P9")] == [f"P9 {number}"]


@pytest.fixture
def station(tmp_path):
    made = Field(tmp_path)
    yield made
    made.close()


@given(st.sampled_from(STRAY), st.integers(0, 8), st.booleans())
def test_one_unexpected_line_anywhere_never_shifts_an_answer(tmp_path_factory, stray, place, as_record):
    station = Field(tmp_path_factory.getbasetemp(), quirks=["clock_as_record=yes"] * as_record)
    seen = []

    def insert(lines):
        for line in lines:
            seen.append(line)
            yield from [stray + b"\r\n", line] if len(seen) == place + 1 else [line]

    try:
        dialogue, _ = connect(station)
        line_by_line(station, insert)
        stays_in_step(station, dialogue)
    finally:
        station.close()


@pytest.mark.parametrize(
    "quirk", ["answers_clock_setting=yes", "answers_clock_setting=no", "clock_as_record=yes"]
)
@pytest.mark.parametrize("with_date", [True, False])
def test_setting_the_clock_leaves_it_in_step(station, quirk, with_date):
    station.logger.machine.quirks = station.logger.machine.quirks.changed([quirk])
    dialogue, logger = connect(station)
    line_by_line(station, list)
    stamp_us = parse_time("2025-03-04T05:06:07" if with_date else "2025-01-20T05:06:07")

    async def set_and_read():
        logger.set_clock(stamp_us, with_date=with_date)
        return await logger.read_clock()

    assert 0 <= station.wait_for(set_and_read()).stamp_us - stamp_us < 10**6
    stays_in_step(station, dialogue)


@pytest.mark.parametrize("lost", [b"Date", b"Time"])
def test_a_lost_date_or_time_is_asked_for_again(station, lost):
    dialogue, _ = connect(station)
    losses = [lost]
    line_by_line(
        station, lambda lines: [x for x in lines if not (losses and x.startswith(lost) and losses.pop())]
    )
    stays_in_step(station, dialogue)
    assert not losses


def test_an_answer_that_comes_after_its_time_out_is_not_taken_for_the_next(station):
    dialogue, _ = connect(station)
    held = []
    line_by_line(station, lambda lines: held.extend(lines) or [])
    with pytest.raises(NoAnswerError):
        station.wait_for(dialogue.ask())
    line_by_line(station, lambda lines: [held.pop(0) for _ in list(held)] + lines)
    stays_in_step(station, dialogue)


def test_it_sets_the_mains_the_analog_power_and_a_time_format_that_someone_changed(station):
    machine = station.logger.machine
    machine.switches -= {"H", "N", "C"}
    machine.parameters |= {39: 1, 40: ord("-"), 31: 2}
    _, logger = connect(station)
    assert machine.parameters.items() >= {11: 60, 21: 1, 39: 0, 40: ord(":")}.items()
    assert abs(station.wait_for(logger.read_clock()).stamp_us - machine.stamp_us) < 10**5


def test_the_default_job_leaves_room_for_the_next(station):
    assert scan_bytes(10) == 110
    job = job_of(station.settings)
    assert 40e6 < job.size_bytes == station.logger.machine.job.size_bytes < 128e6 / 2
