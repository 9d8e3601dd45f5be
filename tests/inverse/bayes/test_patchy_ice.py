"""The Bayesian inverse at its default, where the ice is uneven across the width."""

import numpy as np
import pytest
from pytest import approx

from ifms_daemon.inverse.cases import invert_cases
from ifms_daemon.inverse.operator import Band
from ifms_daemon.inverse.trial import Score
from tests.support.patchy import hot_spot_trial, trial_on
from tests.support.plates import (
    columns_of,
    gauges_named,
    operators,
    plate_named,
    reference_cases,
    uniform_strain,
)

ALL, STORM = tuple(range(9)), (0, 2, 4, 5)
BAND = Band(0.45, 0.5)


@pytest.mark.parametrize(
    ("name", "gauges", "band_known", "local_peak", "line_load"),
    [
        ("ifms", None, True, 0.25, 0.2),
        ("ifms", "H1 H3 H5 H7", True, 0.35, 0.22),
        ("ifms", None, False, 0.28, 0.21),
        ("small", None, True, 0.22, 0.17),
        ("uneven", None, True, 0.24, 0.18),
        ("ifms-shear", None, True, 0.14, 0.1),
    ],
)
def test_errors_are_bounded_and_intervals_hold(name, gauges, band_known, local_peak, line_load):
    score = trial_on(name).score(operators("bayes", name), gauges_named(name, gauges), band_known=band_known)
    for errors, limit in ((score.local_peak, local_peak), (score.line_load, line_load)):
        assert errors.p90 < limit
        assert 0.83 <= errors.held <= 0.97


def test_a_stated_patchiness_narrows_the_intervals_which_still_hold():
    trial = trial_on("ifms", 0.15)
    told, untold = (
        invert_cases(operators("bayes", "ifms", each), trial.strain, trial.bands) for each in (0.15, None)
    )
    assert np.median(told.line_load_high - told.line_load_low) < 0.6 * np.median(
        untold.line_load_high - untold.line_load_low
    )
    assert 0.83 < Score.of(told, trial.loads.local_peak, trial.loads.line_load).line_load.held < 0.97


@pytest.mark.parametrize("name", ["ifms", "ifms-shear"])
def test_patches_are_not_taken_for_a_wrong_gauge(name):
    trial = trial_on(name)
    assert np.percentile(invert_cases(operators("bayes", name), trial.strain, trial.bands).misfit, 99) < 50


def test_intervals_hold_for_most_loads_of_many_hot_spots():
    score = hot_spot_trial("ifms", 8).score(operators("bayes", "ifms"), ALL)
    assert min(score.local_peak.held, score.line_load.held) > 0.65


def test_shear_gauges_weigh_and_place_an_independent_models_loads():
    cases = columns_of("shear.csv")
    plate = plate_named("ifms-shear")
    strain = np.array([cases[gauge.name] for gauge in plate.gauges])[:, [0, 2, 3]] * 1e-6
    figures = operators("bayes", "ifms-shear")(gauges_named("ifms-shear"), BAND).refine(strain)
    assert figures.line_load == approx([5e5, 1.5e5, 1.5e5], rel=0.08)
    assert figures.centre_y == approx([0, 0.213, -0.213], abs=0.06)


def test_the_place_across_the_width_is_given_only_where_the_gauges_can_tell():
    trial = trial_on("ifms-shear")
    found = invert_cases(operators("bayes", "ifms-shear"), trial.strain, trial.bands).centre_y
    assert np.isfinite(found).mean() > 0.9
    assert np.nanstd(found - trial.loads.centre_y) < 0.5 * trial.loads.centre_y.std()
    centre_line = operators("bayes", "ifms-shear")(ALL, BAND).refine(uniform_strain("ifms", 0.45, 0.95))
    assert np.isnan(centre_line.centre_y).all()


@pytest.mark.parametrize("gauges", [ALL, STORM])
@pytest.mark.parametrize("band", [None, BAND])
def test_a_noisy_logger_reads_an_unloaded_plate_as_nearly_so(gauges, band):
    reference, *own = np.random.default_rng(0).normal(0, 8.5e-6, (len(gauges) + 1, 20000))
    operator = operators("bayes", "ifms", noise=12e-6, common_noise=8.5e-6)(gauges, band)
    assert operator.refine(own - reference).peak.max() < 0.3e6


@pytest.mark.parametrize("mpa", [0.1, 0.2, 0.4])
def test_a_light_load_in_heavy_noise_is_within_its_interval(mpa):
    strain = uniform_strain("ifms", 0.45, 0.95, mpa * 1e6) + np.random.default_rng(0).normal(
        0, 12e-6, (9, 300)
    )
    ends = operators("bayes", "ifms", noise=12e-6)(ALL, BAND).refine(strain).intervals
    assert np.mean((ends.line_load_low < mpa * 5e5) & (mpa * 5e5 < ends.line_load_high)) > 0.83


def test_noise_that_r0_puts_on_every_gauge_is_allowed_for():
    strain, bands, truth = reference_cases("ifms", "random-ifms.csv")
    reference, *own = np.random.default_rng(0).normal(0, 8.5e-6, (10, len(bands)))
    found = invert_cases(operators("bayes", "ifms", 0, 12e-6, 8.5e-6), strain + own - reference, bands)
    score = Score.of(found, truth["true_local_peak_mpa"] * 1e6, truth["true_line_load_kn_m"] * 1e3)
    assert score.local_peak.p90 < 0.14
    assert min(score.local_peak.held, score.line_load.held) > 0.83
