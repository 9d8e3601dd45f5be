import gzip
import io
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest

from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.pipeline.windows.records import FIELDS
from ifms_daemon.store.store import Store
from tests.support.parts import DATA
from tests.support.servers import InfluxDB, Mosquitto, Subscriber
from tests.support.stations import write_station

STORM = DATA / "storm.csv"
PEAK = ("--start", "2014-05-01T10:13:50Z", "--end", "2014-05-01T10:14:10Z")


@pytest.fixture
def replay(ifms, tmp_path):
    def run(*words, status=0, **sections):
        done = ifms("replay", *words, "--config", write_station(tmp_path, **sections))
        assert done.returncode == status, done.stderr
        if done.stdout:
            done.records = pd.read_csv(io.StringIO(done.stdout), index_col="time", parse_dates=True)
        return done

    return run


def test_the_storm_against_its_truth(replay):
    done = replay(STORM)
    records, truth = done.records, pd.read_csv(DATA / "storm-truth.csv", index_col="time", parse_dates=True)
    truth = truth.groupby(truth.index.floor("100ms").ceil("s")).max().rolling("10s").max()
    quiet, loaded = truth.index[truth.peak_mpa == 0], truth.index[truth.line_load_kn_m > 20]
    assert len(quiet) > 100 and len(loaded) > 800
    assert records.peak_mpa[quiet].max() < 0.08
    assert (
        abs(records.opit2_line_load_kn_m[loaded] / truth.line_load_kn_m[loaded] - 1) < 0.15
    ).mean() >= 0.95
    assert records[["quality", "flags"]].dropna().value_counts().to_dict() == {
        ("suspect", "H3:over_range"): 29
    }
    assert list(records) == list(FIELDS)
    for fact in (
        "2014-05-01T10:00:00.002Z to",
        "2,400 from 1 file",
        "29 H3:over_range",
        "MPa at 2014-05-01T10:14:0",
    ):
        assert fact in done.stderr


def test_every_route_gives_the_same_records(replay, ifms, tmp_path):
    expected = replay(STORM).stdout
    both = replay(DATA / "storm-records.txt", STORM)
    assert both.stdout == expected
    assert "2,400 repeats left out" in both.stderr
    assert "2,400 new scans" in replay(STORM, "--import").stderr
    assert " 0 new scans" in replay(DATA / "storm-records.txt", "--import").stderr
    assert replay().stdout == expected
    ifms("export", "--config", tmp_path / "config.toml", "--stamps", "--out", tmp_path / "export.csv.gz")
    assert replay(tmp_path / "export.csv.gz").stdout == expected
    period = replay(*PEAK).stdout.splitlines()[1:]
    assert (len(period), period[0][:24]) == (20, "2014-05-01T10:13:50.000Z")
    assert "\n".join(period) in expected


def test_settings_without_schedules_flag_no_storm_scan(replay):
    assert replay(STORM, *PEAK, sampling=None).stdout == replay(STORM, *PEAK).stdout


def test_each_kind_of_output(replay, tmp_path):
    done = replay(STORM)
    for name in ("records.csv.gz", "records.parquet"):
        assert replay(STORM, "--out", tmp_path / name).stdout == ""
    assert gzip.decompress((tmp_path / "records.csv.gz").read_bytes()).decode() == done.stdout
    parquet = pd.read_parquet(tmp_path / "records.parquet").set_index("time")
    expected = done.records.fillna({"flags": ""})
    pd.testing.assert_frame_equal(parquet, expected, check_dtype=False, check_index_type=False)


@pytest.mark.parametrize("name", ["records.csv", "records.parquet"])
def test_an_interrupted_replay_leaves_the_earlier_output(replay, tmp_path, monkeypatch, name):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Pipeline, "flush", interrupt)
    (tmp_path / name).write_text("earlier")
    replay(STORM, "--out", tmp_path / name, status=130)
    assert {path.name for path in tmp_path.iterdir()} == {name, "config.toml"}
    assert (tmp_path / name).read_text() == "earlier"


def test_gaps_and_skipped_rows_are_in_the_summary(replay, tmp_path):
    lines = STORM.read_text().splitlines(keepends=True)
    (tmp_path / "log.csv").write_text("".join(lines[:11] + lines[100:200])[:-5])
    summary = replay(tmp_path / "log.csv").stderr
    for fact in (
        "line 111: skipped 1 row cut short",
        "1 file, 1 skipped",
        "1 min 30 s after 2014-05-01T10:00:09",
    ):
        assert fact in summary


