import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from ifms_daemon.assess.extremes.fatigue import SMALLEST_RANGE, CycleCounter
from ifms_daemon.assess.extremes.measured_spectrum import SpectrumAverager
from ifms_daemon.assess.extremes.return_levels import exceedance, fit_tail


@pytest.mark.parametrize("shape", [-0.2, 0, 0.25])
def test_return_levels_recover_a_known_distribution(shape):
    known = stats.genpareto(shape, 0.5e6, 0.4e6)
    tail = fit_tail(known.rvs(8000, random_state=1), 0.5e6, winters=200)
    found = tail.return_level(10)
    assert found.level == approx(known.isf(1 / 400), rel=0.08)
    assert found.low < found.level < found.high < 1.2 * found.low
    assert tail.shape == approx(shape, abs=0.06)
    assert tail.return_level(0.01) is None


def test_nine_intervals_in_ten_hold_the_true_level():
    known = stats.genpareto(0.1, 1, 0.5)
    levels = [fit_tail(known.rvs(50, random_state=seed), 1, 2).return_level(20) for seed in range(100)]
    assert 82 <= sum(each.low <= known.isf(1 / 500) <= each.high for each in levels) <= 97


def test_too_few_or_equal_peaks_are_refused_and_a_misfit_shows():
    assert fit_tail(np.linspace(1, 2, 19), 0.5, 1) is None
    assert fit_tail(np.full(500, 1.0), 0.5, 1) is None
    assert fit_tail(np.r_[np.linspace(1, 1.1, 40), np.linspace(3, 3.1, 40)], 0.5, 1).p_value < 0.01
    assert np.array(exceedance(np.array([1.0, 3, 2]), 2)).tolist() == [[3, 2, 1], [0.5, 1, 1.5]]


def counted(*parts):
    counter = CycleCounter()
    for part in parts:
        counter.add(np.array(part, float))
    return counter.cycles()


def test_rainflow_counts_the_standards_example():
    cycles = counted(np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) * 1e-4)
    assert cycles.ranges * 1e4 == approx([9, 8, 8, 6, 4, 4, 3])
    assert cycles.counts.tolist() == [0.5, 0.5, 0.5, 0.5, 1, 0.5, 0.5]
    assert (counted([0, 1e-4]).count, counted([1e-4]).count, counted().count) == (0.5, 0, 0)
    assert counted(np.resize([0, 1e-4], 2001)).equivalent_range == approx(1e-4 * (1000 / 2e6) ** (1 / 3))


@given(st.lists(st.integers(-12, 12), min_size=4, max_size=300), st.integers(0, 300))
def test_dropping_ripples_and_cutting_the_history_change_no_cycle(steps, cut):
    history = np.cumsum(steps) * 2.0**-18
    expected = [(size, count) for size, count in rainflow.count_cycles(history) if size >= SMALLEST_RANGE]
    cycles = counted(history[:cut], history[cut:])
    assert [
        (size, cycles.counts[cycles.ranges == size].sum()) for size in np.unique(cycles.ranges)
    ] == expected


def test_the_spectrum_takes_the_fastest_even_loaded_stretches():
    time = np.r_[np.arange(1000.0), 1000 + np.arange(3000) / 5]
    force = 3e4 * np.sin(2 * np.pi * np.where(time < 1000, 0.1, 0.625) * time)
    force[2000] = np.nan
    loaded, idle = SpectrumAverager(), SpectrumAverager()
    for part in np.array_split(np.arange(4000), 57):
        loaded.add(time[part], force[part], time[part] >= 0)
        idle.add(time[part], force[part], time[part] < 0)
    found = loaded.spectrum()
    assert (found.rate, found.peak_frequency, found.variance) == approx((5, 0.625, 4.5e8), rel=0.01)
    assert found.frequency[found.model_density.argmax()] == found.peak_frequency
    assert idle.spectrum() is None
