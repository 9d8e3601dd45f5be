from dataclasses import replace

import numpy as np
import pytest

from drivers.scans import Mark, ScanBlock, Status
from drivers.times import SECOND_US
from tests.support.parts import DATA
from tests.support.scans import (
    START_US,
    STORM_GAUGES,
    add_microstrain,
    band_load,
    scans_under,
    spoil,
    windows_of,
)
from tests.support.stations import station

EVEN = {"patchiness": 0}
EACH_SECOND = {"window": {"length_s": 1}}


def fields_of(block, **changes):
    return [each.fields for each in windows_of(block, station(**EACH_SECOND | changes))]


def pushing(count, **options):
    """Scans of a load that swings about 1 MPa, and their true line loads."""
    mpa = 1 + 0.5 * np.sin(np.arange(count) / 3)
    return scans_under(band_load(mpa), **options), mpa * 500


def test_a_healthy_plate_is_good_and_r0_takes_out_a_temperature_swing():
    fields = fields_of(scans_under(band_load(np.zeros(1800)), temperature=np.linspace(0, 400, 1800)))
    assert {(each["quality"], each["flags"]) for each in fields} == {("good", "")}
    assert max(each["peak_mpa"] for each in fields) < 0.08


@pytest.mark.parametrize(
    ("status", "flag"),
    [
        (Status.OVER_RANGE, "H3:over_range"),
        (Status.UNDER_RANGE, "H3:under_range"),
        (Status.MISSING, "H3:missing"),
        (Status.ERROR_MARKER, "H3:error"),
    ],
)
def test_a_gauge_without_a_number_is_named_and_the_others_give_the_load(status, flag):
    block, truth = pushing(3)
    spoil(block, "H3", 1, status)
    fields = fields_of(block)
    assert [(each["quality"], each["flags"]) for each in fields] == [
        ("good", ""),
        ("suspect", flag),
        ("good", ""),
    ]
    assert fields[1]["line_load_kn_m"] == pytest.approx(truth[1], rel=0.08)


@pytest.mark.parametrize("ohms", [0, 1e6, 1e308, -1e308])
def test_a_reading_outside_the_physical_range_is_left_out(ohms):
    block, truth = pushing(1)
    block.values[block.channels.index("H4")] = ohms
    [fields] = fields_of(block)
    assert fields["flags"] == "H4:out_of_range"
    assert fields["line_load_kn_m"] == pytest.approx(truth[0], rel=0.08)


def test_with_no_usable_gauge_the_record_is_bad():
    block, _ = pushing(1)
    for gauge in block.channels[1:]:
        spoil(block, gauge, 0)
    [fields] = fields_of(block)
    assert (fields["quality"], fields["peak_mpa"], fields["method"]) == ("bad", None, None)
    assert "gauges:none" in fields["flags"]


def test_three_ribs_are_too_few_to_trust():
    assert fields_of(pushing(1, gauges=STORM_GAUGES)[0])[0]["quality"] == "good"
    assert fields_of(pushing(1, gauges=STORM_GAUGES[:-1])[0])[0]["flags"] == "gauges:few"


def test_a_stuck_gauge_is_named_within_two_minutes_also_across_a_gap():
    first = scans_under(band_load(np.zeros(40)))
    second = scans_under(band_load(np.zeros(40)), start_us=START_US + 600 * SECOND_US, seed=1)
    block = ScanBlock.join([first, second])
    block.values[block.channels.index("H5")] = 349.7764
    assert [each["flags"] for each in fields_of(block)] == [""] * 40 + ["H5:stuck"] * 40


@pytest.mark.parametrize("gauge", ["H1", "H2", "H3", "H4", "H5", "V1", "V2", "V3"])
@pytest.mark.parametrize("microstrain", [600, -600])
def test_a_spike_that_no_load_explains_is_left_out(gauge, microstrain):
    block = scans_under(band_load(np.zeros(5)))
    add_microstrain(block, gauge, 2, microstrain)
    fields = fields_of(block)
    assert [each["flags"] for each in fields] == ["", "", f"{gauge}:spike", "", ""]
    assert fields[2]["peak_mpa"] < 0.08


def test_a_spike_under_load_is_left_out():
    block, truth = pushing(5)
    add_microstrain(block, "H4", 2, 900)
    fields = fields_of(block)[2]
    assert fields["flags"] in ("H4:spike", "H4:disagrees")
    assert fields["line_load_kn_m"] == pytest.approx(truth[2], rel=0.08)


@pytest.mark.parametrize("gauges", [STORM_GAUGES, None])
@pytest.mark.parametrize("rib_x", [0.3048, 0.6096, 0.9144, 1.2192])
@pytest.mark.parametrize("changes", [{}, {"ice": None}])
def test_a_true_peak_of_one_scan_on_one_rib_is_never_dropped(gauges, rib_x, changes):
    load = band_load([0, 0, 3.5, 0, 0], rib_x - 0.076, rib_x + 0.076)
    fields = max(
        fields_of(scans_under(load, rate_hz=5, gauges=gauges), **changes), key=lambda f: f["peak_mpa"]
    )
    assert not any(word in fields["flags"] for word in ("spike", "disagrees"))
    assert fields["local_peak_mpa"] > 2


