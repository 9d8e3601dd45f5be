"""A winter whose zeros drift by up to 60 microstrain, with a storm each month."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from drivers.scans import ScanBlock
from drivers.times import DAY_US, format_time
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.store.plate_models import ensure_influence
from ifms_daemon.store.store import Store
from tests.support.bench import START_US, at, rig_scans
from tests.support.servers import InfluxDB
from tests.support.stations import station, write_station

DAY_S, DAYS = 86400, 180
EVEN = {"patchiness": 0}
DRIFT_MICROSTRAIN = np.array([[-10], [25], [-30], [50], [35], [-20], [15], [-25], [40], [10]])


@pytest.fixture
def winter(ifms, tmp_path):
    """Stores it, takes both zeros, and gives the line loads that true zeros would have."""
    settings = station(ice=EVEN)
    config = write_station(tmp_path, ice=EVEN)
    influence = ensure_influence(settings.geometry)
    storms = [
        rig_scans(settings, 60, "storm", from_s=day * DAY_S, influence=influence)
        for day in range(30, DAYS, 30)
    ]
    true = ScanBlock.join([rig_scans(settings, 200), *storms, rig_scans(settings, 200, from_s=DAYS * DAY_S)])
    drift_ohm = DRIFT_MICROSTRAIN * 1e-6 / 0.0014 * (true.time_us - START_US) / (DAYS * DAY_US)
    with Store.for_writing(tmp_path / "data") as store:
        store.scans.add_late(replace(true, values=true.values + drift_ohm))
    for name, day in (("autumn", 0), ("spring", DAYS)):
        done = ifms(
            "calibrate", "zero", "--config", config, "--name", name, "--start", format_time(at(day * DAY_S))
        )
        assert done.returncode == 0, done.stderr
    records = Pipeline(settings, Conditions(), influence).push(true).records
    return pd.Series(records.numbers["line_load_kn_m"], map(format_time, records.time_us))


def test_interpolating_two_zeros_puts_the_winter_right(winter, ifms, tmp_path):
    config = ("--config", tmp_path / "config.toml")
    raw = ifms("export", *config).stdout
    errors = {}
    for name, words in {"autumn": ("--calibration", "autumn"), "autumn..spring": ("--drift",)}.items():
        done = ifms("calibrate", "revise", *words, *config, "--out", tmp_path / "out.csv", "--json")
        table = pd.read_csv(tmp_path / "out.csv", index_col="time")
        assert set(table["calibration"]) == {name}
        errors[name] = (table["line_load_kn_m"] - winter).abs().max()
    assert errors["autumn"] > 20
    assert errors["autumn..spring"] < 1.5
    summary = json.loads(done.stdout)
    assert summary["line_load_kn_m"]["highest_after"]["value"] == table["line_load_kn_m"].max()
    assert abs(summary["line_load_kn_m"]["largest_change"]["value"]) > 20
    assert summary["windows"] == len(table)
    assert raw.count("\n") == 701
    assert ifms("export", *config).stdout == raw


def test_a_revision_goes_beside_the_originals_in_influxdb(winter, ifms, tmp_path):
    with InfluxDB(tmp_path) as influx:
        config = ("--config", write_station(tmp_path, influxdb=influx.settings()))
        for words in (("--drift", "autumn", "spring"), ("--calibration", "spring", "--revision", "late")):
            done = ifms("calibrate", "revise", *words, "--influxdb", *config)
            assert "highest line load" in done.stdout
        counts = [
            influx.query(f"SELECT count(scans) FROM ice_pressure WHERE revision = '{tag}'")
            for tag in ("autumn..spring", "late", "")
        ]
    windows = int(done.stdout.split()[0])
    assert [[row["count"] for row in rows] for rows in counts] == [[windows], [windows], []]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "no calibration to apply"),
        (("--drift", "autumn"), "needs two zeros"),
        (("--calibration", "summer"), "is not a stored calibration"),
        (("--drift", "--start", "2020-01-01"), "no scan lies"),
    ],
)
def test_bad_input_gets_one_message(winter, ifms, tmp_path, words, message):
    done = ifms("calibrate", "revise", *words, "--config", tmp_path / "config.toml")
    assert done.returncode == 2
    assert message in done.stderr
