from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.pipeline.windows.records import FIELDS, Window
from ifms_daemon.service.acquisition.ice_follower import IceFollower
from tests.support.field_ice import LISTED, MovingIce, storm_sampling
from tests.support.plates import uniform_strain
from tests.support.stations import station as settings_with

FOLLOWING = {"sampling": storm_sampling(follow_ice=True)}
TOP = ("R0", "H1", "H2", "H3", "H4")
MIDDLE = ("R0", "H2", "H3", "H4", "H5")
BOTTOM = ("R0", "H3", "H4", "H5", "H7")


def window(time_us, **fields):
    return Window(time_us, dict.fromkeys(FIELDS) | {"quality": "good"} | fields)


def band(centre_m):
    return {"ice_top_m": centre_m - 0.2, "ice_thickness_m": 0.4}


def load(centre_m, mpa=1.5):
    return {"centre_m": centre_m, "local_peak_mpa": mpa}


def scan(time_us, centre_m=0.7, local_peak_mpa=0.0, **_):
    strain = uniform_strain("ifms", max(centre_m - 0.2, 0), centre_m + 0.2, local_peak_mpa * 1e6)
    return SimpleNamespace(
        time_us=np.array([time_us]),
        local_peak=np.array([local_peak_mpa * 1e6]),
        test=np.array([False]),
        strain=strain,
        usable=np.isfinite(strain),
    )


def chosen(windows, storm=True, **sections):
    follower = IceFollower(settings_with(**sections or FOLLOWING))
    groups = []
    for second, fields in enumerate(windows):
        time_us = 10**15 + second * SECOND_US
        follower.observe_window(window(time_us, **fields), storm=storm)
        follower.observe_scans(scan(time_us, **fields), storm=storm)
        groups.append(follower.gauges)
    return groups


@pytest.mark.parametrize(("centre_m", "group"), [(0.1, TOP), (0.45, TOP), (0.7, MIDDLE), (1.1, BOTTOM)])
def test_the_gauges_nearest_the_band_are_chosen_or_else_those_nearest_the_load(centre_m, group):
    assert chosen([band(centre_m) | load(0.7)]) == [group]
    assert chosen([load(centre_m)]) == [group]


def test_ice_between_two_groups_keeps_one():
    assert len(set(chosen([band(0.6), band(0.62)] * 10))) == 1


def test_a_light_load_tells_nothing_and_a_calm_forgets_nothing():
    assert chosen([load(0.3, mpa=0.1)]) == [()]
    assert chosen([load(0.3), *[load(1.2, mpa=0.1)] * 60], storm=False)[-1] == TOP


def test_when_the_load_leaves_the_gauges_the_listed_ones_look_for_it():
    groups = chosen([load(0.3), *[load(0.5, mpa=0.05)] * 6, load(1.2)])
    assert groups[-4:] == [TOP, (), (), BOTTOM]


def test_nothing_is_followed_unless_the_settings_say_so():
    assert chosen([band(0.4)], storm=True, logger={}) == [()]


@pytest.mark.parametrize("quirks", [[], ["readings_per_s=21"]])
def test_the_logger_follows_moving_ice_without_a_gap(field, quirks):
    station = field(quirks=quirks, **FOLLOWING).start().run(5)
    station.acquisition.observe(3.0, station.true_us())
    assert station.run(6).state.gauges == LISTED
    station.settle()
    first = len(station.live)
    for centre_m, group in [(0.4, TOP), (0.7, MIDDLE), (1.0, BOTTOM)]:
        station.acquisition.observe_window(window(station.true_us(), **band(centre_m)))
        assert station.run(3.13).state.gauges == group
    steps_us = np.diff(ScanBlock.join(station.live[first:]).time_us)
    assert steps_us == pytest.approx(SECOND_US / station.state.rate_hz, abs=15_000)
    station.inject("replug 10").run(10).settle()
    station.compare()
    assert station.gaps() == []


def test_ice_of_unknown_band_is_found_and_followed_by_its_load(field):
    station = field(ice=None, **FOLLOWING)
    ice = MovingIce(station)
    ice.move_to(0.15)
    station.start().run(20)
    for top_m, group in [(0.15, TOP), (0.9, BOTTOM), (0.55, MIDDLE)]:
        ice.move_to(top_m)
        station.run(20)
        assert Counter(station.run(1).state.gauges for _ in range(20)).most_common(1)[0][0] == group
        assert ice.steps_s(last=150).max() < 0.25


def test_a_guided_test_reads_every_gauge_at_the_storms_rate_in_one_turn(field):
    station = field().start().run(5)
    station.acquisition.hold_rotation(10)
    first = len(station.run(1).live)
    scans = ScanBlock.join(station.run(station.acquisition.rotation_s).live[first:])
    assert np.diff(scans.time_us) == pytest.approx(200_000, abs=15_000)
    readings = dict(zip(scans.channels, np.isfinite(scans.values).sum(axis=1), strict=True))
    assert readings.keys() == station.settings.gauges.keys()
    assert readings["R0"] == len(scans)
    assert min(readings.values()) >= 9
    assert station.run(8).state.rate_hz == 1
    station.compare()


def test_a_listener_cant_rotate(field):
    station = field(logger={"mode": "listen"}).start().run(2)
    station.acquisition.hold_rotation(10)
    assert station.acquisition.rotation_s == 0
    assert station.run(3).state.rate_hz == 1
