import math

import numpy as np
import pytest

from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.service.acquisition.storm import StormPolicy
from tests.support.stations import station as settings_with

WINDY = {
    "auxiliary": {"wind": {"kind": "wind", "channel": "11V", "scale": 0.01, "height_m": 30}},
    "sampling": {"calm": {"schedule": "A", "rate_hz": 1, "gauges": ["R0", "H1"], "auxiliary": ["wind"]}},
}


def storms(loads_mpa, rate_hz=1, wind_mv=None, policy=None, **sections):
    policy = policy or StormPolicy(settings_with(storm={"hold_s": 10}, **sections), storm=False)
    found = []
    for number, load_mpa in enumerate(loads_mpa):
        time_us = 10**15 + number * SECOND_US // rate_hz
        policy.observe_scans(ScanBlock.of(["wind"], np.array([time_us]), np.array([[wind_mv or math.nan]])))
        policy.observe_load(load_mpa, time_us)
        found.append(policy.storm)
    return np.flatnonzero(found).tolist()


def test_a_high_load_starts_a_storm_and_the_hold_time_ends_it():
    assert storms([0.9, 0.95, 1.0, 0.9, *[0.8] * 20]) == list(range(2, 13))


def test_so_does_a_quick_change_but_not_a_slow_push_or_noise_at_five_hertz():
    assert storms([0, 0, 0.3])[0] == 2
    assert storms(np.linspace(0, 0.9, 60)) == []
    assert storms([0, 0.08] * 50, rate_hz=5) == []


def test_a_storm_ends_even_if_no_pressure_can_be_computed():
    assert storms([2, *[math.nan] * 20]) == list(range(11))


def test_wind_counts_as_a_whole_minutes_mean_at_ten_metres():
    # 15 m/s at 10 m is 16.3 m/s at 30 m.
    assert storms([0] * 90, wind_mv=1620, **WINDY) == []
    assert storms([0] * 90, wind_mv=1640, **WINDY)[0] == 53


def test_a_reported_wind_holds_a_storm_only_while_it_is_fresh():
    policy = StormPolicy(settings_with(storm={"hold_s": 10, "wind_max_age_s": 30}), storm=False)
    policy.observe_wind(20, 10**15)
    assert storms([0] * 60, policy=policy) == list(range(41))


def test_without_a_storm_schedule_there_is_no_storm():
    assert storms([5, 5], sampling=None) == []


@pytest.mark.parametrize("phase_s", [0.01, 0.35, 0.69])
def test_the_logger_changes_schedule_and_back_with_no_scan_lost(field, phase_s):
    station = field(storm={"hold_s": 10}).start().run(10 + phase_s)
    station.acquisition.observe(1.5, station.true_us())
    assert (station.run(1).state.storm, station.state.rate_hz) == (True, 5)
    assert "1.50 MPa" in station.state.storm_reason
    assert (station.run(12).state.storm, station.state.rate_hz) == (False, 1)
    station.settle()
    station.compare()
    assert np.diff(station.stored().time_us).max() < 1.02 * SECOND_US
    assert station.gaps() == []


def test_the_loggers_own_anemometer_starts_a_storm_and_the_hold_time_ends_it(field):
    station = field(storm={"hold_s": 20}, **WINDY).start()
    assert [station.run(seconds).state.storm for seconds in (50, 15, 30, 50)] == [False, True, False, True]


def test_a_checklist_run_holds_the_calm_schedule_until_it_lapses(field):
    station = field().start().run(5)
    station.acquisition.observe(3, station.true_us())
    assert station.run(2).state.storm
    station.acquisition.hold_calm(20)
    assert not station.run(3).state.storm
    assert station.run(20).state.storm


def test_a_switch_that_noise_swallowed_is_sent_again(field):
    station = field().start().run(5)
    send, lost = station.cable.send, []
    station.cable.send = lambda data: send(data if lost or b"GB" not in data else lost.append(1) or b"T\r")
    station.acquisition.observe(3, station.true_us())
    assert not station.run(1.5).state.storm
    assert station.run(3).state.storm


def test_a_storm_schedule_that_gives_nothing_yields_to_the_calm_one(field):
    station = field().start().run(5)
    del station.logger.machine.job.schedules["B"]
    station.acquisition.observe(3, station.true_us())
    assert station.run(30).state.silent_s < 1.5
