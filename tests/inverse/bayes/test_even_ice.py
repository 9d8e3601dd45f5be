"""The Bayesian inverse where the settings say that the ice is even across the width."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ifms_daemon.inverse.bayes.estimator import bayes
from ifms_daemon.inverse.cases import invert_cases
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.operator import Band
from ifms_daemon.inverse.trial import Score
from ifms_daemon.inverse.trial_loads import random_loads
from tests.support.patchy import trial_on
from tests.support.plates import (
    gauges_named,
    model_of,
    operators,
    plate_named,
    reference_cases,
    strip_score,
    uniform_strain,
)
from tests.support.replayed import bias_and_errors, emulated_storm, logged_storm

ALL = tuple(range(9))
# The plate, its gauges, whether the band is known, and the local peak's greatest 90th-percentile error.
CASES = [
    ("ifms", None, True, 0.08),
    ("small", None, True, 0.06),
    ("ifms", None, False, 0.14),
    ("ifms", "H1 H2 H4 H5 H7 V1 V2 V3", True, 0.10),
    ("ifms", "H1 H3 H5 H7", True, 0.26),
]


def check(score, every_gauge_and_band, limit):
    assert score.local_peak.p90 < limit
    assert 0.85 <= score.local_peak.held <= 0.97
    assert 0.85 <= score.line_load.held <= 0.97
    if every_gauge_and_band:
        assert score.local_peak.median < 0.025
        assert score.line_load.p90 < 0.02


@pytest.mark.parametrize(("name", "gauges", "band_known", "limit"), CASES)
def test_accuracy_on_an_independent_models_loads(name, gauges, band_known, limit):
    strain, bands, truth = reference_cases(name, f"random-{name}.csv", gauges)
    found = invert_cases(operators("bayes", name, 0), strain, bands if band_known else [None] * len(bands))
    score = Score.of(found, truth["true_local_peak_mpa"] * 1e6, truth["true_line_load_kn_m"] * 1e3)
    check(score, band_known and not gauges, limit)
    assert np.percentile(np.abs(found.centre - truth["true_centre_m"]), 90) < 0.02


@pytest.mark.parametrize(
    ("name", "gauges", "band_known", "limit"),
    [*CASES, ("uneven", None, True, 0.08), ("uneven", None, False, 0.12)],
)
def test_accuracy_on_other_loads_and_plates(name, gauges, band_known, limit):
    score = trial_on(name, 0).score(
        operators("bayes", name, 0), gauges_named(name, gauges), band_known=band_known
    )
    check(score, band_known and not gauges, limit)


@pytest.mark.parametrize("uncertainty", [0.005, 0.08])
def test_intervals_hold_with_other_uncertainties_of_the_band(uncertainty):
    score = trial_on("ifms", 0, uncertainty=uncertainty).score(operators("bayes", "ifms", 0), ALL)
    assert 0.83 < score.local_peak.held < 0.98
    assert 0.83 < score.line_load.held < 0.98


def test_four_gauges_do_not_read_high():
    score = trial_on("ifms", 0).score(operators("bayes", "ifms", 0), gauges_named("ifms", "H1 H3 H5 H7"))
    assert np.median(score.local_peak.signed) == approx(0, abs=0.018)


def test_one_gauge_alone_does_not_belittle_the_load_on_it():
    strain = uniform_strain("ifms", 0.6, 0.92)[[3]]
    figures = operators("bayes", "ifms", 0)((3,), None).refine(strain)
    assert 0.8 * 6.4e5 < figures.line_load < 2.5 * 6.4e5
    assert figures.intervals.line_load_low < 6.4e5 < figures.intervals.line_load_high


def test_intervals_hold_for_sharp_edged_contact():
    assert strip_score().local_peak.held > 0.83


def test_a_storms_windows_are_within_their_intervals():
    for windows in (logged_storm(), emulated_storm(seed=0)):
        bias, errors = bias_and_errors(windows, "local_peak")
        assert abs(bias) < 0.06
        assert errors.held > 0.9


def test_a_noisy_gauge_counts_for_less():
    noise = np.where(np.arange(9) == 2, 60e-6, 1e-6)
    trial = trial_on("ifms", 0, noise=tuple(noise))
    told = trial.score(operators("bayes", "ifms", 0, noise), ALL)
    assert told.line_load.p90 < trial.score(operators("bayes", "ifms", 0), ALL).line_load.p90 / 2
    assert told.line_load.held > 0.85


@pytest.mark.parametrize("band", [None, Band(0, 0.15)])
def test_ice_beyond_reach_widens_the_interval_which_still_holds(band):
    far = operators("bayes", "ifms", 0)(ALL, band).refine(uniform_strain("ifms", 0, 0.15)).intervals
    near = operators("bayes", "ifms", 0)(ALL, band and Band(0.6, 0.15)).refine(
        uniform_strain("ifms", 0.6, 0.75)
    )
    assert far.line_load_low < 3e5 < far.line_load_high
    assert far.line_load_high - far.line_load_low > 5 * (
        near.intervals.line_load_high - near.intervals.line_load_low
    )


def test_a_band_that_the_strain_rules_out_is_left():
    strain = np.hstack([uniform_strain("ifms", 0.3, 0.7), uniform_strain("ifms", 0.8, 1.2)])
    figures = operators("bayes", "ifms", 0)(ALL, Band(0.8, 0.4)).refine(strain)
    assert figures.off_band.tolist() == [True, False]
    assert figures.line_load == approx(8e5, rel=0.02)


def test_a_push_beside_the_band_is_not_taken_for_a_pull_on_it():
    figures = operators("bayes", "ifms", 0)(ALL, Band(1, 0.2)).refine(uniform_strain("ifms", 0.6, 0.75))
    assert figures.line_load == approx(3e5, rel=0.02)


def test_a_band_that_the_gauges_cannot_feel_is_not_believed():
    gauges = gauges_named("ifms", "H1 H3 H5")
    strain = uniform_strain("ifms", 0.45, 0.95)[list(gauges)]
    figures = operators("bayes", "ifms", 0)(gauges, Band(1.4, 0.12)).refine(strain)
    assert figures.line_load == approx(1e6, rel=0.15)
    assert figures.beyond_reach[0]


def test_a_wrong_gauge_shows_in_the_misfit():
    strain = np.repeat(uniform_strain("ifms", 0.45, 0.95), 2, axis=1)
    strain[3, 1] *= -1
    sound, wrong = operators("bayes", "ifms", 0)(ALL, Band(0.45, 0.5)).refine(strain).misfit
    assert sound < 10 < 300 < wrong


def test_the_estimate_grows_steadily_with_the_load():
    pressures = np.geomspace(0.1e6, 10e6, 200)
    figures = operators("bayes", "ifms", 0)(ALL, Band(0.45, 0.5)).refine(
        uniform_strain("ifms", 0.45, 0.95, 1) * pressures
    )
    assert figures.line_load == approx(0.5 * pressures, rel=0.02)
    assert figures.local_peak == approx(pressures, rel=0.09)


def test_the_profiles_interval_holds_the_pressure_on_the_ice():
    model, random = model_of("ifms"), np.random.default_rng(5)
    loads = random_loads(model, random.normal(0.45, 0.02, 240), random.normal(0.5, 0.02, 240), random, 0)
    strain = model.strain_under(loads.pressure) * random.normal(1, 0.01, (9, 240))
    found = operators("bayes", "ifms", 0)(ALL, Band(0.45, 0.5)).profiles(strain, model.x[50:90])
    truth = loads.pressure[50:90]
    assert 0.82 < np.mean((found.low <= truth) & (truth <= found.high)) < 0.98


def test_the_last_bits_of_the_model_change_no_figure():
    """They differ from one machine to another, whose replay must still equal the station's records."""
    model, random = model_of("ifms"), np.random.default_rng(0)
    other = replace(model, strain=model.strain * (1 + random.normal(0, 1e-12, model.strain.shape)))
    strain = model.strain_under(np.array([model.cover(top, top + 0.3) for top in (0.4, 0.5, 0.7)]).T * 1e6)
    errors = ErrorModel.of(plate_named("ifms"), (1e-6,) * 9)
    first, second = (bayes(each, ALL, None, errors).refine(strain).local_peak for each in (model, other))
    assert first == approx(second, rel=1e-8)
