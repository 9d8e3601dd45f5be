import json
from dataclasses import replace

import numpy as np
import pytest

from ifms_daemon.calibration.fits.zero import take_zero
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import Strains, calibration_at
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.store.store import Store
from tests.support.bench import LOGGERS, as_logged, at, rig_scans, write_log
from tests.support.parts import DATA
from tests.support.stations import station, write_station

SETTINGS = station()
FRESH = station(base="ifms.toml")


def zeroed(scans, settings=SETTINGS):
    return take_zero(Scale(settings, calibration_at(settings, Conditions(), 0)), scans)


def mean_microstrain(settings, calibrations, scans):
    return Strains(settings, Conditions(calibrations)).of(scans)[0].mean(axis=1) * 1e6


def test_a_first_zero_from_the_store_serves_earlier_scans_too(ifms, tmp_path):
    config, settings = write_station(tmp_path, "ifms.toml"), station(base="ifms.toml")
    scans = rig_scans(settings, 1800)
    with Store.for_writing(tmp_path / "data") as store:
        store.scans.add(scans)
        done = ifms("calibrate", "zero", "--config", config, "--who", "the crew", "--why", "installed")
        assert done.returncode == 0, done.stderr
        assert abs(mean_microstrain(settings, store.calibrations.all(), scans.take(slice(300)))).max() < 0.4
        assert [(span.start_us, span.end_us) for span in store.recompute.pending()] == [(at(0), at(1799) + 1)]
    assert ifms("calibrate", "zero", "--config", config).returncode == 0
    first, second = json.loads(ifms("calibrate", "history", "--json", "--config", config).stdout)
    assert [first[key] for key in ("name", "valid_from", "who", "why")] == [
        "zero-2013-11-02",
        None,
        "the crew",
        "installed",
    ]
    assert (second["name"], second["valid_from"]) == ("zero-2013-11-02-2", "2013-11-02T10:20:00.000Z")
    assert "H7" in ifms("calibrate", "history", second["name"], "--config", config).stdout
    taken = ifms("calibrate", "zero", "--config", config, "--name", first["name"])
    assert taken.returncode == 2
    assert "never changed" in taken.stderr


def test_the_computed_storm_gives_its_zeros_back_and_its_loaded_part_is_refused(ifms, tmp_path):
    words = ("calibrate", "zero", "--config", write_station(tmp_path), "--log", DATA / "storm.csv", "--json")
    quiet = ifms(*words, "--end", "2014-05-01T10:01:50Z", "--dry-run")
    assert quiet.returncode == 0
    assert max(abs(gauge["shift_microstrain"] or 0) for gauge in json.loads(quiet.stdout)["gauges"]) < 1
    loaded = ifms(*words, "--start", "2014-05-01T10:02:00Z", "--end", "2014-05-01T10:04:00Z")
    assert loaded.returncode == 1
    assert "looks loaded" in loaded.stderr
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("faults", [[], [GaugeFault("step", "V3", size=-300)]])
def test_a_steady_load_is_refused_unless_forced(ifms, tmp_path, faults):
    log = write_log(tmp_path / "push.csv", rig_scans(SETTINGS, 15, "thermal", from_s=1300, faults=faults))
    words = ("calibrate", "zero", "--config", write_station(tmp_path), "--log", log)
    assert "steady pressure" in ifms(*words).stderr
    assert ifms(*words, "--force").returncode == 0


def test_a_short_blow_is_a_load_but_a_spiking_gauge_is_not():
    scans = rig_scans(SETTINGS, 300, faults=[GaugeFault("spiking", "H3")])
    found = zeroed(scans)
    assert found.load is None
    assert abs(found.shifts["H3"]) < 0.3
    scans.values[2:5, 100] += 0.1
    assert "jump together" in zeroed(scans).load


@pytest.mark.parametrize(
    "drifts", [{"H3": 60}, {"H1": -40, "H2": 30, "H4": -35, "H5": 50, "V1": 20}, {"R0": 45}]
)
def test_drift_is_not_mistaken_for_a_load(drifts):
    found = zeroed(
        rig_scans(SETTINGS, 60, faults=[GaugeFault("step", name, size=size) for name, size in drifts.items()])
    )
    assert found.load is None


def test_a_gauge_that_is_left_out_keeps_its_strain_at_the_new_temperature():
    warm = rig_scans(SETTINGS, 120)
    warm = replace(warm, values=warm.values + 0.1)
    found = zeroed(warm.with_channels(SETTINGS.sampling.storm.gauges))
    assert found.left_out["H2"] == "not read"
    assert abs(mean_microstrain(SETTINGS, [Calibration("new", 0, found.gauges)], warm)).max() < 0.5