def test_a_thickness_file_holds_until_it_goes_stale(replay, tmp_path):
    path = tmp_path / "ice.csv"
    path.write_text("time,thickness_cm\n2014-05-01T10:05Z,48\n2014-05-01T10:06Z,52\n")
    ice = {"radiometer_max_age_s": 120, "thickness_m": 0.4}
    given = replay(STORM, "--thickness", path, ice=ice)
    minutes = [f"2014-05-01T10:0{minute}:30Z" for minute in (4, 5, 7, 8)]
    assert [given.records.ice_thickness_m[time] for time in minutes] == [0.4, 0.48, 0.52, 0.4]
    assert replay(STORM, ice=ice, radiometer={"file": "ice.csv"}).stdout == given.stdout
    path.write_text("time,thickness_cm\n2013-05-01T10:05Z,48\n")
    assert "none of its thicknesses holds" in replay(STORM, "--thickness", path).stderr


def test_calibrations_from_the_store_a_file_and_the_settings(replay, tmp_path):
    def peak(*flags):
        records = replay(STORM, *PEAK, *flags).records
        return records.sbt_peak_mpa.max(), records.calibration.iloc[0]

    original = peak()
    ribs = ("H1", "H3", "H5", "H7")
    with Store.for_writing(tmp_path / "data") as store:
        store.calibrations.add(Calibration("now", 0, dict.fromkeys(ribs, GaugeCalibration(None, 1.1))))
        store.calibrations.add(Calibration("=a,b", 2**60, dict.fromkeys(ribs, GaugeCalibration(None, 1.2))))
    (tmp_path / "spring.toml").write_text(
        "[gauges]\n" + "".join(f"{rib} = {{ gain = 1.3 }}\n" for rib in ribs)
    )
    assert peak() == (pytest.approx(1.1 * original[0], rel=1e-3), "now")
    assert peak("--calibration", "=a,b") == (pytest.approx(1.2 * original[0], rel=1e-3), "'=a,b")
    assert peak("--calibration", tmp_path / "spring.toml") == (
        pytest.approx(1.3 * original[0], rel=1e-3),
        "spring",
    )
    assert peak("--calibration", "settings") == original


def test_without_zeros_it_says_what_to_do(replay):
    done = replay(STORM, *PEAK, base="ifms.toml")
    assert set(done.records.quality) == {"bad"}
    assert done.records.peak_mpa.isna().all()
    assert "ifms calibrate zero" in done.stderr


def test_influxdb_gets_a_revision_of_its_own(replay, tmp_path):
    with InfluxDB(tmp_path) as influx:
        done = replay(STORM, *PEAK, "--influxdb", "--revision", "spring", influxdb=influx.settings())
        rows = influx.query("SELECT local_peak_mpa FROM ice_pressure WHERE revision = 'spring'")
    assert done.stdout == ""
    assert [row["local_peak_mpa"] for row in rows] == replay(STORM, *PEAK).records.local_peak_mpa.tolist()


def test_a_drill_keeps_to_its_own_topics(replay, tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        replay(STORM, *PEAK, "--drill", "1000", mqtt=broker.settings())
        subscriber.catch_up()
        assert len(subscriber.on("drill/pressure")) == 20
        assert "pressure_critical" in [alarm["name"] for alarm in subscriber.on("drill/alarm")]
        assert not subscriber.on("latest")
    assert not (tmp_path / "data").exists()


def test_a_terminal_shows_progress(tmp_path):
    far, near = pty.openpty()
    eager = "import time; time.monotonic = iter(range(10**9)).__next__; from ifms_daemon import __main__"
    words = ["replay", STORM, *PEAK, "--config", write_station(tmp_path), "--out", tmp_path / "records.csv"]
    subprocess.run([sys.executable, "-c", eager, *words], stderr=near, check=True)
    shown = os.read(far, 4096)
    os.close(far), os.close(near)
    assert b"computing [####" in shown


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "holds no store"),
        (("absent.csv",), "absent.csv: no such file"),
        ((STORM, "--start", "2015-01-01"), "The scans run from 2014-05-01T10:00:00.002Z"),
        ((STORM, "--out", "records.xlsx"), "End it in .csv"),
        ((STORM, "--timezone", "Lake/Superior"), "is not a time zone"),
        ((STORM, "--calibration", "spring"), "is not a calibration"),
        ((STORM, "--thickness", DATA / "storm-truth.csv"), "has no thickness"),
        ((STORM, "--influxdb"), "influxdb"),
        ((STORM, "--influxdb", "--calibration", "settings"), "would overwrite"),
        ((STORM, "--revision", "spring"), "add --influxdb"),
        (("--import",), "has no logs"),
    ],
)
def test_refusals(replay, words, message):
    done = replay(*words, status=2)
    assert (done.stdout, message in done.stderr, done.stderr.count("\n")) == ("", True, 1)


def test_an_input_is_never_written_over(replay, tmp_path):
    (log := tmp_path / "log.csv").write_bytes(STORM.read_bytes())
    assert "is one of the files to read" in replay(log, "--out", log, status=2).stderr
