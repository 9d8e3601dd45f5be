import numpy as np
import pytest
from scipy.signal import welch

from ifms_daemon.assess.extremes.measured_spectrum import SEGMENT, SpectrumAverager


def test_the_spectrum_equals_scipys_however_the_scans_are_cut():
    time = np.arange(20 * SEGMENT) / 5
    force = 1e5 + 40 * time + np.random.default_rng(0).normal(0, 1e3, len(time))
    averager = SpectrumAverager()
    for part in np.array_split(np.arange(len(time)), 7):
        averager.add(time[part], force[part], force[part] > 0)
    frequency, density = welch(force, 5, "hann", SEGMENT, noverlap=0, detrend="linear")
    assert averager.spectrum().frequency == pytest.approx(frequency[1:])
    assert averager.spectrum().density == pytest.approx(density[1:])
