from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ifms_daemon.mechanics.beam import sbt_strain_per_pa
from ifms_daemon.mechanics.footprints import patch_strain, ring_strain
from ifms_daemon.mechanics.plate import Gauge
from ifms_daemon.mechanics.solid import solid_influence
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.plates import UNEVEN, columns_of, model_of, plate_named


def misses(name, model):
    """Each gauge's largest difference from the reference, over that one's peak."""
    reference = columns_of(f"influence-{name}.csv")
    for gauge, line in zip(plate_named(name).gauges, model.strain, strict=True):
        own, expected = np.interp(reference["x_m"], model.x, line) * 1e11, reference[gauge.name]
        yield gauge.kind, np.abs(own - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("name", ["ifms", "small"])
def test_solid_model_matches_an_independent_one(name):
    for kind, miss in misses(name, model_of(name)):
        assert miss < (0.005 if kind == "horizontal" else 0.025)


@pytest.mark.parametrize("name", ["ifms", "small"])
def test_strip_is_a_likeness(name):
    assert max(miss for _, miss in misses(name, strip_influence(plate_named(name)))) < 0.08


def test_uneven_ribs_read_near_beam_theory():
    model = model_of("uneven")
    ratio = model.strain_under(np.ones_like(model.x)) / sbt_strain_per_pa(UNEVEN)
    assert ratio[4:] == approx(1.03, abs=0.08)


def test_one_rib_with_gauges_beside_the_edges_is_symmetric():
    gauges = (Gauge("a", "vertical", 0.002), Gauge("b", "vertical", 0.398), Gauge("c", "horizontal", 0.2))
    a, b, c = solid_influence(replace(UNEVEN, height=0.4, rib_x=(0.2,), gauges=gauges)).strain
    assert a == approx(b[::-1], abs=1e-4 * np.abs(a).max())
    assert c == approx(c[::-1], abs=1e-4 * c.max())


def test_a_patch_across_the_whole_width_is_a_band():
    plate, model = plate_named("ifms"), model_of("ifms")
    band = model.strain_under(model.cover(0.5, 0.8) / (0.3 * plate.width))
    assert patch_strain(plate, model, 0.65, 0.3, plate.width) == approx(band, abs=2e-3 * band.max())


def test_a_central_load_strains_a_rib_as_on_a_clamped_beam():
    """On the middle third, a force bends the middle 19/9 times as much as when it is spread."""
    plate, model = plate_named("ifms"), model_of("ifms")
    third, whole = (patch_strain(plate, model, 0.762, 1.2, plate.width / n)[3] for n in (3, 1))
    assert third / whole == approx(19 / 9, rel=0.05)


def test_a_ring_is_a_disc_less_its_hole_and_a_centre_line_gauge_feels_both_sides_alike():
    plate, model = plate_named("ifms"), model_of("ifms")
    disc, hole = (ring_strain(plate, model, 0.61, size, size / 2) * size**2 for size in (0.3, 0.2))
    ring = ring_strain(plate, model, 0.61, 0.3, 0.05)
    assert ring == approx((disc - hole) / (0.3**2 - 0.2**2), abs=2e-3 * ring.max())
    left, right = (ring_strain(plate, model, 0.61, 0.2, 0.01, y) for y in (-0.1, 0.1))
    assert left == approx(right, abs=1e-6 * left.max())


def test_a_footprint_needs_the_plate_under_it():
    plate = plate_named("ifms")
    with pytest.raises(ValueError, match=r"0\.050 m beyond"):
        patch_strain(plate, model_of("ifms"), 0.05, 0.2, 0.2)


@pytest.mark.parametrize(("model_for", "share"), [(ensure_influence, 0.015), (strip_influence, 0.16)])
def test_shear_gauges_and_loads_to_one_side_match_an_independent_model(model_for, share):
    plate, cases = plate_named("ifms-shear"), columns_of("shear.csv")
    for case in range(5):
        top, bottom, left, right = (cases[name][case] for name in ("top_m", "bottom_m", "from_y_m", "to_y_m"))
        height, width = bottom - top, right - left
        per_newton = patch_strain(plate, model_for(plate), top + height / 2, height, width, left + width / 2)
        expected = np.array([cases[gauge.name][case] for gauge in plate.gauges])
        assert per_newton * height * width * 1e12 == approx(expected, abs=share * expected[9:].max())


def test_gauges_off_the_centre_line_mirror_each_other_and_read_near_beam_theory():
    places = [("horizontal", 0.2, 0.08), ("shear", 0.2, 0.2), ("vertical", 0.1, 0.1)]
    gauges = tuple(Gauge("", kind, x, side * y) for kind, x, y in places for side in (-1, 1))
    plate = replace(UNEVEN, height=0.4, rib_x=(0.2,), gauges=gauges)
    model = solid_influence(plate)
    for left, right in model.surface.reshape(3, 2, *model.surface.shape[1:]):
        assert left == approx(right[:, ::-1], abs=1e-6 * right.max())
        assert model.y[right.max(axis=0).argmax()] > 0.03
    # A rib between two pinned edges carries less than its strip, but the same load at both gauges.
    horizontal, shear = (model.strain_under(np.ones_like(model.x)) / sbt_strain_per_pa(plate))[[0, 2]]
    assert shear == approx(horizontal, rel=0.2)
