import asyncio

import numpy as np

from ifms_daemon.calibration.fits.history import CalibrationEntry, Measurement, add_calibration
from ifms_daemon.service.checklist.wiring_check import WiringCheck
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from tests.support.bench import at
from tests.support.miswired import ice_strain, logged
from tests.support.stations import station


def test_the_first_loads_raise_an_alarm_that_outlasts_a_restart_until_it_is_mended(tmp_path):
    settings = station(tmp_path)
    random = np.random.default_rng(5)
    strain = ice_strain(ensure_influence(settings.geometry), "one band", random, loads=360)
    with Store.for_writing(tmp_path / "data") as store:
        check = WiringCheck(settings, store, lambda: False)
        asyncio.run(check.look())
        assert check.finding.faulty is None
        store.scans.add(logged(settings, strain, random, crossed=[["H3"]]))
        asyncio.run(check.look())
        assert (check.finding.faulty, check.state["gauges"]) == (True, ["H3"])
        assert "H3 is reversed" in check.finding.message
        restarted = WiringCheck(settings, store, lambda: False)
        asyncio.run(restarted.look())
        assert (restarted.finding, restarted.state) == (check.finding, check.state)
        mend = Measurement("wiring", at(0), {"H3": {"reversed": True}})
        add_calibration(settings, store, mend, CalibrationEntry())
        asyncio.run(restarted.look())
        assert (restarted.finding.faulty, restarted.state["state"]) == (False, "incomplete")
