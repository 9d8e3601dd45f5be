import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray

from ifms_daemon import __version__
from ifms_daemon.pipeline.windows.records import FIELDS
from tests.support.command import run_ifms
from tests.support.parts import DATA
from tests.support.stations import write_station


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("netcdf")
    config = write_station(folder, mqtt={"username": "pier", "password": "hunter2"})
    for name in ("winter.nc", "winter.csv"):
        done = run_ifms("replay", DATA / "storm.csv", "--config", config, "--out", folder / name)
        assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def winter(folder):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        return xarray.load_dataset(folder / "winter.nc")


def test_every_field_equals_the_csvs(folder, winter):
    table = pd.read_csv(folder / "winter.csv", parse_dates=["time"], keep_default_na=False, na_values=[""])
    assert (winter.time.values == table.time.dt.tz_localize(None)).all()
    meanings = np.array(winter.quality.flag_meanings.split())
    assert meanings[winter.quality.values].tolist() == table.quality.tolist()
    for name, kind in FIELDS.items():
        if kind is not str:
            np.testing.assert_array_equal(winter[name].values, table[name], name)
        elif name != "quality":
            assert winter[name].values.tolist() == table[name].fillna("").tolist()
    assert (winter.local_peak_mpa.units, winter.line_load_kn_m.units) == ("MPa", "kN m-1")


def test_the_profile_lies_on_the_ice(winter):
    profile = winter.pressure_mpa.isel(time=int(winter.local_peak_mpa.argmax("time")))
    assert 0.45 < profile.idxmax("depth") < 0.95
    assert profile.max() > 2
    assert profile.sel(depth=slice(1.1, None)).max() < 0.05


def test_it_says_what_made_it_and_holds_no_secret(winter):
    assert (winter.Conventions, winter.ifms_version) == ("CF-1.9, ACDD-1.3", __version__)
    assert json.loads(winter.ifms_settings)["plate"]["height_m"] == 1.524
    assert json.loads(winter.ifms_calibrations)[0]["gauges"]["H1"]["zero"] == 349.8871
    assert "pier" not in str(winter.attrs)
    assert "hunter2" not in str(winter.attrs)
