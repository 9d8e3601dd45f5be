import json

import numpy as np
import pytest

from ifms_daemon.mechanics.footprints import patch_strain, ring_strain
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from tests.support.bench import at, rig_scans, write_log, write_rows
from tests.support.parts import DATA
from tests.support.stations import station, write_station

SETTINGS = station()
PLATE = SETTINGS.geometry
NAMES = [gauge.name for gauge in PLATE.gauges]
KIP_N = 4448.2216


@pytest.fixture
def load_test(ifms, tmp_path):
    """Half a minute at each load, in which H3 reads 5 % high and H4 5 % low."""

    def run(strain_per_unit, loads, heading, *words, errors=None, told=None):
        scans = rig_scans(SETTINGS, 30 * len(loads))
        errors = errors or {"H3": 1.05, "H4": 0.95}
        for name, strain in zip(NAMES, strain_per_unit, strict=True):
            scans.values[scans.channels.index(name)] += (
                np.repeat(loads, 30) * strain * errors.get(name, 1) / 0.0014
            )
        rows = [(30 * step + 3, 30 * step + 27, load) for step, load in enumerate(told or loads)]
        files = (
            "--log",
            write_log(tmp_path / "log.csv", scans),
            "--loads",
            write_rows(tmp_path / "loads.csv", rows, heading),
        )
        done = ifms("calibrate", "gains", *files, "--config", write_station(tmp_path), "--json", *words)
        done.gains = {
            each["gauge"]: each["gain"] for each in json.loads(done.stdout or "{}").get("gauges", ())
        }
        return done

    return run


def ring():
    return ring_strain(PLATE, ensure_influence(PLATE), 0.762, 0.3556, 0.0127) * KIP_N


def assert_recovered(gains):
    assert (gains["H3"], gains["H4"]) == pytest.approx((1 / 1.05, 1 / 0.95), rel=0.005)
    assert gains["H5"] == pytest.approx(1, rel=0.005)


def test_the_thesis_ring_recovers_a_5_percent_error(load_test, tmp_path):
    done = load_test(ring(), [0, 10, 20, 30, 40, 50, 0], "force_kips", "--ring")
    assert_recovered(done.gains)
    with Store.for_reading(tmp_path / "data") as store:
        (stored,) = store.calibrations.all()
    assert (stored.gauges["H3"].gain, stored.gauges["H3"].zero) == (done.gains["H3"], 349.9538)


def test_a_uniform_load_computed_by_another_model_recovers_it_too(load_test):
    """The strains are those of the solid model that made thesis.csv, under 0.6895 MPa."""
    row = np.genfromtxt(DATA / "thesis.csv", delimiter=",", names=True)[0]
    strain = [row[name] * 1e-6 / 0.6895 for name in NAMES]
    assert_recovered(load_test(strain, [0, 0.3, 0.6], "Pressure (MPa)", "--uniform").gains)


def test_one_step_is_measured_from_the_zero_and_far_gauges_keep_their_gain(load_test):
    strain = patch_strain(PLATE, ensure_influence(PLATE), 0.76, 0.4, 0.2) * 1e3
    done = load_test(strain, [150], "force_kn", "--patch", 0.4, 0.2, "--x", 0.76, "--dry-run")
    assert_recovered(done.gains)
    assert done.gains["H7"] is None


def test_gains_from_an_old_test_keep_the_zero_that_is_in_force_when_they_take_over(load_test, tmp_path):
    with Store.for_writing(tmp_path / "data") as store:
        store.calibrations.add(
            Calibration("spring", at(1e6), {"H3": GaugeCalibration(350.5)}, zeroed_us=at(1e6))
        )
        load_test(ring(), [0, 50], "force_kips", "--ring", "--valid-from", "2015-01-01")
        newest = store.calibrations.all()[-1]
    assert (newest.gauges["H3"].zero, newest.zeroed_us) == (350.5, at(1e6))
    assert newest.gauges["H3"].gain == pytest.approx(1 / 1.05, rel=0.005)


def test_a_reversed_gauge_gets_a_negative_gain(load_test):
    gains = load_test(ring(), [0, 50], "force_kips", "--ring", errors={"H3": -1}).gains
    assert gains["H3"] == pytest.approx(-1, rel=0.005)


@pytest.mark.parametrize(("heading", "told"), [("force_kn", None), ("force_kips", [0, 20, 50, 40])])
def test_a_wrong_unit_or_muddled_steps_give_no_gain(load_test, tmp_path, heading, told):
    done = load_test(ring(), [0, 20, 40, 50], heading, "--ring", told=told)
    assert (done.returncode, set(done.gains.values())) == (1, {None})
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("heading", "words", "message"),
    [("force", ("--ring",), "forces with a unit"), ("force_kips", ("--ring", 14), "beyond the plate's edge")],
)
def test_bad_input_gets_one_message(load_test, heading, words, message):
    done = load_test(ring(), [0, 50], heading, *words)
    assert done.returncode == 2
    assert message in done.stderr
