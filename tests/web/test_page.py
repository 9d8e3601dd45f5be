"""The page in a real Chromium."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from drivers.times import SECOND_US, format_time, parse_time
from ifms_daemon.simulate.faults import GaugeFault
from tests.support.page import healthy_status, served, storm_windows
from tests.support.parts import program
from tests.support.stations import station

NOW_US = parse_time("2014-05-01T10:00:00Z")

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def site(tmp_path, browser):
    settings, status = station(tmp_path, web={"port": 0}), healthy_status(NOW_US)
    with served(settings, lambda: status) as site, browser.new_context() as context:
        site.url, site.status, site.settings = site.addresses.get(timeout=30), status, settings
        site.page, site.errors, site.requests = context.new_page(), [], []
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
    for _ in range(1000):
        if text in site.page.text_content(selector):
            return
        site.page.wait_for_timeout(50)
        site.page.clock.run_for(20)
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
    page, backgrounds = opened(site, storm_windows(site.settings, NOW_US, 20)), set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert len(backgrounds) == 2
