"""What every method promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from ifms_daemon.inverse.methods import BEST_FIRST, operator_for
from ifms_daemon.inverse.operator import Band
from tests.support.plates import gauges_named, operators, plate_named, reference_cases, uniform_strain

ALL, STORM = tuple(range(9)), (0, 2, 4, 5)
BAND = Band(0.45, 0.5)


def numbers(figures):
    ends = [getattr(figures.intervals, name) for name in getattr(figures.intervals, "__slots__", ())]
    return np.array([figures.peak, figures.local_peak, figures.line_load, figures.centre, *ends])


@pytest.mark.parametrize("method", BEST_FIRST)
def test_a_scans_answer_does_not_depend_on_the_others(method):
    operator = operators(method, "ifms")(ALL, BAND)
    strain = reference_cases("ifms", "random-ifms.csv")[0][list(operator.gauges)]
    strain *= np.resize([1, 0.1, -1, 0.003, 0, 0.3, 3], strain.shape[1])
    depths, scans = np.linspace(0, 1.5, 31), range(0, 200, 3)
    alone = np.hstack([numbers(operator.refine(strain[:, [scan]])) for scan in scans])
    assert alone == approx(numbers(operator.refine(strain))[:, scans], rel=1e-8, abs=1e-6, nan_ok=True)
    alone = np.hstack([operator.profiles(strain[:, [scan]], depths).pressure for scan in scans])
    assert alone == approx(operator.profiles(strain, depths).pressure[:, scans], abs=0.1)


@pytest.mark.parametrize("method", BEST_FIRST)
def test_the_figures_are_those_of_the_profile(method):
    operator = operators(method, "ifms")(ALL, BAND)
    strain = (uniform_strain("ifms", 0.45, 0.95, 1e6) + uniform_strain("ifms", 0.55, 0.75))[
        list(operator.gauges)
    ]
    x = (np.arange(1524) + 0.5) / 1000
    pressure, figures = operator.profiles(strain, x).pressure[:, 0], operator.refine(strain)
    assert figures.line_load == approx(pressure.sum() / 1000, rel=0.02)
    assert figures.centre == approx(np.average(x, weights=pressure), abs=0.005)
    assert figures.local_peak == approx(np.convolve(pressure, np.ones(150) / 150).max(), rel=0.03)
    assert figures.peak == approx(pressure.max(), rel=0.1 if method == "bayes" else 0.01)
    assert operator.screen(strain, local=True).line_load == approx(figures.line_load, rel=0.03)


@pytest.mark.parametrize("method", BEST_FIRST)
@pytest.mark.parametrize("gauges", [ALL, STORM])
@pytest.mark.parametrize("band", [None, BAND])
def test_no_load_reads_as_no_load(method, gauges, band):
    operator = operators(method, "ifms")(gauges, band or (BAND if method == "opit2" else None))
    reference, *gauges = np.random.default_rng(0).normal(0, 1e-6, (len(operator.gauges) + 1, 20000))
    figures = operator.refine(gauges - reference)
    assert figures.peak.max() < 0.08e6
    assert method == "bayes" or operator.screen(gauges - reference, local=False).peak == approx(figures.peak)
    assert np.isnan(figures.centre).all()
    assert not figures.beyond_reach.any()


@pytest.mark.parametrize("method", BEST_FIRST)
@pytest.mark.parametrize("gauges", [ALL, STORM])
@pytest.mark.parametrize("band_known", [True, False])
def test_ice_beyond_reach_is_noticed(method, gauges, band_known):
    for top, bottom, beyond in ((0, 0.15, True), (0.45, 0.95, False), (0.7, 0.85, False)):
        if operator := operators(method, "ifms")(gauges, Band(top, bottom - top) if band_known else None):
            strain = uniform_strain("ifms", top, bottom)[list(operator.gauges)]
            assert operator.refine(strain).beyond_reach[0] == beyond
        else:
            assert method == "opit2"


@pytest.mark.parametrize("method", BEST_FIRST)
def test_a_pull_keeps_its_sign(method):
    operator = operators(method, "ifms")(ALL, BAND)
    strain = uniform_strain("ifms", 0.45, 0.95, -1e6)[list(operator.gauges)]
    assert operator.refine(strain).line_load == approx(-5e5, rel=0.15)


def test_a_method_that_cannot_run_says_so():
    verticals = gauges_named("ifms", "V1 V2 V3")
    assert [bool(operators(method, "ifms")(verticals, BAND)) for method in BEST_FIRST] == [
        True,
        False,
        False,
        True,
    ]
    assert operators("opit2", "ifms")(ALL, None) is None
    assert operators("opit2", "ifms")(ALL, Band(2, 0.3)) is None
    assert operators("sbt", "ifms")((), BAND) is None
    no_model = {"influence": None, "noise": (1e-6,) * 9, "tsve_floor": 3e-11}
    assert operator_for("bayes", plate_named("ifms"), ALL, BAND, **no_model) is None


@given(
    st.sets(st.integers(0, 8), min_size=1),
    st.none() | st.builds(Band, st.floats(-2, 2), st.floats(0.001, 10), st.floats(1e-6, 1)),
    st.lists(st.floats(-0.01, 0.01), min_size=9, max_size=9),
    st.sampled_from([1, 0.01, 0.001]),
)
def test_any_strain_on_any_band_gives_ordered_finite_figures(gauges, band, strain, scale):
    for method in BEST_FIRST:
        if operator := operators(method, "ifms")(tuple(sorted(gauges)), band):
            read = np.array(strain)[list(operator.gauges), None] * scale
            figures, profiles = operator.refine(read), operator.profiles(read, np.linspace(0, 1.524, 31))
            assert np.isfinite(np.delete(numbers(figures), 3, axis=0)).all()
            assert np.isfinite(profiles.pressure).all()
            if ends := figures.intervals:
                assert ends.local_peak_low <= figures.local_peak <= min(ends.local_peak_high, figures.peak)
                assert ends.line_load_low <= figures.line_load <= ends.line_load_high
                assert ((profiles.low <= profiles.pressure) & (profiles.pressure <= profiles.high)).all()
