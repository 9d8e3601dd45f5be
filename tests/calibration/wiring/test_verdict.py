"""tests/benchmarks/wiring.py measures how often these hold."""

from functools import cache

import numpy as np
import pytest

from ifms_daemon.store.plate_models import ensure_influence
from tests.support.miswired import ice_strain, logged, verdict_on, zeroed_station
from tests.support.plates import columns_of

IFMS = zeroed_station("ifms.toml")
SMALL = zeroed_station("small.toml")


@cache
def patchy(kind):
    return ice_strain(ensure_influence(IFMS.geometry), kind, np.random.default_rng(1), loads=60)


def found_in(microstrain, *crossed, settings=IFMS, **logging):
    return verdict_on(
        settings, logged(settings, microstrain, np.random.default_rng(2), crossed=crossed, **logging)
    )


def test_a_sound_plate_passes_under_loads_that_are_unlike_the_prototypes():
    found = found_in(patchy("hot spots"))
    assert (found.verdict, found.gauges, found.mend) == ("pass", (), {})


def test_a_reversed_gauge_is_named_through_noise_that_the_settings_do_not_state():
    found = found_in(patchy("wandering"), ["V2"], noise=12)
    assert (found.verdict, found.gauges, found.reasons) == ("fail", ("V2",), ("V2 is reversed",))


def test_wires_that_were_crossed_after_the_zero_take_their_zeros_along():
    found = found_in(patchy("one band"), ["H2", "H4"], zeros_follow=True)
    assert found.gauges == ("H2", "H4")
    assert (found.mend["H2"].read_from, found.mend["H2"].zero) == ("H4", IFMS.gauges["H2"].zero)


def test_a_swap_is_named_on_another_plate_under_another_models_loads():
    columns = columns_of("random-small.csv")
    names = [gauge.name for gauge in SMALL.geometry.gauges]
    found = found_in(np.array([columns[name][:60] for name in names]), names[:2], settings=SMALL)
    assert found.gauges == tuple(names[:2])


@pytest.mark.parametrize("pressure", [0, 1e6], ids=["no load", "even load"])
def test_a_load_that_cannot_tell_passes_nothing(pressure):
    influence = ensure_influence(IFMS.geometry)
    strain = influence.strain_under(np.full(len(influence.x), pressure))[:, None] * np.linspace(0.2, 1, 60)
    assert found_in(strain * 1e6, ["H3", "H5"]).verdict == "incomplete"


def test_a_dead_gauge_is_not_taken_for_a_swapped_one():
    strain = patchy("one band").copy()
    strain[3] = 0
    assert found_in(strain).gauges == ()
