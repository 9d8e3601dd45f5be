"""A growing file and a serial line."""

import os
import socket
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from drivers.instruments.wibar import Wibar
from drivers.radiometer import growing_file, serial_line
from drivers.radiometer.growing_file import GrowingFile, Place
from drivers.radiometer.serial_line import SerialReadings
from drivers.radiometer.simulated import SimulatedRadiometer
from drivers.tables.hints import Hints
from drivers.times import format_time, parse_time
from tests.support.command import wait_for

START_US = parse_time("2014-11-02T04:00Z")


def follower(path, place=None, **hints):
    return GrowingFile(path, "radiometer", Hints(**hints), Wibar(), place or Place())


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def polled(feed):
    return [reading.thickness_m for reading in feed.poll()[0]]


@pytest.fixture(params=["small", "large"])
def path(request, tmp_path):
    path = tmp_path / "wibar.csv"
    rows = growing_file.WHOLE_BYTES // 20 if request.param == "large" else 3
    path.write_text(
        "WiBAR\ntime;thickness\n;cm\n" + "".join(f"{1400000000 + k};40,00000\n" for k in range(rows))
    )
    return path


def test_each_row_comes_once_and_only_when_whole(path):
    feed = follower(path)
    assert set(polled(feed)) == {0.4}
    append(path, "1500000000;5")
    assert polled(feed) + polled(feed) == []
    append(path, "0,00000\n\xff\xfe noise;;;1\n1500000001;60,00000\n")
    assert (polled(feed), polled(feed)) == ([0.5, 0.6], [])


def test_a_file_that_is_replaced_is_read_anew(path):
    feed = follower(path)
    rows = len(polled(feed))
    path.write_text(path.read_text().replace("40,0", "100,0"))
    assert polled(feed) == [1.0] * rows


def test_the_doubled_hour_as_it_arrives(path):
    feed = follower(path, timezone="America/Detroit")
    feed.poll()
    times = []
    for clock in ("00:50", "01:10", "01:50", "01:10", "01:30", "02:10"):
        append(path, f"2014-11-02 {clock};50\n")
        times += [format_time(reading.time_us)[11:16] for reading in feed.poll()[0]]
    assert times == ["04:50", "05:10", "05:50", "06:10", "06:30", "07:10"]


def test_a_restart_goes_on_where_it_stopped(tmp_path):
    path = tmp_path / "wibar.csv"
    radiometer = SimulatedRadiometer(path, lambda time_us: 0.5 if time_us < START_US else 0.8)
    for time_us in range(START_US - 10_000_000_000, START_US, 1_000_000):
        radiometer.write(time_us)
    feed = follower(path)
    first = polled(feed)
    assert feed.behind
    assert first + polled(feed) == pytest.approx([0.5] * 10_000, abs=0.02)
    radiometer.write(START_US)
    assert polled(follower(path, feed.place)) == pytest.approx([0.8], abs=0.02)


def test_a_serial_line_with_noise_a_header_and_a_replug(tmp_path):
    link = tmp_path / "tty"

    def plug():
        far, near = os.openpty()
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(near))
        os.close(near)
        return far

    def sent(far, text):
        os.write(far, text)
        return wait_for(lambda: feed.poll()[0], "a reading")[0]

    with closing(SerialReadings(str(link), 9600, ("time", "thickness_m"), Hints(), Wibar())) as feed:
        far = plug()
        feed.poll()
        reading = sent(far, b"\0\xff,,,7\r\n2014-11-02T04:00:00Z,0.45\r\n")
        assert (reading.time_us, reading.thickness_m) == (START_US, 0.45)
        os.close(far)
        with pytest.raises(OSError):
            feed.poll()
        far = plug()
        feed.poll()
        reading = sent(far, b"delay_ns\r\n10\r\n")
        os.close(far)
    assert reading.thickness_m == pytest.approx(0.845, abs=1e-3)
    assert reading.time_us > parse_time("2025-01-01")


def test_a_socket_opened_in_mid_line_drops_that_line(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server, ExitStack() as stack:

        def send_while_it_settles(_):
            stack.enter_context(server.accept()[0]).sendall(b"5\n0.45\n")

        monkeypatch.setattr(
            serial_line, "time", SimpleNamespace(**vars(time) | {"sleep": send_while_it_settles})
        )
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with closing(SerialReadings(url, 9600, ("thickness_m",), Hints(), Wibar())) as feed:
            assert wait_for(lambda: polled(feed), "a reading") == [0.45]
