import numpy as np
import pytest
from pytest import approx

from ifms_daemon.inverse.patchiness import measure_patchiness
from ifms_daemon.inverse.trial_loads import patchy_field
from tests.support.patchy import trial_on
from tests.support.plates import model_of

NOISE = np.full(17, 1e-6)


def test_a_trials_field_has_the_stated_mean_scatter_and_correlation():
    model, random = model_of("ifms"), np.random.default_rng(0)
    fields = np.array([patchy_field(model, random, 0.5)[::15, ::10] for _ in range(1500)])
    assert (fields.mean(), fields.std()) == approx((1, 0.5), abs=0.02)
    logs = np.log(fields)
    assert np.corrcoef(logs[:, :-1].ravel(), logs[:, 1:].ravel())[0, 1] == approx(np.exp(-0.5), abs=0.02)


@pytest.mark.parametrize(("patchiness", "root_mean_square"), [(0.15, 0.15), (0.6, 0.6), (None, 0.436)])
def test_shear_gauges_measure_it(patchiness, root_mean_square):
    found = measure_patchiness(model_of("ifms-shear"), trial_on("ifms-shear", patchiness).strain, NOISE)
    assert found.value == approx(root_mean_square, rel=0.12)
    assert found.low < root_mean_square < found.high


def test_even_ice_measures_as_even():
    assert measure_patchiness(model_of("ifms-shear"), trial_on("ifms-shear", 0).strain, NOISE).high < 0.05


def test_it_is_unknown_without_shear_gauges_or_without_load():
    model, strain = model_of("ifms-shear"), trial_on("ifms-shear").strain.copy()
    assert measure_patchiness(model, np.random.default_rng(0).normal(0, 1e-6, (17, 500)), NOISE) is None
    assert measure_patchiness(model, strain[:, :0], NOISE) is None
    strain[9:] = np.nan
    strain[:, :5] = np.nan
    assert measure_patchiness(model, strain, NOISE) is None
