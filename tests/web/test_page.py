"""The page in a real Chromium."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from drivers.times import DAY_US, SECOND_US, format_time, parse_time
from ifms_daemon.pipeline.windows.events import EventFinder
from ifms_daemon.replay.source import Source
from ifms_daemon.simulate.faults import GaugeFault
from tests.support.page import healthy_status, served, storm_scans, storm_windows
from tests.support.parts import program
from tests.support.records import window
from tests.support.stations import station

NOW_US = parse_time("2014-05-01T10:00:00Z")
GAUGES = list(station().gauges)

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def site(request, tmp_path, browser):
    settings = station(tmp_path, web={"port": 0}, **getattr(request, "param", {}))
    status = healthy_status(NOW_US)
    with (
        served(settings, lambda: status) as site,
        browser.new_context(timezone_id="America/Detroit") as context,
    ):
        site.url = site.addresses.get(timeout=30)
        site.status = status
        site.settings = settings
        site.page = context.new_page()
        site.errors = []
        site.requests = []
        site.page.on("pageerror", lambda error: site.errors.append(error))
        site.page.on("request", lambda request: site.requests.append(request.url))
        # The test moves the page's time, so that a slow machine can't make the data stale.
        site.page.clock.install(time=0)
        site.page.clock.pause_at(1000)
        yield site
        assert not site.errors
        assert all(url.startswith(site.url) for url in site.requests)


def opened(site, windows):
    site.store.windows.add(windows)
    site.store.flush()
    site.page.goto(site.url)
    until(site, "#station", "ifms")
    return site.page


def until(site, selector, text):
    for _ in range(2000):
        if text in site.page.text_content(selector):
            return
        site.page.wait_for_timeout(50)
        site.page.clock.run_for(2)
    pytest.fail(f"{selector} reads {site.page.text_content(selector)!r}, without {text!r}")


def test_it_shows_the_storm_and_follows_it(site):
    *windows, following = storm_windows(site.settings, NOW_US + SECOND_US, 81, [GaugeFault("open", "V3")])
    page = opened(site, windows)
    expect(page.locator("#peak")).to_have_text(f"{windows[-1].number('local_peak_mpa'):.2f}")
    expect(page.locator("#quality")).to_contain_text("suspect")
    expect(page.locator("#plate .rib")).to_have_count(9)
    expect(page.locator("#plate .band")).to_have_count(1)
    expect(page.locator("#plate .gauge.bad")).to_have_text("\u2715 V3\u2013")
    expect(page.locator("#plate .ice-label")).to_have_text("ice 0.50 m")
    highest = max(window.number("local_peak_mpa") for window in windows)
    for chart in ("minutes", "day"):
        expect(page.locator(f"#{chart}-note")).to_contain_text(f"highest {highest:.2f} MPa")
    site.store.windows.add([replace(following, fields={**following.fields, "local_peak_mpa": 4.25})])
    page.clock.run_for(1000)
    until(site, "#minutes-note", "4.25 MPa at 10:00:01")
    expect(page.locator("#level")).to_contain_text("critical")


def test_it_says_when_the_data_is_stale_and_when_the_station_is_gone(site):
    page = opened(site, storm_windows(site.settings, NOW_US, 20))
    expect(page.locator("#link")).to_contain_text("live 10:00:00")
    site.status["time"] = format_time(NOW_US + 600 * SECOND_US)
    page.clock.run_for(1000)
    until(site, "#notices", "the newest record is 10\u00a0min old")
    expect(page.locator("#peak")).to_have_css("text-decoration-line", "line-through")
    site.stop()
    page.clock.fast_forward(8000)
    until(site, "#notices", "the station has not answered")
    assert page.title() == "no connection \u00b7 ifms"


def test_a_record_from_a_fast_clock_goes_stale_too(site):
    page = opened(site, storm_windows(site.settings, NOW_US + 3600 * SECOND_US, 20))
    page.clock.fast_forward(12_000)
    page.clock.run_for(1000)
    until(site, "#notices", "the newest record is")


def test_unknown_figures_are_dashes_and_text_stays_text(site):
    message = "<img src=x> & <b>H3</b>"
    alarm = {"time": site.status["time"], "name": "no_zero", "severity": "critical", "message": message}
    site.status.update(alarms=[alarm], logger={"connected": False, "trouble": message})
    page = opened(site, [])
    expect(page.locator("#peak")).to_have_text("\u2013")
    expect(page.locator("#notices")).to_contain_text("no record yet")
    for panel in ("#alarms", "#health"):
        expect(page.locator(panel)).to_contain_text(message)
    assert not any(word in page.inner_text("body") for word in ("NaN", "null", "undefined"))


def test_it_fits_a_small_phone_in_light_and_dark(site):
    site.page.set_viewport_size({"width": 320, "height": 600})
    page = opened(site, storm_windows(site.settings, NOW_US, 20))
    backgrounds = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert len(backgrounds) == 2


def test_on_a_phone_alarms_come_first_and_acknowledged_ones_last(site):
    alarm = {"time": site.status["time"], "severity": "critical", "acknowledged": False}
    site.status["alarms"] = [
        alarm | {"name": "no_zero", "message": "Seen to.", "acknowledged": True},
        alarm | {"name": "low_disk", "message": "Nearly full.", "severity": "warning"},
    ]
    page = opened(site, storm_windows(site.settings, NOW_US, 20))
    expect(page.locator("#notices")).to_contain_text("Nearly full. 1 more")
    expect(page.locator("#alarms li")).to_contain_text(["Nearly full.warning", "Seen to.acknowledged"])
    page.set_viewport_size({"width": 360, "height": 700})
    tops = {
        card.get_attribute("id"): card.bounding_box()["y"] for card in page.locator("section:visible").all()
    }
    assert min(tops, key=tops.get) == "alarms-card"


def test_what_is_assumed_or_unverified_says_so(site):
    page = opened(site, storm_windows(site.settings, NOW_US, 20))
    clock = page.locator("#health li", has_text="Clock")
    expect(clock.locator(".good")).to_have_count(1)
    expect(page.locator("#figures")).to_contain_text("assumed in the settings")
    site.status["calibration"]["overridden"] = "the plate looked loaded"
    site.status["logger"].update(host_synchronised=False, clock_verified=False)
    site.status["settings_warnings"] = [
        {"key": "plate.youngs_modulus_gpa", "message": "29 is steel in Mpsi."}
    ]
    page.clock.run_for(1000)
    until(site, "#health", "the host is not synchronised")
    assert (clock.locator(".good").count(), page.locator("#link .good").count()) == (0, 0)
    expect(page.locator("#notices")).to_contain_text("plate.youngs_modulus_gpa")
    expect(page.locator("#notices")).to_contain_text("--force, although the plate looked loaded.")
    expect(page.locator("#health")).to_contain_text("29 is steel in Mpsi.")


@pytest.mark.parametrize(
    "site", [{"sampling": {"calm": {"schedule": "A", "rate_hz": 1 / 120, "gauges": GAUGES}}}], indirect=True
)
def test_a_slow_logger_is_neither_stale_nor_full_of_gaps(site):
    site.status["logger"]["rate_hz"] = 1 / 120
    page = opened(site, [window(second) for second in (-340, -220, -100)])
    until(site, "#minutes-note", "highest")
    expect(page.locator("#link")).to_contain_text("live")
    expect(page.locator("#minutes .curve")).to_have_count(1)
    expect(page.locator("#health")).to_contain_text("a scan every 2\u00a0min")


@pytest.mark.parametrize("site", [{"base": "ifms-shear.toml"}], indirect=True)
def test_gauges_and_the_load_are_drawn_where_they_lie_across_the_width(site):
    page = opened(site, [window(0, centre_m=0.7, centre_y_m=-0.12)])
    expect(page.locator("#figures")).to_contain_text("0.12 m left")
    left, middle, right = (
        page.locator(f"[data-gauge={name}]").bounding_box() for name in ("S3L", "H3", "S3R")
    )
    assert left["x"] + left["width"] <= middle["x"] and middle["x"] + middle["width"] <= right["x"]
    assert left["x"] < page.locator("#plate .centre").bounding_box()["x"] < middle["x"]


def test_an_operator_goes_back_to_an_event_and_downloads_it(site):
    """The store has the event's scans, but no longer its windows."""
    start_us = NOW_US - 60 * DAY_US
    site.store.scans.add_late(storm_scans(site.settings, start_us, 90))
    site.store.flush()
    finder = EventFinder(site.settings.events)
    for records in Source(site.settings, site.store).records():
        finder.push(records)
    (event,) = finder.finish()
    site.store.events.put(event)
    site.store.events.put(replace(event, start_us=NOW_US, end_us=NOW_US, peak_us=NOW_US, ongoing=True))
    site.page.set_viewport_size({"width": 320, "height": 600})
    page = opened(site, [window(0)])
    page.click("nav >> text=Season")
    until(site, "#events", "under way")
    peak_time = format_time(event.peak_us)[11:19]
    page.check("#local-time")
    expect(page.locator("#events")).to_contain_text(f"2014-03-02 05{peak_time[2:]} UTC\u22125")
    expect(page.locator("#events")).to_contain_text("2014-05-01 06:00:00 UTC\u22124")
    page.uncheck("#local-time")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320

    page.click(f"#events >> text=2014-03-02 {peak_time}")
    until(site, "#moment-time", peak_time)
    expect(page.locator("#period-figures")).to_contain_text(f"{event.local_peak_mpa:.2f} MPa")
    expect(page.locator("#period-figures")).to_contain_text(f"{event.line_load_kn_m:.0f} kN/m")
    for drawn in (
        "#period-pressure .curve",
        "#period-load .curve",
        "#period-profiles .heat",
        "#moment-plate .curve",
    ):
        expect(page.locator(drawn).first).to_be_visible()
    page.press("#period-cursor", "Home")
    expect(page.locator("#moment-time")).to_have_text("2014-03-02 10:00:00")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    with page.expect_download(timeout=120_000) as download:
        page.click("text=Raw scans")
    assert download.value.suggested_filename.startswith("ifms-scans-20140302T")
    assert download.value.path().read_text().count("\n") == 1 + 90


def test_each_gauge_shows_its_raw_reading_and_its_trend(site):
    scans = storm_scans(site.settings, NOW_US - 59 * SECOND_US, 60, [GaugeFault("open", "V3")])
    site.store.scans.add_late(scans)
    page = opened(site, [window(0)])
    page.click("nav >> text=Gauges")
    readings = scans.values[scans.channels.index("H3")]
    until(site, "#channels", f"{readings[-1]:.8g}")
    for text in (f"{readings.min():.7g}", f"{readings.max():.7g}", f"zero {site.settings.gauges['H3'].zero}"):
        expect(page.locator("[data-channel=H3]")).to_contain_text(text)
    expect(page.locator("[data-channel=V3]")).to_contain_text("over range")
    expect(page.locator("#channels .range")).to_have_count(len(scans.channels) - 1)
