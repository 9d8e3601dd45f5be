import json

import pytest

from drivers.tables.hints import Hints
from ifms_daemon.calibration.procedure.events_file import read_events
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.store.store import Store
from tests.support.bench import EVENTS_S, START_US, staged, write_log, write_rows
from tests.support.stations import station, write_station

THREE = [(*period, side) for period, side in zip(EVENTS_S, ("left", "middle", "right"), strict=True)]


@pytest.fixture
def judge(ifms, tmp_path):
    """On a plate that has no zeros and no store."""

    def run(test, faults=(), rows=None, *words):
        config = write_station(tmp_path, "ifms.toml")
        log = write_log(tmp_path / "log.csv", staged(station(base="ifms.toml"), test, faults)[0])
        events = () if rows is None else ("--events", write_rows(tmp_path / "events.csv", rows))
        return ifms("calibrate", "judge", test, "--log", log, *events, "--config", config, *words)

    return run


def verdict(done):
    found = json.loads(done.stdout)
    return done.returncode, found["verdict"], found["gauges"]


def test_a_log_is_judged_without_zeros_and_leaves_no_store(judge, tmp_path):
    assert verdict(judge("B5", [], THREE, "--json")) == (0, "pass", [])
    assert verdict(judge("B5", [GaugeFault("loose", "H3", 100, 110)], THREE, "--json")) == (1, "fail", ["H3"])
    assert verdict(judge("B1", [], None, "--json")) == (0, "pass", [])
    assert verdict(judge("B5", [], [], "--json")) == (1, "incomplete", [])
    assert not (tmp_path / "data").exists()


def test_the_text_names_the_gauge_and_the_event(judge):
    text = judge("B7", [GaugeFault("step", "V1", 140, 150, 30)], THREE).stdout
    assert "B7 Connectors flexed: FAIL (V1)" in text
    assert 'first in "right" at 2013-11-02T10:02:20.000Z' in text


def test_notes_record_the_inspection_and_the_clock(judge):
    assert verdict(judge("B12", [], [THREE[0], (900, 960, "inspection: good")], "--json"))[1] == "pass"
    assert verdict(judge("B12", [], [THREE[0], (80, 80, "inspection: bad")], "--json")) == (1, "fail", [])
    assert verdict(judge("B2", [], [(0, 0, "clock offset: -3.5 s")], "--json")) == (1, "fail", [])


@pytest.mark.parametrize(
    ("note", "good"),
    [
        ("Inspection OK", True),
        ("mirror: no visible damage or corrosion", True),
        ("inspected; not good", False),
        ("inspection: left good but right chafed", False),
        ("inspect with the mirror", None),
        ("mirror in the cut-out: fine", True),
        ("inspection: jacket cut", False),
        ("good grip", None),
    ],
)
def test_an_inspection_is_read_from_plain_words(tmp_path, note, good):
    evidence, _ = read_events(write_rows(tmp_path / "events.csv", [(1, 2, note)]), Hints(), None)
    assert evidence.inspection_good is good


def test_a_baseline_takes_weather_from_a_buoy_and_can_be_accepted(judge, tmp_path):
    assert verdict(judge("B3", [], None, "--json")) == (1, "incomplete", [])
    rows = [
        f"2013 11 {2 + hour // 24:02} {hour % 24:02} 00 180 4.0 {hour % 24 / 3:.1f}\n" for hour in range(90)
    ]
    buoy = tmp_path / "buoy.txt"
    buoy.write_text("#YY MM DD hh mm WDIR WSPD ATMP\n#yr mo dy hr mn degT m/s degC\n" + "".join(rows))
    assert verdict(judge("B3", [], None, "--json", "--weather", buoy, "--accept")) == (0, "pass", [])
    with Store.for_reading(tmp_path / "data") as store:
        (stored,) = store.calibrations.all()
    assert stored.gauges["H1"].noise_microstrain == pytest.approx(1, rel=0.1)
    assert stored.gauges["H1"].temperature_microstrain_c is not None
    assert stored.valid_from_us > START_US


def test_a_baseline_takes_weather_from_a_column_that_the_settings_lack(ifms, tmp_path):
    logged = station(sampling=None, auxiliary={"Air_temp": {"kind": "temperature", "channel": "11TK"}})
    log = write_log(tmp_path / "log.csv", staged(logged, "B4")[0])
    done = ifms("calibrate", "judge", "B4", "--log", log, "--config", write_station(tmp_path), "--json")
    assert verdict(done) == (0, "pass", [])
    assert json.loads(done.stdout)["results"][0]["temperature_microstrain_c"] == pytest.approx(10, rel=0.1)


def test_recorded_verdicts_reach_the_state_and_the_certificate(judge, ifms, tmp_path):
    rows = [(60, 70, "<script>alert(1)</script>"), *THREE[1:]]
    judge("B7", [GaugeFault("loose", "V1", 140, 150)], rows, "--record", "--who", "<b>me</b>")
    judge("B2", [], None, "--record", "--accept")
    config, out = ("--config", tmp_path / "config.toml"), tmp_path / "certificate.html"
    tests = json.loads(ifms("calibrate", "--json", *config).stdout)["tests"]
    assert [tests[name]["state"] for name in ("B1", "B2", "B7")] == ["not_run", "pass", "fail"]
    assert "Next: ifms calibrate run B1" in ifms("calibrate", *config).stdout
    assert ifms("calibrate", "certificate", "--out", out, *config).returncode == 0
    page = out.read_text()
    assert all(text in page for text in ("Failed: B7.", "1 of 12", "zero-2013-11-02", "&lt;script&gt;"))
    assert page.count('src="data:image/svg') == page.count("src=") == 2
    assert "<script" not in page
    assert "<b>me" not in page


@pytest.mark.parametrize(
    ("rows", "words", "message"),
    [
        ([(70, 60, "")], (), "line 2: ends before it starts"),
        (THREE, ("--accept",), "B5 measures no calibration"),
        (THREE, ("--events", "absent.csv"), "absent.csv"),
    ],
)
def test_bad_input_gets_one_message(judge, rows, words, message):
    done = judge("B5", [], rows, *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
