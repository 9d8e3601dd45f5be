from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from ifms_daemon.mechanics.beam import sbt_strain_per_pa, t_section
from ifms_daemon.mechanics.orthotropic import band_projection, opt1_matrix, opt2_matrix, rigidities
from tests.support.plates import plate_named, reference_cases


def test_strip_beam_theory_gives_the_thesis_values():
    plate = plate_named("ifms")
    section = t_section(plate, 0.1524)
    assert (section.edge_distance, section.rigidity) == approx((0.0777, 6.49e5), rel=2e-3)
    assert sbt_strain_per_pa(plate) * 0.6895e12 == approx([194.7] * 6 + [22.6] * 3, rel=3e-3)


def test_a_rib_between_wider_bays_carries_more():
    plate = plate_named("ifms")
    uneven = replace(plate, rib_x=(0.05, *plate.rib_x[1:]))
    ratio = sbt_strain_per_pa(uneven) / sbt_strain_per_pa(plate)
    assert 1.25 < ratio[0] < 1.34
    assert ratio[1:] == approx(1)


def test_orthotropic_rigidities_and_condition():
    plate = plate_named("ifms")
    found = rigidities(plate)
    assert (found.across, found.down, found.twisting) == approx((4.259e6, 3.043e5, 1.27e5), rel=0.01)
    x = np.array([gauge.x for gauge in plate.gauges[:6]])
    assert np.linalg.cond(opt1_matrix(plate, x, 6)) == approx(8.6, rel=0.01)


def test_opt2_forward_is_near_the_solid_model():
    plate = plate_named("ifms")
    strain = reference_cases("ifms", "thesis.csv")[0][:6, 1]
    x = np.array([gauge.x for gauge in plate.gauges[:6]])
    half_sine = opt2_matrix(plate, x, 33, 0.6096, 0.1524)[:, 0] * 1.083e6
    assert half_sine == approx(strain, abs=0.15 * strain.max())


@pytest.mark.parametrize(("top", "thickness"), [(0.3, 0.41), (0.2, 0.75), (0, 1.5)])
def test_projection_equals_its_integral_also_where_wavelengths_coincide(top, thickness):
    def integral(mode, term):
        def product(x):
            return np.sin(term * np.pi * (x - top) / thickness) * np.sin(mode * np.pi * x / 1.5)

        return 2 / 1.5 * quad(product, top, top + thickness)[0]

    expected = [[integral(mode, term) for term in range(1, 5)] for mode in range(1, 5)]
    assert band_projection(1.5, 4, top, thickness) == approx(np.array(expected), abs=1e-9)
