import pytest
from pytest import approx

from drivers.errors import InputError
from ifms_daemon.settings.sections.plate import GaugeSettings
from tests.support.stations import station


@pytest.mark.parametrize(
    ("gauge", "words"),
    [
        ({"kind": "shear", "x_m": 0.4572}, r"S\.y_m.*centre line"),
        ({"kind": "shear", "x_m": 0.5, "y_m": 0.2}, r"S\.x_m.*no rib.*0\.4572"),
        ({"kind": "shear", "x_m": 0.4572, "y_m": -228.6}, r"S\.y_m.*off the plate"),
        ({"kind": "vertical", "x_m": 0.381, "y_m": 0.3048}, r"S\.y_m.*clamped side"),
    ],
)
def test_an_impossible_place_is_refused_by_its_key(gauge, words):
    with pytest.raises(InputError, match=words):
        station(gauges={"S": gauge})


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"channel": "1BGI(350)"}, 2),
        ({"channel": "12*bgi(3W,II)"}, 2),
        ({"channel": "1BGI"}, 2),
        ({"channel": "1BGI(4W,350)"}, 4),
        ({"channel": "1BGI(350,II,4w)"}, 4),
        ({"channel": "1BGV"}, 4),
        ({}, 4),
        ({"channel": "1BGI(350)", "bridge_factor": 4}, 4),
    ],
)
def test_ppm_are_scaled_by_the_bridges_wiring(keys, factor):
    gauge = GaugeSettings(kind="horizontal", x_m=0.3, unit="ppm", gauge_factor=2.1, **keys)
    assert gauge.strain_per_unit == approx(factor * 1e-6 / 2.1)
