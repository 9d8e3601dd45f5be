import json
import socket
from contextlib import ExitStack

import pytest

from drivers.times import SECOND_US, parse_time
from ifms_daemon.web import listener, routes, server
from tests.support.command import wait_for
from tests.support.page import connect, exchange, get, healthy_status, served, storm_windows
from tests.support.stations import station

NOW_US = parse_time("2014-05-01T10:00:00Z")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "_LIVE_S", 0)
    settings = station(tmp_path, web={"port": 0}, mqtt={"username": "ice", "password": "hush-hush"})
    status = healthy_status(NOW_US)
    with served(settings, lambda: status) as site:
        site.url = site.addresses.get(timeout=30)
        site.status = status
        site.settings = settings
        yield site


def test_the_latest_record_is_served_once_there_is_one(site):
    assert get(site.url + "api/latest")[0] == 404
    windows = storm_windows(site.settings, NOW_US, 20)
    site.store.windows.add(windows)
    status, body = get(site.url + "api/latest?fresh=1")
    assert (status, json.loads(body)) == (200, windows[-1].record())


def test_healthz_follows_the_status(site):
    assert get(site.url + "healthz") == (200, '{"healthy":true,"alarms":[]}\n')
    site.status.update(healthy=False, alarms=[{"name": "logger_silent"}])
    assert get(site.url + "healthz") == (503, '{"healthy":false,"alarms":["logger_silent"]}\n')


def test_the_day_keeps_the_highest_peak(site):
    windows = storm_windows(site.settings, NOW_US, 700)
    site.store.windows.add(windows)
    site.store.flush()
    day, minutes = (json.loads(get(f"{site.url}api/{name}")[1])["points"] for name in ("day", "minutes"))
    assert max(point[1] for point in day) == max(window.number("local_peak_mpa") for window in windows)
    assert minutes[0][0] == (NOW_US - 600 * SECOND_US) // 1000
    assert len(minutes) == 601


def test_a_nan_becomes_null_and_no_secret_is_served(site):
    site.status["ice"]["thickness_m"] = float("nan")
    assert json.loads(get(site.url + "api/status")[1])["ice"]["thickness_m"] is None
    assert not any("hush" in get(f"{site.url}api/{name}")[1] for name in ("station", "live", "status"))


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        (b"GET / HTTP/1.0\n\n", 200),
        (b"GET /../routes.py HTTP/1.1\r\n\r\n", 404),
        (b"POST /api/latest HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}", 405),
        (b"\x16\x03\x01\xff\r\n\r\n", 400),
        (b"GET / HTTP/1.1\r\nCookie: " + b"a" * 40_000, 431),
    ],
    ids=["bare", "outside", "post", "noise", "huge"],
)
def test_odd_requests_get_their_status(site, request_, status):
    assert exchange(site, request_).startswith(b"HTTP/1.1 %d " % status)


def test_head_has_no_body(site):
    assert exchange(site, b"HEAD / HTTP/1.1\r\n\r\n").endswith(b"\r\n\r\n")


def test_a_failing_status_spoils_one_answer_only(site):
    alarms = site.status.pop("alarms")
    assert get(site.url + "healthz")[0] == 500
    site.status["alarms"] = alarms
    assert get(site.url + "healthz")[0] == 200


def test_idle_clients_make_room_for_a_live_one(site, monkeypatch):
    monkeypatch.setattr(listener, "PATIENCE_S", 600)
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(site)) for _ in range(2 * listener.MAX_CLIENTS)]
        assert get(site.url + "healthz")[0] == 200
        assert [link.recv(1) for link in idle[: listener.MAX_CLIENTS]] == [b""] * listener.MAX_CLIENTS


def test_many_clients_share_one_reading_of_the_store(site, monkeypatch):
    readings = []
    monkeypatch.setattr(site.store.windows, "maxima", lambda *period: readings.append(period) or [])
    assert {get(site.url + "api/day")[0] for _ in range(20)} == {200}
    assert len(readings) == 1


def test_a_port_in_use_is_reported_and_taken_once_free(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(server, "RETRY_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with served(station(tmp_path, web={"port": port}), lambda: healthy_status(NOW_US)) as site:
            wait_for(lambda: "already in use" in caplog.text, "the warning")
            other.close()
            assert site.addresses.get(timeout=30) == f"http://127.0.0.1:{port}/"
    assert len(caplog.records) == 1
