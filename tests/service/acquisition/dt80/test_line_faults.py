"""A line that is there and doesn't work."""

import os
import pty
import random
import re
import subprocess

import pytest

from ifms_daemon.service.acquisition.dt80.overheard import OverheardLine
from ifms_daemon.service.acquisition.dt80.port_users import other_users

MODES = ["listen", "control"]


def stealing(share):
    chance = random.Random(1)
    return lambda data: b"" if b",0;A," in data and chance.random() < share else data


def saying(words):
    return lambda data: words


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "socket://127.0.0.1:7700"])
def test_a_port_that_passes_nothing_is_opened_afresh(field, mode, port):
    station = field(logger={"mode": mode, "port": port}).start().run(5)
    close = station.cable.close
    station.cable.tamper = saying(b"")

    def thaw():
        station.cable.tamper = lambda data: data
        close()

    station.cable.close = thaw
    assert station.run(4).state.silent_s > 3
    assert station.run(20).state.silent_s < 1.5


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("share", [0.3, 0.85])
def test_partial_loss_raises_an_alarm_until_it_ends(field, mode, share):
    station = field(logger={"mode": mode}).start().run(10)
    assert station.finding("scans_lost").faulty is False
    station.cable.tamper = stealing(share)
    lost = station.run(50).finding("scans_lost")
    assert lost.faulty
    assert lost.value == pytest.approx(share, abs=0.25)
    assert not station.finding("logger_slow").faulty
    station.cable.tamper = lambda data: data
    assert station.run(70).finding("scans_lost").faulty is False


def test_one_outage_and_the_unloads_after_it_in_a_storm_are_no_partial_loss(field):
    station = field().start().run(5)
    station.acquisition.observe(3.0, station.true_us())
    station.run(2).inject("replug 25")
    assert not any(station.run(2).finding("scans_lost").faulty for _ in range(25))
    assert not station.finding("logger_slow").faulty


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (b"Port already in use\r\n", "'Port already in use'"),
        (b"login: ", "login:"),
        (b"\xf8\x80\xfe", "baud rate"),
    ],
)
def test_what_the_other_end_said_is_shown(field, mode, words, shown):
    station = field(logger={"mode": mode})
    station.cable.tamper = saying(words)
    assert shown in station.start().run(20).state.trouble
    station.cable.tamper = lambda data: data
    assert station.run(20).state.trouble == ""


@pytest.mark.parametrize("echo", [b"sesame-42\r\n", b"SESAME-42: not found", b"ame-42\r", b"ses\r\name-4"])
def test_an_echo_of_the_password_is_not(field, echo):
    station = field(logger={"password": "sesame-42"})
    line = OverheardLine(station.cable, "sesame-42")
    station.cable.tamper = saying(echo)
    station.wait_for(line.open(lambda data: None, lambda error: None))
    assert "***" in line.last_words()
    assert not re.search("ses|ame|-4", line.last_words(), re.IGNORECASE)


def test_a_logger_that_sends_scans_but_takes_no_commands_gives_a_warning(field):
    station = field().start().run(5)
    station.cable.send = lambda data: None
    state = station.run(140).state
    assert state.silent_s < 1.5
    assert "doesn't answer" in state.warning


@pytest.mark.parametrize("seconds", [1.5, 100])
def test_a_replug_gives_none(field, seconds):
    station = field().start().run(5).inject(f"replug {seconds}").run(seconds - 1)
    assert not any(station.run(0.2).state.warning for _ in range(40))


@pytest.fixture
def terminal():
    ends = pty.openpty()
    yield ends
    for end in ends:
        os.close(end)


def test_another_reader_of_the_port_is_named_but_not_the_far_end(field, terminal):
    port = os.ttyname(terminal[1])
    station = field(logger={"mode": "listen", "port": port}).start().run(5)
    with (
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=terminal),
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=terminal[1:]) as reader,
    ):
        assert other_users(port) == [f"cat (pid {reader.pid})"]
        station.cable.tamper = stealing(0.7)
        assert f"cat (pid {reader.pid})" in station.run(20).finding("scans_lost").message
        station.cable.tamper = stealing(1)
        assert f"cat (pid {reader.pid})" in station.run(10).state.trouble
