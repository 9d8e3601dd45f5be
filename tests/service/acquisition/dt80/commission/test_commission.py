"""Commissioning an emulated logger, in emulated time."""

import asyncio
import json

import pytest

from drivers.dt80.transcript import RecordingLine
from ifms_daemon.service.acquisition.dt80.commission.procedure import Commissioning
from ifms_daemon.service.acquisition.dt80.commission.verdict import judge_commissioning
from ifms_daemon.simulate.emulation import Terminals
from ifms_daemon.simulate.rig import Rig
from tests.support.playback import Playback
from tests.support.stations import station as settings_with
from tests.support.stations import station_tables, write_station

GAUGES = station_tables()["gauges"]


@pytest.fixture
def unloaded(field, tmp_path):
    """Makes a station with no load, whose gauges have a noise that its settings don't state."""

    def make(noise=1.0, scenario="no-load", **options):
        station = field(**options)
        noises = noise if isinstance(noise, dict) else dict.fromkeys(GAUGES, noise)
        gauges = {name: gauge | {"noise_microstrain": noises.get(name, 1)} for name, gauge in GAUGES.items()}
        station.rig = Rig(settings_with(tmp_path, gauges=gauges), scenario, start_us=station.start_us)
        station.logger.machine.signal = Terminals(station.rig)
        return station

    return make


def commission(station, line=None):
    began_s = station.loop.time()
    found = station.wait_for(
        Commissioning(station.settings, line or station.cable, station.host, print).run()
    )
    assert station.loop.time() - began_s < 170
    return judge_commissioning(station.settings, found).document()


def state_of(station):
    machine = station.logger.machine
    schedules = [(each.letter, each.period_us, each.logging) for each in machine.going]
    clock_error_us = machine.stamp_us - machine.now_us
    return (
        schedules and machine.job.name,
        schedules,
        set(machine.switches),
        dict(machine.parameters),
        clock_error_us,
    )


@pytest.mark.parametrize("job", [None, "ifms"])
def test_a_sound_logger_passes_and_is_left_as_it_was_found(unloaded, job):
    station = unloaded(job=job, history_s=30 if job else 0)
    machine = station.logger.machine
    machine.parameters |= {31: 2, 39: 1, 11: 55}
    before = state_of(station)
    held = {name: len(each.schedules["A"].store) for name, each in machine.jobs.items()}
    for _ in range(2):
        found = commission(station)
        assert (found["verdict"], found["problems"], found["settings"]) == ("pass", [], {})
        assert state_of(station) == before
    assert found["readings_per_s"] == pytest.approx(25, rel=0.02)
    assert found["schedules"]["storm"]["measured_hz"] == pytest.approx(5, rel=0.01)
    assert found["unload"] == {"scans": 40, "fetched": 40}
    assert found["resistance_ohm"]["H3"] == pytest.approx(station.rig.zeros["H3"], abs=0.05)
    assert found["memory_mb"] == 128
    assert all(len(machine.jobs[name].schedules["A"].store) >= count for name, count in held.items())
    assert len(machine.jobs) == len(held) + 1
    assert station.start().run(30).state.heard


def test_a_slow_noisy_logger_is_measured_and_the_advised_settings_pass(unloaded):
    station = unloaded(12, job=None, quirks=["readings_per_s=21"])
    found = commission(station)
    assert found["verdict"] == "fail"
    assert found["readings_per_s"] == pytest.approx(21, rel=0.02)
    assert found["schedules"]["storm"]["measured_hz"] == pytest.approx(2.5, rel=0.02)
    assert [found["noise_microstrain"][name] for name in GAUGES if name != "R0"] == pytest.approx(
        [12] * 9, rel=0.25
    )
    assert found["settings"] == {"logger.readings_per_s": 21, "sampling.storm.rate_hz": 4.0}
    storm = station_tables()["sampling"]["storm"] | {"rate_hz": 4.0}
    station.settings = settings_with(station.folder, logger={"readings_per_s": 21}, sampling={"storm": storm})
    assert commission(station)["verdict"] == "pass"