@pytest.mark.parametrize(("seconds", "faults"), [(60, [GaugeFault("open", "R0")]), (5, [])])
def test_there_is_no_zero_without_enough_of_r0(seconds, faults):
    assert zeroed(rig_scans(SETTINGS, seconds, faults=faults)).refusal.startswith("R0")


def test_zeros_are_taken_in_any_unit_and_without_a_reference():
    gauges = {
        "H1": {"kind": "horizontal", "x_m": 0.3048, "unit": "ppm"},
        "H2": {"kind": "horizontal", "x_m": 0.4572, "unit": "microstrain"},
    }
    for tables in (gauges, gauges | {"R0": {"kind": "reference"}}):
        settings = station(base="ifms.toml")
        settings = type(settings).model_validate({"plate": settings.plate, "gauges": tables})
        scans = rig_scans(settings, 100)
        strain = mean_microstrain(settings, [Calibration("new", 0, zeroed(scans, settings).gauges)], scans)
        assert np.allclose(strain, 0, atol=0.01)


@pytest.mark.parametrize("every_s", [0.1, 1, 120, 3600])
@pytest.mark.parametrize("logger", LOGGERS)
def test_a_noisy_or_coarse_logger_gives_a_zero_at_any_rate(logger, every_s):
    for seed in range(3):
        scans = rig_scans(SETTINGS, max(60, 30 * every_s), every_s=every_s, logger=logger, seed=seed)
        found = zeroed(scans)
        assert (found.refusal, found.load, found.noisy, found.left_out) == (None, None, {}, {})


@pytest.mark.parametrize(("logger", "own", "step"), [((12, 0), 12, 0), ((12, 0.015), 13.5, 21)])
def test_a_zero_stores_the_noise_and_the_step(ifms, tmp_path, logger, own, step):
    log = write_log(tmp_path / "calm.csv", rig_scans(SETTINGS, 600, logger=logger))
    assert ifms("calibrate", "zero", "--config", write_station(tmp_path), "--log", log).returncode == 0
    with Store.for_reading(tmp_path / "data") as store:
        (stored,) = store.calibrations.all()
    for name, gauge in stored.gauges.items():
        assert gauge.noise_microstrain == pytest.approx(own if name == "R0" else own * 2**0.5, rel=0.15)
        assert gauge.step_microstrain == pytest.approx(step, abs=0.05)


@pytest.mark.parametrize("name", ["H4", "R0"])
@pytest.mark.parametrize(("usual", "noisy"), [(0, 12), (12, 50)])
def test_a_noisy_gauge_among_quiet_ones_is_zeroed_and_named(name, usual, noisy):
    noises = [[noisy if each == name else usual] for each in SETTINGS.gauges]
    found = zeroed(rig_scans(SETTINGS, 300, logger=(noises, 0)))
    assert (found.load, list(found.noisy)) == (None, [name])


@pytest.mark.parametrize("logger", LOGGERS)
@pytest.mark.parametrize("every_s", [0.2, 1, 120])
def test_a_load_that_changes_with_every_scan_is_no_noise(logger, every_s):
    scans = rig_scans(FRESH, 60 * every_s, every_s=every_s)
    shape = np.array([[0], [0.1], [0.7], [1], [0.8], [0.4], [0], [0], [0.1], [0]])
    load_ohm = shape * np.random.default_rng(1).uniform(0, 200e-6 / 0.0014, len(scans))
    found = zeroed(as_logged(replace(scans, values=scans.values + load_ohm), *logger), FRESH)
    assert found.load
    assert not found.noises


def test_a_first_zero_under_a_steady_load_is_found_out_by_the_scans_before_it(ifms, tmp_path):
    config = ("--config", write_station(tmp_path, "ifms.toml"))
    scans = rig_scans(FRESH, 1200)
    influence = strip_influence(FRESH.geometry)
    scans.values[1:, 300:] += influence.strain_under(influence.cover(0.45, 0.95) * 5e5)[:, None] / 0.0014
    log = ("--log", write_log(tmp_path / "frozen-in.csv", scans))
    refused = ifms("calibrate", "zero", *config, *log)
    assert refused.returncode == 1
    assert "it bore less at 2013-11-02T10:0" in refused.stderr
    assert ifms("calibrate", "zero", *config, *log, "--end", "2013-11-02T10:05Z").returncode == 0


def test_a_slow_log_gives_a_zero_whatever_rate_the_settings_name(ifms, tmp_path):
    log = write_log(tmp_path / "slow.csv", rig_scans(SETTINGS, 50 * 900, every_s=900))
    done = ifms("calibrate", "zero", "--config", write_station(tmp_path), "--log", log, "--json")
    assert (done.returncode, json.loads(done.stdout)["scans"]) == (0, 30)