def test_a_peak_that_one_storm_gauge_alone_sees_is_kept_as_suspect():
    block = scans_under(band_load(np.zeros(6)), rate_hz=5, gauges=STORM_GAUGES)
    for gauge, microstrain in (("H1", 9), ("H3", 574), ("H5", 10)):
        add_microstrain(block, gauge, 2, microstrain)
    fields = fields_of(block)[1]
    assert (fields["quality"], fields["flags"]) == ("suspect", "H3:doubted")
    assert fields["local_peak_mpa"] > 2


def test_a_reading_that_outlasts_the_ice_alone_is_doubted_after_a_minute():
    block = scans_under(band_load([1.0] * 20 + [0] * 100), gauges=STORM_GAUGES)
    add_microstrain(block, "H3", slice(20, None), 300)
    assert all(each["flags"].startswith("H3:d") for each in fields_of(block)[81:])


@pytest.mark.parametrize("gauges", [STORM_GAUGES, None])
def test_no_possible_load_has_a_reading_left_out(gauges):
    random = np.random.default_rng(5)
    load = random.exponential(1e6, (152, 1500)) * (random.random((152, 1500)) < random.random(1500) ** 4)
    load = np.minimum(np.apply_along_axis(np.convolve, 0, load, np.ones(5), "same"), 5e6)
    flags = " ".join(each["flags"] for each in fields_of(scans_under(load, gauges=gauges), ice=None))
    assert {flag.split(":")[1] for flag in flags.split()} <= {"doubted", "beyond_reach", "unexplained"}


@pytest.mark.parametrize(("gauge", "sign"), [("H3", 1), ("H3", -1), ("V2", 1), ("H1", -1)])
def test_a_drifting_gauge_is_named_and_gives_no_false_load(gauge, sign):
    block = scans_under(band_load(np.zeros(3000)))
    add_microstrain(block, gauge, slice(None), sign * np.linspace(0, 120, 3000))
    fields = fields_of(block)
    assert all(each["flags"].startswith(f"{gauge}:") for each in fields[1500:])
    assert max(each["local_peak_mpa"] for each in fields[1500:]) < 0.08


@pytest.mark.parametrize("gauge", ["H2", "H3", "H4", "H5", "V1", "V2", "V3"])
@pytest.mark.parametrize("sign", [1, -1])
def test_under_load_a_drifting_gauge_is_doubted_and_then_left_out(gauge, sign):
    block = scans_under(band_load(np.full(1800, 0.8)))
    add_microstrain(block, gauge, slice(None), sign * np.linspace(0, 450, 1800))
    fields = fields_of(block)
    assert "good" not in {each["quality"] for each in fields[500:]}
    for each in fields[1500:]:
        assert each["flags"] in (f"{gauge}:disagrees", f"{gauge}:drift", f"{gauge}:disagrees {gauge}:drift")
        assert each["local_peak_mpa"] == pytest.approx(0.8, rel=0.15)


def test_no_reference_load_is_doubted_for_lasting():
    table = np.genfromtxt(DATA / "random-ifms.csv", delimiter=",", names=True)
    block = scans_under(band_load(np.zeros(len(table) * 60)))
    for gauge in block.channels[1:]:
        add_microstrain(block, gauge, slice(None), np.repeat(table[gauge], 60))
    # Each minute's last window, clear of the step from one load to the next.
    flags = [each["flags"] for each in fields_of(block, ice=None)[59::60]]
    assert [each for each in flags if "ice:beyond_reach" not in each and each] == []


@pytest.mark.parametrize("fault", ["open", "jump"])
def test_when_r0_fails_the_record_says_so_and_its_last_good_level_is_used(fault):
    block, truth = pushing(260, temperature=150)
    if fault == "open":
        spoil(block, "R0", slice(200, None))
    else:
        add_microstrain(block, "R0", slice(200, None), 300)
    fields = fields_of(block, ice=EVEN)
    assert {each["flags"] for each in fields[:200]} == {""}
    reason = {"open": "over_range", "jump": "jump"}[fault]
    assert {each["flags"] for each in fields[200:]} == {f"R0:{reason} temperature:uncompensated"}
    assert [each["line_load_kn_m"] for each in fields] == pytest.approx(truth, rel=0.05)


def test_a_clearly_negative_load_is_suspect():
    [fields] = fields_of(scans_under(band_load([-1.0], 0, 1.524)))
    assert fields["quality"] == "suspect"
    assert "load:negative" in fields["flags"]


def test_ice_beyond_the_gauges_reach_is_suspect():
    [fields] = fields_of(scans_under(band_load([2.0], 0, 0.15)), ice={"top_m": 0, "thickness_m": 0.15})
    assert "ice:beyond_reach" in fields["flags"]


def test_a_wrong_band_is_noticed_and_done_without():
    [fields] = fields_of(scans_under(band_load([1.0], 0.9, 1.3)), ice={"top_m": 0.2, "thickness_m": 0.3})
    assert "ice:outside_band" in fields["flags"]
    assert fields["line_load_kn_m"] == pytest.approx(400, rel=0.25)


def test_doubts_about_the_clock_are_flagged_and_both_scans_of_one_stamp_count():
    block, _ = pushing(4)
    time_us = block.time_us.copy()
    time_us[3] = time_us[2]
    fields = fields_of(replace(block, time_us=time_us, marks=np.array([0, Mark.CLOCK_RESET, 0, 0], np.uint8)))
    assert [(each["scans"], each["flags"]) for each in fields] == [
        (1, ""),
        (1, "clock:reset"),
        (2, "clock:repeated"),
    ]
