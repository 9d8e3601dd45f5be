import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from ifms_daemon.calibration.wiring.mend import mended_settings
from ifms_daemon.calibration.wiring.verdict import GaugeMend
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.bench import write_log
from tests.support.miswired import ice_strain, logged
from tests.support.stations import station, write_station

SETTINGS = station()


def test_the_printed_settings_and_a_revision_both_give_the_loads_of_a_sound_plate(ifms, tmp_path):
    strain = ice_strain(ensure_influence(SETTINGS.geometry), "wandering", np.random.default_rng(3), loads=60)
    sound, crossed = (
        write_log(tmp_path / name, logged(SETTINGS, strain, np.random.default_rng(4), 0, faults))
        for name, faults in (("sound.csv", []), ("crossed.csv", [["H3", "H5"]]))
    )

    def line_loads(*words, **sections):
        config = write_station(tmp_path, ice=None, **sections)
        done = ifms(*words, "--out", tmp_path / "out.csv", "--config", config)
        assert done.returncode == 0, done.stderr
        return pd.read_csv(tmp_path / "out.csv")["line_load_kn_m"].to_numpy()

    true = line_loads("replay", sound)
    assert line_loads("replay", crossed) != pytest.approx(true, rel=0.05)
    words = ("--log", crossed, "--config", write_station(tmp_path))
    found = json.loads(ifms("calibrate", "wiring", *words, "--json", "--accept", "--name", "mend").stdout)
    assert (found["verdict"], found["gauges"]) == ("fail", ["H3", "H5"])
    for how in (("--calibration", "mend"), ("--wiring",)):
        assert line_loads("calibrate", "revise", *how, "--log", crossed) == pytest.approx(true, rel=1e-3)
    mended = tomllib.loads(found["settings"])
    assert line_loads("replay", crossed, station={"data_dir": "new"}, **mended) == pytest.approx(
        true, rel=1e-3
    )


def test_a_station_is_mended_by_its_channels_or_by_the_order_of_its_records():
    mend = {"H3": GaugeMend("H5", False), "H5": GaugeMend("H3", False), "V2": GaugeMend("V2", True)}
    controlled = station(**tomllib.loads(mended_settings(SETTINGS, mend, "control")))
    assert (controlled.logger_channel("H3"), controlled.gauges["H3"].zero) == ("6R(4W,II)", 349.7764)
    assert (controlled.gauges["V2"].gain, controlled.geometry) == (-1, SETTINGS.geometry)
    listening = station(**tomllib.loads(mended_settings(SETTINGS, mend, "listen")))
    assert listening.sampling.storm.gauges == ("R0", "H1", "H5", "H3", "H7")
