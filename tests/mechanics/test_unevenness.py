import numpy as np
from pytest import approx

from ifms_daemon.inverse.trial_loads import patchy_field
from ifms_daemon.mechanics.unevenness import strip_lines, unevenness_covariance
from tests.support.plates import model_of


def test_the_covariance_is_that_of_random_fields():
    model, random = model_of("ifms-shear"), np.random.default_rng(0)
    pressure = model.cover(0.45, 0.95) * 1e6
    fields = (pressure[:, None] * patchy_field(model, random, 0.2) for _ in range(1500))
    errors = [model.strain_under_field(each) - model.strain_under(each.mean(axis=1)) for each in fields]
    expected = unevenness_covariance(model, pressure, 0.2)
    assert np.cov(np.transpose(errors)) == approx(expected, abs=0.15 * expected.max())
    assert not unevenness_covariance(model, pressure, 0).any()


def test_strips_average_to_the_even_load_however_many_they_are():
    model = model_of("ifms-shear")
    for strips in (1, 6, 7):
        assert strip_lines(model, strips).mean(axis=2) == approx(model.strain, abs=1e-9 * model.strain.max())
