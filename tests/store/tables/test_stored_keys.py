from dataclasses import fields

import pytest

from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.store.tables import stored_keys
from ifms_daemon.store.tables.history import ClockCorrection, Gap


@pytest.mark.parametrize(
    ("kind", "keys", "elsewhere"),
    [
        (Calibration, stored_keys.CALIBRATION, {"name", "valid_from_us", "gauges"}),
        (GaugeCalibration, stored_keys.GAUGE_CALIBRATION, set()),
        (IceEvent, stored_keys.EVENT, set()),
        (Gap, stored_keys.GAP, {"start_us"}),
        (ClockCorrection, stored_keys.CLOCK_CORRECTION, {"time_us"}),
    ],
)
def test_every_field_has_a_stored_key(kind, keys, elsewhere):
    assert {*keys.values(), *elsewhere} == {field.name for field in fields(kind)}


def test_a_key_of_a_later_release_is_passed_over():
    body = {"zero": 350.0, "creep": 2}
    assert GaugeCalibration(**stored_keys.to_fields(body, stored_keys.GAUGE_CALIBRATION)) == GaugeCalibration(
        350.0
    )
