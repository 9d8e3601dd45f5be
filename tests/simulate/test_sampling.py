import numpy as np
import pytest

from tests.support.sampling import misses


def test_a_triangular_pulse_is_missed_by_what_its_slope_and_the_rate_give():
    # A scan is on average a quarter of its period from the peak, which is a sixth of 10.5 s from its foot.
    found = misses("pulses", duration_s=600)
    for rate_hz in (1, 5):
        assert np.median(found[rate_hz]["the rate alone"]) == pytest.approx(0.25 / rate_hz / 1.75, rel=0.3)
    assert np.median(found[1]["read in turn"]) > np.median(found[5]["read in turn"]) + 0.05
