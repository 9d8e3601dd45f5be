from dataclasses import replace

import numpy as np
import pytest

from drivers.scans import ScanBlock
from drivers.thickness import ThicknessReading
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.pipeline.windows.records import FIELDS
from tests.support.scans import START_US, band_load, reference_influence, scans_under, windows_of
from tests.support.stations import station


def second(window):
    return (window.time_us - START_US) / SECOND_US


def test_a_window_holds_the_scans_up_to_its_end_though_they_are_stamped_late():
    windows = windows_of(scans_under(band_load(np.zeros(15))))
    assert [second(each) for each in windows] == list(range(24))
    assert [each.fields["scans"] for each in windows] == [*range(1, 11), *[10] * 5, *range(9, 0, -1)]


def test_a_window_without_scans_has_no_record():
    before = scans_under(band_load(np.zeros(2)))
    after = scans_under(band_load(np.zeros(1)), start_us=START_US + 3600 * SECOND_US)
    windows = windows_of([before, after], station(window={"length_s": 2, "step_s": 1}))
    assert [second(each) for each in windows] == [0, 1, 2, 3600, 3601]


def test_one_high_scan_sets_the_figures_of_every_window_that_holds_it():
    mpa = np.full(150, 0.5)
    mpa[52] = 3
    windows = windows_of(scans_under(band_load(mpa), rate_hz=5))
    high = [each for each in windows if each.fields["local_peak_mpa"] > 1]
    assert [second(each) for each in high] == list(range(11, 21))
    for each in high:
        assert each.fields["local_peak_mpa"] == pytest.approx(3, rel=0.1)
        assert each.fields["line_load_kn_m"] == pytest.approx(1500, rel=0.02)
        assert each.fields["force_kn"] == pytest.approx(1500 * 0.6096, rel=0.02)
        assert each.fields["mean_line_load_kn_m"] == pytest.approx(275, rel=0.03)
        assert each.fields["centre_m"] == pytest.approx(0.7, abs=0.01)
        assert each.fields["line_load_low_kn_m"] < 1500 < each.fields["line_load_high_kn_m"]


def test_live_a_window_is_out_with_the_scan_at_its_end():
    block = scans_under(band_load(np.ones(11)), rate_hz=5)
    pipeline = Pipeline(station(), Conditions(), reference_influence(), live=True)
    out = [len(pipeline.push(block.take(slice(scan, scan + 1))).records) for scan in range(11)]
    assert out == [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]


def test_scans_out_of_order_are_refused():
    block = scans_under(band_load(np.ones(3)))
    with pytest.raises(ValueError, match="time order"):
        windows_of([block, block])


@pytest.mark.parametrize(
    ("changes", "has_model", "method"),
    [
        ({}, True, "bayes"),
        ({"ice": None}, True, "bayes"),
        ({}, False, "opit2"),
        ({"ice": None}, False, "opit1"),
        ({"inverse": {"method": "sbt"}}, True, "sbt"),
        ({"inverse": {"method": "opit2"}, "ice": None}, True, "bayes"),
    ],
)
def test_the_best_method_that_can_run_leads_unless_the_settings_name_one(changes, has_model, method):
    influence = reference_influence() if has_model else None
    fields = windows_of(scans_under(band_load([1.0])), station(**changes), influence=influence)[0].fields
    assert fields["method"] == method
    assert (fields["local_peak_low_mpa"] is not None) == (method == "bayes")
    assert (fields["opit2_terms"] is None) == (fields["ice_thickness_m"] is None) == ("ice" in changes)
    assert fields["opit1_line_load_kn_m"] == pytest.approx(500, rel=0.15)


def test_without_zeros_a_record_is_bad_and_has_no_figures():
    gauges = {name: gauge.model_dump(exclude={"zero"}) for name, gauge in station().gauges.items()}
    fields = windows_of(scans_under(band_load([1.0])), station(gauges=gauges))[0].fields
    assert (fields["quality"], fields["flags"]) == ("bad", "calibration:no_zero")
    assert all(fields[name] is None for name in FIELDS if name.endswith(("_mpa", "_kn", "_kn_m")))


