import re
from dataclasses import replace

import numpy as np
import pytest

from drivers.scans import ScanBlock


def storm(station, seconds):
    station.acquisition.observe(3.0, station.true_us())
    return station.run(seconds)


def latest_steps_ms(station, count=20):
    return np.diff(ScanBlock.join(station.live[-count - 1 :]).time_us) / 1000


@pytest.mark.parametrize(
    ("readings_per_s", "overruns", "period_ms"),
    [(21, "skipped", 250), (21, "late", 250), (17, "skipped", 300), (17, "late", 300), (11, "skipped", 500)],
)
def test_a_storm_falls_to_the_fastest_even_rate_and_someone_is_told(
    field, readings_per_s, overruns, period_ms
):
    station = field(quirks=[f"readings_per_s={readings_per_s}", f"overruns={overruns}"]).start().run(5)
    storm(station, 18)
    assert latest_steps_ms(station) == pytest.approx(period_ms, abs=15)
    assert station.state.rate_hz == pytest.approx(1000 / period_ms, abs=0.05)
    slow = station.finding("logger_slow")
    assert slow.faulty
    assert f"at 5 Hz, so the storm schedule runs evenly at {1000 / period_ms:.3g} Hz" in slow.message
    assert not station.finding("scans_lost").faulty
    station.settle()
    station.compare()
    assert [gap for gap in station.gaps() if gap.end_us - gap.start_us > 1020 * period_ms] == []


def test_so_does_the_calm_schedule(field):
    station = field(quirks=["readings_per_s=8.5"]).start().run(45)
    assert latest_steps_ms(station) == pytest.approx(1200, abs=15)
    assert "calm schedule" in station.finding("logger_slow").message


@pytest.mark.parametrize("fault", ["kill", "reset"])
def test_the_rate_that_was_found_outlasts_a_restart_of_either(field, fault):
    station = storm(field(quirks=["readings_per_s=21"]).start().run(3), 8)
    if fault == "kill":
        station.kill()
        station.run(5).start()
    else:
        station.inject("reset")
    assert station.run(1).finding("logger_slow").faulty
    station.settle()
    assert latest_steps_ms(station) == pytest.approx(250, abs=15)
    assert "RB300T" not in station.commands
    station.compare()


@pytest.mark.parametrize("readings_per_s", [21, 25])
def test_the_settings_rate_is_tried_again_in_a_calm(field, readings_per_s):
    station = storm(field(quirks=["readings_per_s=21"], storm={"hold_s": 5}).start().run(3), 10)
    station.stop()
    machine = station.logger.machine
    machine.quirks = replace(machine.quirks, readings_per_s=readings_per_s)
    station.start()
    seen = [station.run(1).finding("logger_slow").faulty for _ in range(90)]
    assert (seen[0], seen[-1]) == (True, readings_per_s == 21)
    assert (False in seen) == (readings_per_s == 25)
    assert not station.state.storm
    assert storm(station, 4).state.rate_hz == (4 if readings_per_s == 21 else 5)


def test_a_line_that_loses_every_other_record_is_no_slow_logger(field):
    station = storm(field().start().run(3), 1)
    station.cable.tamper = lambda data: re.sub(rb"D,[^\n]*:\d\d,0\.[26]\d*,0;B[^\n]*\n", b"", data)
    station.run(20)
    assert not station.finding("logger_slow").faulty
    assert station.finding("scans_lost").faulty
    assert not [command for command in station.commands if command.startswith("RB")]


def test_a_logger_that_refuses_another_rate_is_still_measured(field):
    station = field(quirks=["readings_per_s=21"]).start().run(3)
    send = station.cable.send
    station.cable.send = lambda data: send(re.sub(rb"R[A-K]\d+T", b"?", data))
    assert storm(station, 20).state.rate_hz == 2.5
    assert "2.5 Hz" in station.finding("logger_slow").message


def test_a_listener_goes_by_the_rate_that_it_hears(field):
    station = field(logger={"mode": "listen"}, quirks=["readings_per_s=8"]).start().run(40)
    assert station.state.rate_hz == 0.5
    assert "at 0.5 Hz, and the settings say 1" in station.finding("logger_slow").message
    gaps = station.gaps()
    assert station.run(20).gaps() == gaps
    assert station.finding("scans_lost").faulty is False


def test_a_logger_that_keeps_being_reset_is_no_slow_logger(field):
    station = field().start().run(5)
    for _ in range(5):
        station.inject("reset job").run(11)
    assert station.finding("logger_slow").faulty is False
