import re

import pytest
from playwright.sync_api import sync_playwright

from drivers.times import parse_time
from ifms_daemon import api
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.history import Gap
from tests.support.parts import DATA, program
from tests.support.records import START_US, at
from tests.support.stations import station, write_station

STORM = DATA / "storm.csv"
MARKUP = "<script>alert(1)</script> $x^$"


@pytest.fixture
def report(ifms, tmp_path):
    def run(*words, **sections):
        done = ifms(
            "report", *words, "--config", write_station(tmp_path, **sections), "--out", tmp_path / "r.html"
        )
        assert done.returncode == 0, done.stderr
        return re.sub(r"<[^>]*>", "", (tmp_path / "r.html").read_text())

    return run


def test_a_stores_report_in_a_browser(ifms, report, tmp_path):
    lines = STORM.read_text().splitlines(keepends=True)
    (tmp_path / "log.csv").write_text("".join(lines[:61] + lines[120:]))
    ifms("replay", tmp_path / "log.csv", "--import", "--config", write_station(tmp_path))
    with Store.for_writing(tmp_path / "data") as store:
        valid_us = parse_time("2014-05-01T10:10Z")
        store.calibrations.add(
            Calibration(MARKUP, valid_us, {"H1": GaugeCalibration(None, 1.01)}, why="shunt")
        )
        store.gaps.add(Gap(parse_time("2014-05-01T10:01Z"), parse_time("2014-05-01T10:02Z"), "overwritten"))
    report()
    records = api.replay(api.load_settings(tmp_path / "config.toml")).to_pandas()
    top = records.loc[records.local_peak_mpa.idxmax()]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page(
            viewport={"width": 390, "height": 800}
        )
        asked = []
        page.on("request", lambda request: asked.append(request.url[:5]))
        page.goto((tmp_path / "r.html").as_uri())
        text = page.inner_text("body")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (len(widths), min(widths) > 0, set(asked) - {"data:"}) == (6, True, {"file:"})
    interval = f"(90 % interval {top.local_peak_low_mpa:.2f} to {top.local_peak_high_mpa:.2f})"
    for fact in (
        f"{top.local_peak_mpa:.2f} MPa {interval}",
        f"{records.line_load_kn_m.max():,.0f} kN/m",
        "95.0 %",
        "1 min\toverwritten",
        "H3:over_range\t29",
        MARKUP,
        "shunt",
        "No return levels",
        "peaks against ice thickness (assumed).",
        "Not logged at any event: drift, temperature, wind.",
        "That range is assumed.",
        "1 (assumed)",
    ):
        assert fact in text


def test_a_quiet_period_that_starts_before_the_scans(report):
    text = report(STORM, "--start", "2014-05-01T09:59Z", "--end", "2014-05-01T10:01Z", ice=None)
    assert "No window with figures reached 0.5 MPa" in text
    assert "Period with scans50.0 %" in text


def test_a_suspect_peak_is_called_so(report):
    text = report(
        STORM, "--start", "2014-05-01T10:05:05Z", "--end", "2014-05-01T10:05:15Z", inverse={"method": "opit1"}
    )
    assert "The highest peak comes from a suspect window" in text


def test_without_zeros_no_figure_is_shown(report):
    text = report(STORM, base="ifms.toml")
    assert "ifms calibrate zero" in text
    assert not re.search(r"\d\.\d\d MPa", text)


def test_a_zero_taken_under_load_is_warned_of(report, tmp_path):
    settings = station()
    zeros = {
        name: GaugeCalibration(gauge.zero + 0.2 * name.startswith("H"))
        for name, gauge in settings.gauges.items()
    }
    with Store.for_writing(tmp_path / "data") as store:
        store.scans.add_late(Rig(settings, "no-load").scans(START_US, at(120)))
        store.calibrations.add(
            Calibration(
                "rushed",
                START_US,
                zeros,
                zeroed_us=START_US,
                overridden="it looked loaded",
                doubt="another logger",
            )
        )
    text = report()
    assert "negative load" in text and "in doubt: another logger." in text
    assert "The zero of 2014-05-01T10:00:00.000Z was taken with --force, although it looked loaded." in text


def test_a_refusal_leaves_no_file(ifms, tmp_path):
    done = ifms(
        "report",
        STORM,
        "--end",
        "2013-01-01",
        "--config",
        write_station(tmp_path),
        "--out",
        tmp_path / "r.html",
    )
    assert (done.returncode, [path.name for path in tmp_path.iterdir()]) == (2, ["config.toml"])
