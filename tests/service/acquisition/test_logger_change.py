import re

from drivers.dt80.records import seal
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.strain import calibration_at

ZEROS = Calibration("autumn", 0, {"H1": GaugeCalibration(349.5, gain=1.1)})


def in_force(station, block):
    station.store.flush()
    return calibration_at(station.settings, station.store.conditions(), int(block.time_us[0]))


def rewriting(old, new):
    return lambda data: re.sub(
        rb"(D,[^\n]*);\d{4};\w{4}", lambda found: seal(re.sub(old, new, found[1])), data
    )


def test_another_logger_is_named_and_its_scans_doubted_until_the_zero_is_confirmed(field):
    station = field().start().run(10)
    station.store.calibrations.add(ZEROS)
    assert station.finding("logger_changed").faulty is False
    station.stop()
    last_of_old = len(station.live) - 1
    applied = []
    station.inject("swap 99123").start()
    station.acquisition.on_calibration = lambda new: applied.append((new.doubt, len(station.live)))
    changed = station.run(20).finding("logger_changed")
    assert "from 080001 to 099123" in changed.message
    assert "ifms calibrate confirm" in changed.message
    assert station.state.serial == "099123"
    assert not in_force(station, station.live[last_of_old]).doubt
    doubted = in_force(station, station.live[last_of_old + 1])
    assert applied == [(doubted.doubt, last_of_old + 1)]
    assert doubted.gauges["H1"] == ZEROS.gauges["H1"]

    station.kill()
    assert station.start().run(5).finding("logger_changed") == changed
    confirmed = Calibration("confirmed", station.true_us(), {}, measured={"doubt": ()})
    station.store.calibrations.add(confirmed)
    station.store.flush()
    assert station.run(5).finding("logger_changed").faulty is False
    assert len(station.store.calibrations.all()) == 3


def test_the_same_logger_with_a_new_job_of_the_daemons_is_not_doubted(field):
    station = field().start().run(10)
    station.stop()
    station.start(sampling={"calm": {"schedule": "A", "rate_hz": 1, "gauges": ["R0", "H1"]}}).run(30)
    assert station.live[-1].channels == ("R0", "H1")
    assert station.finding("logger_changed").faulty is False
    station.store.flush()
    assert station.store.calibrations.all() == []


def test_a_listener_names_both_jobs_when_the_name_changes(field):
    station = field(job="foreign", logger={"mode": "listen"}).start().run(5)
    station.cable.tamper = rewriting(b'"SITE"', b'"WINTER2"')
    assert "from 'SITE' to 'WINTER2'" in station.run(5).finding("logger_changed").message
    assert in_force(station, station.live[-1]).doubt
    station.compare()


def test_two_loggers_that_take_turns_on_one_line_add_no_flood_of_calibrations(field):
    station = field(logger={"mode": "listen"}).start().run(5)
    station.cable.tamper = rewriting(rb"080001(.*:\d[02468],)", rb"070007\1")
    assert station.run(30).finding("logger_changed").faulty
    station.store.flush()
    assert len(station.store.calibrations.all()) == 2
