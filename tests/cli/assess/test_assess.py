import json
import shlex

import numpy as np
import pytest
from pytest import approx

from drivers.thickness import ThicknessReading
from drivers.times import SECOND_US, format_time
from ifms_daemon.store.store import Store
from tests.support.bench import rig_scans, write_log
from tests.support.parts import DATA, public_file
from tests.support.plates import uniform_strain
from tests.support.stations import station, write_station

CONE = "ice-spectrum --thickness 0.3 --speed 0.2 --diameter 5"
RISK = f"{CONE} --mass 3e5 --frequency 1.2 --limit 0.5"
MAY_US = 1_398_902_400 * SECOND_US


@pytest.fixture
def assess(ifms):
    def run(line, *more):
        done = ifms("assess", *shlex.split(line), *more, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (CONE, {"force_kn": 247.9, "period_s": 10.5, "characteristic_length_m": 3.252}),
        ("crushing --thickness 1 --width 5 --strength 2.2", {"force_kn": 8502.71}),
        ("crushing --thickness 0.3 --width 5", {"api_force_kn": 9920, "api_pressure_mpa": 6.61}),
        (
            "matlock --speed 0.05895 --pitch 0.22222 --stiffness 4.5 --damping 0.06 --start 0.93,-0.012",
            {"breakages": 5, "x_min": 0.1099, "x_max": 0.9363},
        ),
        ("matlock --start -0.2,0.1 --speed 0.3", {"breakages": 1}),
        ("matlock --tower 4", {"modal_stiffness_kn_m": 866}),
        ("wind --speed 60", {"force_kn": 140.7, "resultant_above_base_m": 2.73, "gust_force_kn": 275.8}),
        ("wind --speed 20 --exponent 1/7 --member mast,20,2,1", {"force_kn": 0.49 * 2 ** (2 / 7)}),
        ("waves --wind 20", {"height_m": 8.535, "peak_period_s": 14.61}),
        ("panel --along-x none --pressure 0.01", {"deflection_mm": 0.004062 * 1e7 * 16 / 146520}),
    ],
)
def test_reference_values(assess, line, expected):
    found = assess(line)
    assert {name: found[name] for name in expected} == approx(expected, rel=0.003)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{RISK} --loss 1e6", "rms acceleration"),
        ("crushing --thickness 1 --width 5", "kN/m"),
        ("matlock --sweep 0.05,0.5 --steps 3", "Sweep"),
        ("panel --along-y 1 --point 1,0.75", "edge stress, MPa"),
        ("wind --speed 60", "quarters"),
        ("waves --height 4 --period 8", "jonswap"),
    ],
)
def test_each_topic_prints_a_table_and_draws(ifms, tmp_path, line, words):
    done = ifms("assess", *line.split(), "--plot", tmp_path / "plot.png")
    assert (done.returncode, done.stderr) == (0, "")
    assert words in done.stdout
    assert "Assumptions" in done.stdout
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("crushing --thickness 1 --width 1", "twice as wide"),
        ("ice-spectrum --thickness 0.3 --speed 0.2 --diameter 30", "not narrow"),
        ("matlock --tower 1", "beyond any linear structure"),
        ("panel --pressure 1", "yield"),
        ("wind --speed 20 --exponent 0.4", "exponent"),
        ("waves --height 9 --period 5", "break"),
    ],
)
def test_a_warning_outside_the_range_of_validity(assess, line, words):
    assert words in " ".join(assess(line)["warnings"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("crushing --thickness nan --width 5", "--thickness"),
        ("crushing --thickness 1 --width 5 --plot x.doc", ".png"),
        (f"{CONE} --limit 1", "needs --mass"),
        ("matlock --mass 1000", "--frequency"),
        ("matlock --speed 0.000001", "static"),
        ("matlock --start 1", "2 numbers"),
        ("panel --along-x 3", "off the panel"),
        ("wind --speed 20 --member mast,20", "deck,11,20,1.5"),
        ("waves --height 2 --time 2014-05-01", "--ndbc"),
    ],
)
def test_bad_input_gets_one_message(ifms, line, words):
    done = ifms("assess", *line.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr


def test_the_force_history_is_written(assess, tmp_path):
    found = assess(CONE, "--history", tmp_path / "force.csv")
    time, force = np.loadtxt(tmp_path / "force.csv", delimiter=",", skiprows=1).T
    assert np.trapezoid(force, time) / time[-1] == approx(found["history_mean_kn"])
    assert found["history_variance_kn2"] == approx(0.1 * found["force_kn"] ** 2, rel=0.1)


def test_measured_thicknesses_replace_the_lectures(assess, tmp_path):
    (tmp_path / "ice.csv").write_text("time,thickness_m\n2014-03-01T00:00Z,0.4\n2014-03-02T00:00Z,0\n")
    config = write_station(tmp_path)
    with Store.for_writing(station(tmp_path).station.data_dir) as store:
        store.thickness.add([ThicknessReading(time_us=MAY_US, thickness_m=0.4, source="radiometer")])
    stored = assess(f"{RISK} --loss 1000 --measured --config", config)
    assert stored == assess(f"{RISK} --loss 1000 --thicknesses", tmp_path / "ice.csv")
    assert stored["worst_thickness_m"] == 0.4
    assert stored["expected_loss"] == approx(1000 * stored["exceedance_in_all_cases"])
    assert stored["exceedance_in_all_cases"] > 5 * assess(RISK)["exceedance_in_all_cases"]


def test_members_from_a_file(assess, ifms, tmp_path):
    (tmp_path / "m.csv").write_text("Name;Height (m);Area (m2);Cd;Cl\ndeck;11;20;1,5;\nsign;10;2;1;0,5\n")
    deck, sign = assess("wind --speed 60 --members", tmp_path / "m.csv")["members"]
    assert (deck["drag_kn"], deck["lift_kn"], sign["lift_kn"]) == approx((67.127, 0, 2.205), rel=1e-4)
    (tmp_path / "m.csv").write_text("name,height_m,area_m2,drag_coefficient\ndeck,11,,1.5\n")
    assert "line 2: area_m2" in ifms("assess", "wind", "--speed", 60, "--members", tmp_path / "m.csv").stderr


def test_waves_from_a_buoy(assess, ifms, tmp_path):
    (tmp_path / "buoy.txt").write_text(
        "#YY MM DD hh mm WDIR WSPD GST WVHT DPD\n2014 10 01 00 50 1 9 9 99.00 99.00\n"
        "2014 10 01 01 50 1 9 9 3.10 7.00\n2014 10 01 02 50 1 9 9 1.20 5.00\n"
    )
    assert assess("waves --ndbc", tmp_path / "buoy.txt")["height_m"] == 3.1
    assert assess("waves --time 2014-10-01T03:00Z --ndbc", tmp_path / "buoy.txt")["peak_period_s"] == 5
    assert ifms("assess", "waves", "--time", "2015-01-01", "--ndbc", tmp_path / "buoy.txt").returncode == 2


@pytest.mark.parametrize("year", [2004, 2014])
def test_waves_from_real_buoy_files(assess, year):
    found = assess("waves --ndbc", public_file(f"ndbc_45004h{year}.txt"))
    assert 0.5 < found["height_m"] < 10
    assert [row["height_m"] for row in found["spectra"]] == approx([found["height_m"]] * 5, rel=0.01)


def test_one_storm_gives_its_peak_and_no_return_levels(assess, tmp_path):
    found = assess(
        "extremes", DATA / "storm.csv", "--config", DATA / "storm.toml", "--plot", tmp_path / "e.png"
    )
    assert (found["events"], found["return_levels"], found["spectrum_rate_hz"]) == (1, [], 5)
    assert "need 20 independent events" in found["warnings"][0]
    (event,) = found["highest_events"]
    assert (event["line_load_kn_m"], event["band_mpa"]) == approx((953, 1.906), rel=0.08)
    assert event["local_peak_mpa"] == approx(3.215, rel=0.2)
    assert not event["suspect"]


def test_return_levels_from_a_log_of_known_peaks(assess, tmp_path):
    """Sixty exponential peaks over 0.5 MPa, one every 100 s, in a record that stands for half a winter."""
    peaks = 0.5 - 0.3 * np.log((np.arange(60) + 0.5) / 60)
    random = np.random.default_rng(0)
    pressure = np.zeros(6000)
    pressure[50::100] = random.permutation(peaks)
    strain = np.vstack((uniform_strain("ifms", 0.45, 0.95, 1e12), 0)) * pressure + random.normal(
        0, 0.3, (10, 6000)
    )
    settings = station()
    gauges = {
        g.name: {"kind": g.kind, "x_m": g.x, "unit": "microstrain", "zero": 0}
        for g in settings.geometry.gauges
    }
    gauges["R0"] = {"kind": "reference", "unit": "microstrain", "zero": 0}
    ice = {"top_m": 0.45, "thickness_m": 0.5, "patchiness": 0}
    config = write_station(tmp_path, "ifms.toml", gauges=gauges, ice=ice)
    rows = (
        f"{format_time(MAY_US + n * SECOND_US)}," + ",".join(f"{each:.2f}" for each in scan)
        for n, scan in enumerate(strain.T)
    )
    (tmp_path / "log.csv").write_text("\n".join([",".join(["time", *gauges]), *rows, ""]))
    flags = f"--separation 60 --winter-days {12000 / 86400} --return-periods 5"
    found = assess(
        f"extremes {flags}", tmp_path / "log.csv", "--config", config, "--plot", tmp_path / "e.png"
    )
    assert (found["events"], found["winters"]) == (60, approx(0.5, rel=0.01))
    (level,) = found["return_levels"]
    assert level["low_mpa"] < 0.5 + 0.3 * np.log(600) < level["high_mpa"]
    assert level["local_peak_mpa"] == approx(0.5 + 0.3 * np.log(600), rel=0.08)
    assert found["rainflow"][2]["cycles"] == 60


@pytest.mark.parametrize("every_s", [10, 120, 900])
def test_a_slow_log_counts_for_the_days_that_it_covers(assess, tmp_path, every_s):
    log = write_log(tmp_path / "slow.csv", rig_scans(station(), 2 * 86400, "thermal", every_s=every_s))
    found = assess("extremes --threshold 0.2 --winter-days 4", log, "--config", write_station(tmp_path))
    assert found["winters"] == approx(0.5, rel=0.02)
