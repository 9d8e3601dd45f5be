"""Crushing, the cone, wind and waves, against their sources' values and closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import signal
from scipy.integrate import quad

from ifms_daemon.assess import waves
from ifms_daemon.assess.cone.pulses import PulseTrain
from ifms_daemon.assess.cone.response import Groups, Mode, Risk, chance_over
from ifms_daemon.assess.cone.spectrum import PEAK_RATIO, VARIANCE_RATIO, Cone, force_spectrum
from ifms_daemon.assess.crushing import api_pressure, iso_pressure
from ifms_daemon.assess.wind import DERRICK, DERRICK_BASE, Member, Wind, admittance

OMEGA = np.geomspace(0.1, 60, 20000)


def test_crushing():
    assert iso_pressure(1, 5, 2.2e6) * 5 == approx(8502.71e3, rel=1e-5)
    assert iso_pressure(0.5, 5, 1e6) == approx(1e6 * 0.5**-0.4 * 10**-0.16)
    assert iso_pressure(2, 20, 1e6) == approx(1e6 * 2**-0.3 * 10**-0.16)
    assert (api_pressure(1.5), api_pressure(1.5) * 1.5) == approx((6.6e6, 9.9e6), rel=0.005)
    assert api_pressure(500) == approx(1.5e6, rel=0.005)


def test_the_cones_force_and_spectrum():
    cone = Cone(5)
    found = cone.characteristic_length(0.3), cone.force(0.3), cone.period(0.3, 0.2)
    assert found == approx((3.252, 247.9e3, 10.5), rel=1e-3)
    frequency = np.geomspace(1e-3, 100, 50000)
    density = force_spectrum(frequency, 2, 10.5)
    assert [frequency[density.argmax()] * 10.5, PEAK_RATIO] == approx([1, 1], rel=1e-3)
    assert [np.trapezoid(density, frequency) / 4, VARIANCE_RATIO] == approx([0.109, 0.109], rel=0.005)


def test_a_pulse_trains_variance():
    train = PulseTrain.random(1, 2, 40000, seed=3)
    sampled = train.at(np.arange(0, 40000, 0.02))
    assert sampled.var() == approx(1 / 12 + 0.4**2 / 9, rel=0.02)
    assert (sampled.mean(), sampled.var()) == approx((train.mean, train.variance), rel=0.002)
    times, forces = train.corners()
    assert train.at(times[:-1] + 1e-9) == approx(forces[:-1], abs=1e-5)


def test_deck_acceleration_equals_that_of_a_simulated_history():
    mode, rate, count = Mode(3e5, 1.2, 0.05, deck_ratio=2), 50, 2**17
    frequency = np.fft.rfftfreq(count, 1 / rate)[1:]
    phases = np.exp(2j * np.pi * np.random.default_rng(0).uniform(size=len(frequency)))
    amplitudes = np.sqrt(force_spectrum(frequency, 1e5, 3) * rate * count / 2)
    force, w = np.fft.irfft(np.r_[0, amplitudes * phases]), math.tau * 1.2
    _, acceleration, _ = signal.lsim(([2 / 3e5, 0, 0], [1, 0.1 * w, w**2]), force, np.arange(count) / rate)
    assert mode.acceleration(1e5, 3) == approx(acceleration.std(), rel=0.02)


def test_a_sharp_resonance_is_resolved():
    at_resonance = force_spectrum(np.array([1.2]), 1e5, 1).item()
    expected = math.sqrt(math.pi * 1.2 * at_resonance / (4 * 1e-4)) / 3e5
    assert Mode(3e5, 1.2, 1e-4).acceleration(1e5, 1) == approx(expected, rel=0.005)


def test_risk_weighs_each_case_by_its_probability():
    thickness, speed = Groups.bohai_thicknesses(30), Groups.bohai_speeds(30)
    assert (thickness.shares.sum(), speed.shares.sum()) == approx((1, 1))
    assert thickness.values @ thickness.shares == approx(math.exp(1.8671 + 0.5503**2 / 2) / 100, rel=0.01)
    assert speed.values @ speed.shares == approx(math.sqrt(826.55 * math.pi / 2) / 100, rel=0.01)
    cone, mode = Cone(5), Mode(3e5, 1.2, 0.03)
    own = Groups.of_readings(np.array([0.01, 0.01, 0.01, 0.3]), 30)
    limit = 2 * mode.acceleration(cone.force(0.3), cone.period(0.3, 0.4))
    risk = Risk.of(cone, mode, limit, own, Groups(np.array([0.4]), np.array([1.0])))
    assert risk.total == approx(math.exp(-2) / 4)
    assert risk.worst_case == approx((0.3, 0.4, risk.total))
    assert chance_over(0, 1) == 1


def test_wind_on_the_derrick():
    wind = Wind(60, 1 / 13, 1.225)
    drag, height = wind.resultant(DERRICK)
    assert [wind.drag(member) for member in DERRICK[:2]] == approx([67127, 55731], rel=1e-4)
    assert (drag, height - DERRICK_BASE) == approx((140.7e3, 2.73), rel=0.002)
    assert wind.lift(Member("sign", 10, 2, 1, -0.5)) == approx(-0.5 * 1.225 * 60**2)


def test_gusts():
    wind = Wind(30)
    assert quad(wind.gust_spectrum, 0, np.inf)[0] == approx(6 * 0.0025 * 30**2, rel=1e-3)
    assert admittance(np.array([0, 0.5, 4])) == approx([1, 1 / 2, 1 / 17])
    plate, frequency = Member("plate", 10, 9, 1.2), np.array([5.0])
    per_speed = 1.225 * 1.2 * 9 * 30
    assert wind.force_spectrum(frequency, [plate]) == approx(per_speed**2 / 4 * wind.gust_spectrum(frequency))


@pytest.mark.parametrize(("height", "period"), [(1, 4), (6, 11)])
def test_every_wave_spectrum_gives_back_its_height_and_period(height, period):
    spectra = [
        waves.two_parameter(OMEGA, height, period),
        waves.bretschneider(OMEGA, height, waves.SIGNIFICANT_PERIOD * period),
        waves.issc(OMEGA, height, waves.MEAN_PERIOD * period),
        *(waves.jonswap(OMEGA, height, period, gamma) for gamma in (1, 3.3, 7)),
    ]
    for state in (waves.SeaState.of(OMEGA, density) for density in spectra):
        assert (state.height, state.peak_period) == approx((height, period), rel=0.01)
    assert waves.SeaState.of(OMEGA, waves.issc(OMEGA, height, period)).mean_period == approx(
        period, rel=0.003
    )
    developed = waves.pierson_moskowitz(OMEGA, waves.developed_period(height))
    assert waves.SeaState.of(OMEGA, developed).height == approx(height, rel=0.003)


def test_a_developed_sea_and_its_peakedness():
    assert waves.developed_height(20) == approx(0.21 * 20**2 / 9.81, rel=0.005)
    assert [waves.peakedness(4, period) for period in (6, 8, 12)] == approx([5, math.exp(1.15), 1])
