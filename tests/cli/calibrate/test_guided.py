"""`ifms calibrate run` on an emulated logger: alone, and beside the real daemon."""

import json
import os
import pty
import select
import subprocess
from contextlib import contextmanager, suppress

import pytest

from ifms_daemon.simulate.emulation import Emulation
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.store.store import Store
from tests.support.command import IFMS, run_ifms, wait_for
from tests.support.stations import station, write_station

QUICK = {"calm_s": 20, "settle_s": 5, "timeout_s": 7200, "move_microstrain": 8}


@contextmanager
def emulated(folder, speed=20, faults=(), base="storm.toml", set_clock="never", **checklist):
    logger = {"port": str(folder / "dt80"), "set_clock": set_clock}
    sections = {"logger": logger, "checklist": QUICK | checklist, "web": {"enabled": False}}
    if speed == 1:  # the clock must run true, so the scans come faster instead
        logger["readings_per_s"] = 100
        calm = {"schedule": "A", "rate_hz": 5, "gauges": list(station().gauges), "keep_days": 1}
        sections["sampling"] = {"calm": calm}
    settings = station(folder, base, **sections)
    with Emulation(settings, folder / "dt80", "no-load", speed=speed, job="ifms", faults=faults) as emulation:
        emulation.config = ("--config", write_station(folder, base, **sections))
        yield emulation


def test_a_scripted_run_works_alone_and_its_exports_give_the_same_verdict(ifms, tmp_path):
    with emulated(tmp_path, clock_s=1e6) as logger:
        done = ifms("calibrate", "run", "B7", "--auto", 5, "--note", "=cold", "--json", *logger.config)
    ran = json.loads(done.stdout)
    assert (done.returncode, ran["verdict"], ran["notes"][0][1]) == (0, "pass", "=cold")
    assert "MIDDLE CONNECTOR" in done.stderr
    events = ifms("calibrate", "events", "B7", *logger.config)
    (tmp_path / "events.csv").write_text(events.stdout)
    (tmp_path / "log.csv").write_text(
        ifms(*events.stderr.split("Its scans: ifms")[1].split(), *logger.config).stdout
    )
    for words in ((), ("--log", tmp_path / "log.csv", "--events", tmp_path / "events.csv")):
        judged = ifms("calibrate", "judge", "B7", *words, "--json", *logger.config)
        assert judged.returncode == 0, judged.stderr
        again = json.loads(judged.stdout)
        assert again["verdict"] == "pass"
        assert [each["microstrain"] for each in again["results"]] == pytest.approx(
            [each["microstrain"] for each in ran["results"]], abs=1
        )
    with Store.for_reading(tmp_path / "data") as store:
        assert store.recompute.pending()


def test_b2_offers_a_zero_to_a_plate_that_has_none(ifms, tmp_path):
    with emulated(tmp_path, base="ifms.toml", clock_s=1e6) as logger:
        assert ifms("calibrate", "run", "B2", "--auto", "--accept", *logger.config).returncode == 0
    with Store.for_reading(tmp_path / "data") as store:
        (zero,) = store.calibrations.all()
    found, true = (
        (zero.gauges["H3"].zero - zero.gauges["R0"].zero),
        logger.rig.zeros["H3"] - logger.rig.zeros["R0"],
    )
    assert found == pytest.approx(true, abs=1e-6 / 0.0014)


def test_b2_fails_on_a_logger_whose_clock_runs_fast(ifms, tmp_path):
    with emulated(tmp_path) as logger:
        done = ifms("calibrate", "run", "B2", "--auto", "--accept", *logger.config)
    assert done.returncode == 1
    assert "s ahead, over 2 s" in done.stdout


def test_b1_sets_the_clock(ifms, tmp_path):
    unplugged = [GaugeFault("open", name) for name in station().gauges]
    with emulated(tmp_path, 1, unplugged, set_clock="always", calm_s=1, clock_s=10) as logger:
        logger.inject("step -9000")
        done = ifms("calibrate", "run", "B1", "--auto", *logger.config)
    assert done.returncode == 0, done.stdout
    assert "the clock was set" in done.stderr


def test_a_baseline_outlasts_its_command_and_can_be_stopped_without_a_daemon(ifms, tmp_path):
    with emulated(tmp_path) as logger:
        with started("calibrate", "run", "B3", "--auto", *logger.config, stderr=subprocess.PIPE) as run:
            assert any(b"Ctrl-C leaves it" in line for line in run.stderr)
        assert json.loads(ifms("calibrate", "--json", *logger.config).stdout)["running"]["test"] == "B3"
        assert "INCOMPLETE" in ifms("calibrate", "stop", *logger.config).stdout
        assert "no test is under way" in ifms("calibrate", "stop", *logger.config).stderr


def test_piped_input_that_ends_early_ends_the_run(tmp_path):
    with emulated(tmp_path) as logger:
        done = run_ifms("calibrate", "run", "B9", *logger.config, input="\nwindy\n\n")
    assert done.returncode == 2
    assert "ended before the test did" in done.stderr
    with Store.for_reading(tmp_path / "data") as store:
        ((_, _, run),) = store.checklist.runs()
        assert (run["verdict"], run["notes"][0][1]) == ("incomplete", "windy")
        assert store.test_spans.all()[-1][1] <= store.scans.span()[1] + 60e6


@contextmanager
def started(*words, **streams):
    with subprocess.Popen([*IFMS, *map(str, words)], **streams) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_a_technician_at_a_terminal_finds_a_loose_r0_beside_the_daemon(ifms, tmp_path):
    keys, terminal = pty.openpty()
    screen = bytearray()

    def seen(text):
        with suppress(OSError):
            while select.select([keys], [], [], 0)[0]:
                screen.extend(os.read(keys, 65536))
        return text.encode() in screen

    def answer(prompt, typed):
        wait_for(lambda: seen(prompt), prompt)
        os.write(keys, typed)

    with emulated(tmp_path) as logger, started("run", *logger.config, stderr=subprocess.DEVNULL):
        wait_for((tmp_path / "data" / "control.sock").exists, "the daemon")
        with started(
            "calibrate", "run", "B12", *logger.config, stdin=terminal, stdout=terminal, stderr=terminal
        ) as run:
            answer("Press Enter when that is done", b"icx\x7fy\n\n")
            answer("Press Enter as you begin", b" ")
            wait_for(lambda: seen("Begun at"), "the event")
            logger.inject("gauge loose R0 8 900")
            assert json.loads(ifms("calibrate", "--json", *logger.config).stdout)["running"]["test"] == "B12"
            wait_for(lambda: seen(" µε"), "live readings")
            answer("Press Enter as you stop", b"\n")
            answer("Type y or n", b"y\n")
            wait_for(lambda: seen("FAIL (R0)"), "the verdict")
            assert run.wait(60) == 1
        assert b"Noted: icy" in screen
        status = json.loads(ifms("status", "--json", *logger.config).stdout)
    os.close(keys)
    os.close(terminal)
    assert status["checklist"]["tests"]["B12"]["gauges"] == ["R0"]
    assert status["season_max"] is None or status["season_max"]["local_peak_mpa"] < 0.1
    with Store.for_reading(tmp_path / "data") as store:
        assert "test" in {window.fields["quality"] for window in store.windows.read()}
        assert not store.events.read()