@pytest.mark.parametrize(("unit", "per_ohm"), [("microstrain", 1400), ("ppm", 1400 * 2.04 / 4)])
def test_every_unit_gives_the_same_pressure(unit, per_ohm):
    block, settings = scans_under(band_load([2.0]), temperature=80), station()
    zeros = np.array([[gauge.zero] for gauge in settings.gauges.values()])
    gauges = {name: gauge.model_dump() | {"unit": unit, "zero": 7} for name, gauge in settings.gauges.items()}
    converted = replace(block, values=(block.values - zeros) * per_ohm + 7)
    peak = windows_of(converted, station(gauges=gauges))[0].fields["local_peak_mpa"]
    assert peak == pytest.approx(windows_of(block)[0].fields["local_peak_mpa"], abs=2e-4)


def test_a_calibration_holds_from_its_date_and_is_named():
    doubled = {name: GaugeCalibration(None, gain=2) for name in station().gauges}
    conditions = Conditions([Calibration("spring", START_US + 20 * SECOND_US, doubled)])
    windows = windows_of(scans_under(band_load(np.ones(40))), conditions=conditions)
    assert windows[19].fields["calibration"].startswith("settings-")
    assert windows[20].fields["calibration"] == "spring"
    assert windows[19].fields["line_load_kn_m"] == pytest.approx(500, rel=0.02)
    assert windows[20].fields["line_load_kn_m"] == pytest.approx(1000, rel=0.02)


def test_a_calibration_mends_swapped_and_reversed_gauges():
    sound = scans_under(band_load(np.ones(3), 0.45, 0.7))
    zeros = {name: gauge.zero for name, gauge in station().gauges.items()}
    crossed = replace(sound, values=sound.values.copy())
    r0, h3, h5, v2 = (sound.channels.index(name) for name in ("R0", "H3", "H5", "V2"))
    crossed.values[[h3, h5]] = sound.values[[h5, h3]]
    crossed.values[v2] = 2 * (zeros["V2"] + sound.values[r0] - zeros["R0"]) - sound.values[v2]
    mend = {
        "H3": GaugeCalibration(zeros["H5"], read_from="H5"),
        "H5": GaugeCalibration(zeros["H3"], read_from="H3"),
        "V2": GaugeCalibration(None, reversed=True),
    }
    mended = windows_of(crossed, conditions=Conditions([Calibration("mended", 0, mend)]))[0].fields
    assert mended | {"calibration": ""} == pytest.approx(windows_of(sound)[0].fields | {"calibration": ""})


def test_scans_under_a_doubted_calibration_are_suspect():
    doubted = Calibration("other-logger", START_US + SECOND_US, {}, doubt="The logger has changed.")
    windows = windows_of(scans_under(band_load(np.ones(2))), conditions=Conditions([doubted]))
    assert [(each.fields["quality"], each.fields["flags"]) for each in windows[:2]] == [
        ("good", ""),
        ("suspect", "calibration:doubted"),
    ]


def test_windows_with_a_scan_under_test_are_marked():
    conditions = Conditions(test_spans_us=[(START_US + 5 * SECOND_US, START_US + 7 * SECOND_US)])
    windows = windows_of(scans_under(band_load(np.ones(30))), conditions=conditions)
    assert [second(each) for each in windows if each.fields["quality"] == "test"] == list(range(5, 16))


def test_thickness_comes_from_the_most_trusted_fresh_source_and_nonsense_counts_as_none():
    ages = {"radiometer_max_age_s": 20, "drilled_max_age_s": 5}
    settings = station(ice={"thickness_m": None, "patchiness": 0} | ages, window={"length_s": 1})
    readings = [
        ThicknessReading(START_US + at * SECOND_US, metres, source)
        for at, metres, source in [(2, 0.5, "radiometer"), (5, 0.6, "drilled"), (30, -4.0, "radiometer")]
    ]
    windows = windows_of(scans_under(band_load(np.ones(35))), settings, Conditions(thickness=readings))
    seen = [windows[at].fields["ice_thickness_m"] for at in (1, 3, 6, 12, 25, 32)]
    assert seen == [None, 0.5, 0.6, 0.5, None, None]
    assert all(each.fields["line_load_kn_m"] == pytest.approx(500, rel=0.1) for each in windows)


def test_floating_ice_follows_the_water_level():
    settings = station(
        ice={"top_m": None, "waterline_x_m": 0.7}, auxiliary={"level": {"kind": "water_level", "scale": 0.1}}
    )
    block = scans_under(band_load([1.0]))
    with_level = ScanBlock.of((*block.channels, "level"), block.time_us, np.vstack((block.values, [2.0])))
    assert windows_of(with_level, settings)[0].fields["ice_top_m"] == pytest.approx(0.4585, abs=0.001)
    assert windows_of(block, settings)[0].fields["ice_top_m"] is None
