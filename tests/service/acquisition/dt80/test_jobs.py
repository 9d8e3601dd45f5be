import logging
import re
from dataclasses import replace

import pytest

from drivers.errors import InputError
from ifms_daemon.settings.job import job_of
from tests.support.field_faults import QUIRKS

FEWER = {"calm": {"schedule": "A", "rate_hz": 1, "gauges": ["H3", "R0", "H1"]}}


def entered(station):
    return [command for command in station.commands if command.startswith(("BEGIN", "RUNJOB"))]


@pytest.mark.parametrize("quirk", [f"{name}={value}" for name in QUIRKS for value in QUIRKS[name]])
def test_a_blank_logger_is_set_up_and_caught_up_whatever_its_quirks(field, quirk):
    station = field(job=None, quirks=[quirk]).start().run(8)
    assert station.state.heard
    station.inject("replug 10").run(10).settle()
    station.compare()
    assert station.logger.console.interpreter.refused == 0
    assert {each.schedule for each in station.taken} == {"A"}


def test_a_job_that_is_right_is_left_alone(field):
    station = field().start().run(10)
    assert entered(station) == []
    assert station.state.job == job_of(station.settings).name


def test_someone_elses_job_is_left_as_it_is_until_the_settings_say_so(field):
    station = field(job="foreign", history_s=20).start().run(30)
    assert "replace_job" in station.state.trouble
    assert set(station.commands) == {"", "Q", "D", "T", "LISTD"}
    assert len(station.stored()) == 0
    station.stop()
    station.start(logger={"replace_job": True}).run(10)
    assert station.state.heard
    assert len(station.logger.machine.jobs["SITE"].schedules["A"].store) >= 50


def test_someone_elses_job_is_known_by_its_records_where_there_is_no_listing(field):
    station = field(job="foreign")
    station.logger.machine.switches.discard("H")
    send = station.cable.send
    station.cable.send = lambda data: send(data.replace(b"LISTD", b"LISTX"))
    assert "SITE" in station.start().run(10).state.trouble
    assert entered(station) == []


def test_changed_settings_wait_until_the_old_job_is_unloaded(field):
    station = field().start().run(10)
    old = station.state.job
    station.stop()
    station.run(200).start(sampling=FEWER).run(30).settle()
    assert station.state.job == job_of(station.settings).name != old
    assert station.live[-1].channels == ("H3", "R0", "H1")
    station.compare()
    assert station.logger.machine.jobs[old].holds_data


def test_a_logger_short_of_memory_gets_smaller_stores_and_a_warning(field):
    station = field(job=None, quirks=["memory_mb=30"]).start().run(15)
    hours = job_of(station.settings).schedules[0].keep_hours // 2
    assert f"room for only {hours} hours" in station.state.warning
    assert station.state.heard


def test_with_no_room_at_all_the_old_job_goes_on(field):
    station = field().start().run(10)
    machine = station.logger.machine
    machine.quirks = replace(machine.quirks, memory_mb=machine.quirks.memory_mb - machine.free_bytes / 2**20)
    old = station.state.job
    station.stop()
    station.start(sampling=FEWER).run(60)
    assert "no room" in station.state.warning
    assert (station.state.job, station.state.trouble) == (old, "")
    assert station.state.silent_s < 1.5
    assert not [command for command in station.commands if re.match("DEL|FORMAT|RESET", command)]


def test_a_channel_that_the_logger_refuses_is_named_as_the_trouble(field):
    station = field(job=None, gauges={"H1": {"kind": "horizontal", "x_m": 0.3048, "channel": "2R(9W)"}})
    assert "Channel option error" in station.start().run(10).state.trouble
    assert station.logger.machine.jobs == {}


@pytest.mark.parametrize("fault", ["reset", "reset job"])
@pytest.mark.parametrize(
    "quirks",
    [[], ["reaches_stored_jobs=no", "refuses_redefinition=no"], ["reaches_stored_jobs=no"]],
)
def test_after_a_reset_the_logger_is_set_up_again(field, fault, quirks):
    station = field(quirks=quirks).start().run(10).inject(fault).run(10)
    assert station.state.silent_s < 1.5
    station.settle()
    station.compare()
    assert [schedule.letter for schedule in station.logger.machine.going] == ["A"]
    assert "UNTITLED" not in station.logger.machine.jobs


def test_a_silent_logger_is_woken_and_its_halted_job_resumed(field):
    station = field().start().run(40)
    station.logger.machine.parameters[15] = 0
    station.logger.console.interpreter.obey("H LOGOFF")
    assert station.run(4).state.silent_s > 3
    assert station.run(8).state.silent_s < 1.5
    assert station.logger.machine.going[0].logging


def test_a_job_that_was_half_entered_when_the_daemon_died_is_entered_again(field):
    station = field(job=None, quirks=["sleeps=no"])
    for line in job_of(station.settings).lines()[:2]:
        station.logger.console.interpreter.obey(line)
    station.start().run(20)
    assert station.state.heard
    assert len(station.logger.machine.job.schedules) == len(job_of(station.settings).schedules)


def test_a_job_of_our_name_with_other_channels_is_not_believed(field):
    station = field(job=None)
    name = job_of(station.settings).name
    station.logger.console.interpreter.obey(f'BEGIN"{name}" RA1S 2R 1R LOGON END')
    station.start().run(25)
    assert station.state.job == f"{name[:-1]}1"
    assert {len(block.channels) for block in station.live} == {10}


def test_the_password_is_sent_and_never_logged(field, caplog):
    caplog.set_level(logging.DEBUG)
    station = field(job=None, password="E7 ice", logger={"password": "E7 ice"}).start().run(10)
    station.inject("replug 700").run(700).settle()
    station.compare()
    assert "E7 ice" not in caplog.text + repr(station.state)


def test_a_wrong_password_is_among_the_things_to_check(field):
    station = field(job=None, password="right", logger={"password": "wrong"}).start().run(20)
    assert "logger.password" in station.state.trouble


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (
            {
                "sampling": {
                    "storm": {"schedule": "B", "rate_hz": 5, "gauges": ["R0", "H1", "H2", "H3", "H4", "H5"]}
                }
            },
            "sampling.storm: 6 channels at 5 Hz are 30 readings a second, and the logger has 25",
        ),
        (
            {"gauges": {"H1": {"kind": "horizontal", "x_m": 0.3048, "channel": "DELALLJOBS"}}},
            "gauges.H1.channel",
        ),
        ({"gauges": {"H1": {"kind": "horizontal", "x_m": 0.3048, "channel": "1..5R"}}}, "not one channel"),
        ({"auxiliary": {"wind": {"kind": "wind"}}, "sampling": None}, "auxiliary.wind.channel: is missing"),
    ],
)
def test_a_job_that_the_logger_could_not_run_is_refused_at_the_start(field, sections, message):
    with pytest.raises(InputError, match=message):
        field(job=None, **sections).start()


def test_a_slow_job_is_left_alone_where_there_is_no_listing(field):
    station = field(sampling={"calm": FEWER["calm"] | {"rate_hz": 0.1}})
    send = station.cable.send
    station.cable.send = lambda data: send(data.replace(b"LISTD", b"LISTX"))
    assert station.run(2).start().run(40).state.heard
    assert entered(station) == []
