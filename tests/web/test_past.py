"""The routes that answer for a period of the past."""

import http.client
import json
import sys
from contextlib import ExitStack

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.times import DAY_US, SECOND_US, format_time
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.settings.load import load_settings
from ifms_daemon.web import jobs, listener, overview, past
from ifms_daemon.web.query import read_period
from ifms_daemon.web.responses import RefusalError
from tests.support.command import wait_for
from tests.support.page import connect, exchange, get, healthy_status, served, storm_scans
from tests.support.records import START_US, at, window
from tests.support.stations import station, write_station

ENDLESS = "import sys\nwhile True: sys.stdout.buffer.write(bytes(65536))"


@pytest.fixture
def site(tmp_path):
    config = write_station(tmp_path, web={"port": 0})
    settings = load_settings(config)
    status = healthy_status(START_US)
    with served(settings, lambda: status) as site:
        site.url = site.addresses.get(timeout=30)
        site.status = status
        site.settings = settings
        site.config = config
        yield site


def use_worker(monkeypatch, code):
    monkeypatch.setattr(jobs, "_WORKER", (sys.executable, "-S", "-c", code))


def endless_workers():
    def command(child):
        try:
            return child.cmdline()
        except psutil.Error:
            return []

    return [child for child in psutil.Process().children() if ENDLESS in command(child)]


def test_records_equal_replay_without_stored_windows_and_stop_at_the_newest_finished_one(site, ifms):
    site.store.scans.add_late(storm_scans(site.settings, START_US, 61))
    site.store.windows.add([window(60)])
    status, body = get(f"{site.url}api/records.csv?start=2014-05-01T12:00:20+02:00&end=2015-01-01")
    replayed = ifms(
        "replay", "--config", site.config, "--start", format_time(at(20)), "--end", format_time(at(61))
    )
    assert (status, body, body.count("\n")) == (200, replayed.stdout, 1 + 41)


def test_events_come_oldest_first_with_one_under_way(site, monkeypatch):
    assert get(site.url + "api/events") == (200, "[]\n")
    monkeypatch.setattr(past, "EVENTS_A_READ", 2)
    for n in range(5):
        site.store.events.put(
            IceEvent(at(100 * n), at(100 * n + 30), at(100 * n + 5), 1.5, 400.0, "good", n == 4)
        )
    site.store.flush()
    events = json.loads(get(site.url + "api/events")[1])
    assert [each["start"] for each in events] == [format_time(at(100 * n)) for n in range(5)]
    assert events[-1] == {
        "start": "2014-05-01T10:06:40.000Z",
        "end": "2014-05-01T10:07:10.000Z",
        "duration_s": 30,
        "peak_time": "2014-05-01T10:06:45.000Z",
        "local_peak_mpa": 1.5,
        "line_load_kn_m": 400,
        "quality": "good",
        "ongoing": True,
    }
    period = f"start={events[1]['start']}&end={events[3]['start']}"
    assert json.loads(get(f"{site.url}api/events?{period}")[1]) == events[1:3]
    assert json.loads(exchange(site, b"GET /api/events HTTP/1.0\r\n\r\n").partition(b"\r\n\r\n")[2]) == events


def test_a_bad_period_gets_a_400_that_names_the_cause(site):
    for address, cause in {
        "records.csv?start=yesterday&end=2014-05-02": "start: 'yesterday' is not a time",
        "records.csv?start=2014-05-01&end=": "end: '' is not a time",
        "records.csv?start=2014-05-02&end=2014-05-01": "is not after start",
        "scans.csv?start=2014-05-01&start=2014-05-02": "start is given twice",
        "events?from=2014-05-01": "'from' is not a parameter",
        "events?start=0001-01-01T00:00%2B05:00": "is not a time",
        "overview?start=2014-05-01": "end is missing",
    }.items():
        status, body = get(f"{site.url}api/{address}")
        assert (status, cause in body) == (400, True), body


@given(
    st.lists(st.sampled_from(["start=", "end=", "&", "2014-05-01", "T10:00", "Z", "+", "%", "%ff", "9999"]))
)
def test_any_query_gives_a_period_in_order_or_a_400(parts):
    try:
        start_us, end_us = read_period("".join(parts))
    except RefusalError as error:
        assert error.response.status == 400
    else:
        assert None in (start_us, end_us) or start_us < end_us


def test_a_job_that_fails_is_never_taken_for_a_whole_file(site, monkeypatch):
    use_worker(monkeypatch, "import sys; sys.exit('the store is damaged')")
    assert get(site.url + "api/records.csv") == (
        500,
        "The period could not be computed: the store is damaged\n",
    )
    use_worker(monkeypatch, "import sys; print('time'); sys.exit(1)")
    with pytest.raises(http.client.IncompleteRead):
        get(site.url + "api/records.csv")
    site.status["model"] = "failed"
    assert get(site.url + "api/records.csv")[0] == 503


def test_stalled_downloads_are_few_hold_up_nothing_and_end_with_their_clients(site, monkeypatch):
    use_worker(monkeypatch, ENDLESS)
    monkeypatch.setattr(listener, "STALL_S", 600)
    monkeypatch.setattr(jobs, "MAX_WAITING", 1)
    with ExitStack() as stack:
        links = [stack.enter_context(connect(site)) for _ in range(past.DOWNLOADS_AT_ONCE + 1)]
        for link in links:
            link.sendall(b"GET /api/scans.csv HTTP/1.1\r\n\r\n")
            assert link is links[-1] or link.recv(12) == b"HTTP/1.1 200"
        for _ in range(listener.MAX_CLIENTS):
            stack.enter_context(connect(site))
        assert get(site.url + "api/scans.csv")[0] == 503
        assert get(site.url + "healthz")[0] == 200
        assert len(endless_workers()) == past.DOWNLOADS_AT_ONCE
    wait_for(lambda: not endless_workers(), "the workers to end")


def test_a_stop_ends_a_running_job(site, monkeypatch):
    use_worker(monkeypatch, ENDLESS)
    with connect(site) as link:
        link.sendall(b"GET /api/scans.csv HTTP/1.1\r\n\r\n")
        assert link.recv(12) == b"HTTP/1.1 200" and endless_workers()
        site.stop()
        assert not endless_workers()


def test_an_overview_keeps_each_steps_highest_figures_and_no_test_load():
    found = overview.Overview(station(), START_US, START_US + 30 * DAY_US)
    found.add(Records.of([window(0, 1.0), window(1, 9.0, quality="test"), window(2, 2.5)]))
    found.add(
        Records.of([window(3, 2.0, line_load_kn_m=900.0), window(DAY_US // SECOND_US, None, quality="bad")])
    )
    document = found.document()
    shown = [
        [step["record"][key] for key in ("quality", "local_peak_mpa", "line_load_kn_m")]
        for step in document["steps"]
    ]
    assert shown == [["good", 2.5, 900], ["bad", None, None]]
    assert (found.peak_us, document["qualities"]) == (at(2), {"good": 3, "test": 1, "bad": 1})