def test_steps_and_a_noisy_gauge_are_named(unloaded):
    found = commission(unloaded(dict.fromkeys(GAUGES, 12) | {"H4": 60}, quirks=["step_ohm=0.015"]))
    assert found["step_microstrain"]["H2"] == pytest.approx(21, rel=0.02)
    assert [each.split()[0] for each in found["advice"] if "scatters" in each] == ["H4"]


def test_a_dt80_lacks_half_of_the_channels_and_the_rest_are_measured(unloaded):
    found = commission(unloaded(job=None, quirks=["model=DT80"]))
    assert found["verdict"] == "fail"
    assert "6R(4W,II) (H5)" in found["problems"][0]
    assert list(found["noise_microstrain"]) == ["R0", "H1", "H2", "H3", "H4"]


def test_a_load_makes_it_incomplete(unloaded):
    found = commission(unloaded(scenario="storm"))
    assert found["verdict"] == "incomplete"
    assert "loaded" in found["problems"][0]


@pytest.mark.parametrize(
    ("options", "verdict"), [({"job": "foreign"}, "fail"), ({"quirks": ["reaches_stored_jobs=no"]}, "pass")]
)
def test_a_job_that_may_not_be_stopped_or_could_not_come_back_goes_on(unloaded, options, verdict):
    station = unloaded(**options)
    before = state_of(station)
    found = commission(station)
    assert found["verdict"] == verdict
    assert found["readings_per_s"] == pytest.approx(25, rel=0.03)
    assert len(found["noise_microstrain"]) == 10
    assert state_of(station) == before
    assert not any(command.startswith("BEGIN") for command in station.commands)


def test_each_unconfirmed_fact_is_found_either_way(unloaded):
    station = unloaded(job=None)
    usual = commission(station)["facts"]
    quirks = (
        "always_prompts=yes sleeps=no refuses_redefinition=no date_follows_p31=no clock_as_record=yes "
        "marks_bad_values=yes live_during_unload=sent answers_clock_setting=no tells_its_state=no"
    )
    station = unloaded(job=None, quirks=quirks.split())
    other = commission(station)
    assert other["verdict"] == "pass"
    assert {fact for fact, answer in usual.items() if other["facts"][fact] == answer} == {
        "answers a bad command with",
        "changes a schedule's rate alone",
        "marks the end of an unload",
        "unloads a job by its name",
    }
    assert station.logger.machine.switches >= {"E", "R"}
    assert "H" not in station.logger.machine.switches


def test_listen_mode_sends_nothing(unloaded):
    station = unloaded(logger={"mode": "listen"})
    found = commission(station)
    assert (found["verdict"], found["readings_per_s"], station.cable.sent) == ("pass", None, b"")
    assert len(found["noise_microstrain"]) == 10


def test_a_stop_half_way_puts_the_job_back(unloaded):
    station = unloaded()
    before = state_of(station)
    with pytest.raises(TimeoutError):
        station.wait_for(
            asyncio.wait_for(Commissioning(station.settings, station.cable, station.host, print).run(), 70)
        )
    assert state_of(station) == before


def test_the_transcript_hides_the_password_and_plays_back_to_the_same_result(unloaded):
    station = unloaded(job=None, password="opensesame", logger={"password": "opensesame"})
    line = RecordingLine(station.cable, "opensesame")
    found = commission(station, line)
    transcript = "\n".join(line.json_lines())
    assert "Accepted" in transcript
    assert "sesame" not in transcript
    playback = Playback(transcript)
    station.host.error_s = -line.passages[-1].seconds
    again = commission(station, playback)
    assert playback.passages == []
    assert again | {"clock_offset_s": None} == found | {"clock_offset_s": None}


def test_the_command_fails_on_an_absent_port_and_refuses_a_file(ifms, tmp_path):
    done = ifms("commission", "--json", "--config", write_station(tmp_path, logger={"port": "absent"}))
    assert done.returncode == 1
    assert "logger.port" in json.loads(done.stdout)["problems"][0]
    assert "not measured" in ifms("commission", "--config", tmp_path / "config.toml").stdout
    done = ifms("commission", "--config", write_station(tmp_path, logger={"mode": "file", "file": "a.dat"}))
    assert (done.returncode, "ifms check" in done.stderr) == (2, True)
