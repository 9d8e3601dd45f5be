import numpy as np
import pytest

from drivers.dt80.zone import EARLIEST_US
from drivers.errors import InputError
from drivers.scans import Mark, ScanBlock
from ifms_daemon.service.acquisition.source.host import HostClock

DETROIT = {"timezone": "America/Detroit"}
BEFORE_CHANGES = ["2025-03-09T06:59:00.300Z", "2025-11-02T05:59:00.300Z"]


def corrections(station):
    station.store.flush()
    return station.store.clock_corrections.read()


def test_drift_is_corrected_from_a_synchronised_host_and_recorded(field):
    station = field().start().run(5).inject("drift 5000").run(400)
    (correction,) = corrections(station)
    assert correction.reason == "drift"
    assert 1.5 < correction.offset_s < 1.9
    assert abs(station.state.clock_drift_s) < 0.5
    station.compare()


@pytest.mark.parametrize("options", [{"synchronised": False}, {"logger": {"set_clock": "never"}}])
def test_a_host_that_is_not_trusted_never_sets_the_clock_or_moves_a_scan(field, options):
    station = field(**options)
    station.host.error_s = -86400 * 400
    station.start().run(70)
    assert station.state.clock_drift_s == pytest.approx(86400 * 400, abs=0.1)
    station.host.error_s = 5000
    station.inject("replug 20").run(70).settle()
    assert station.state.silent_s < 1.5
    assert not [command for command in station.commands if command.startswith(("T=", "D="))]
    marks, error_s = station.compare()
    assert not marks.any()
    assert not error_s.any()


def test_a_host_that_boots_with_a_wrong_clock_loses_nothing(field):
    station = field(synchronised=False).start().run(10)
    station.kill()
    station.host.error_s = -1e8
    station.run(100).start().settle()
    assert not station.compare()[1].any()


@pytest.mark.parametrize("fault", ["reset clock", "reset job clock"])
@pytest.mark.parametrize("synchronised", [True, False])
def test_scans_stamped_1989_are_kept_marked_and_placed(field, fault, synchronised):
    station = field(synchronised=synchronised).start().run(10)
    station.inject("replug 60").run(20).inject(fault).run(45).settle()
    marks, error_s = station.compare()
    stored = station.stored()
    assert (marks & Mark.CLOCK_RESET).astype(bool).tolist() == (stored.stamp_us < EARLIEST_US).tolist()
    assert np.abs(error_s).max() < 0.15
    assert marks.any() == (fault == "reset clock" or not synchronised)
    assert stored.stamp_us[-1] > EARLIEST_US
    (correction,) = corrections(station)
    assert correction.reason.startswith("the logger was reset")
    assert ("from its scans" in correction.reason) != synchronised
    assert station.finding("clock_estimated").faulty is False


def test_a_reset_logger_gets_its_time_from_its_scans_and_not_from_a_wrong_host(field):
    station = field(synchronised=False)
    station.host.error_s = -86400 * 400
    station.start().run(10).inject("reset clock").run(30).settle()
    marks, error_s = station.compare()
    assert np.abs(error_s).max() < 0.15
    assert not marks[-20:].any()
    assert not station.state.clock_verified


def test_a_reset_logger_is_left_alone_if_the_settings_say_never(field):
    station = field(logger={"set_clock": "never"}).start().run(10).inject("reset clock").run(90)
    assert station.live[-1].marks == Mark.CLOCK_RESET
    assert corrections(station) == []


@pytest.mark.parametrize("synchronised", [True, False])
def test_only_a_synchronised_host_verifies_the_clock_of_a_logger_that_is_heard(field, synchronised):
    station = field(synchronised=synchronised).start()
    assert not station.state.clock_verified
    assert station.run(5).state.clock_verified == synchronised
    assert not station.inject("replug 100").run(10).state.clock_verified


def test_a_second_reset_does_not_bring_back_the_scans_of_the_first(field):
    station = field(synchronised=False).start().run(10).inject("reset clock").run(60)
    station.kill()
    station.run(5).inject("reset clock").run(30).start().settle()
    assert np.abs(station.compare()[1]).max() < 0.25


def test_two_resets_that_no_one_saw_lose_nothing(field):
    station = field().start().run(10)
    station.kill()
    station.inject("reset clock").run(80).inject("reset clock").run(30).start().settle()
    marks, error_s = station.compare()
    assert np.mean(np.abs(error_s) < 2) > 0.95
    assert np.abs(error_s[marks == 0]).max() < 0.01


@pytest.mark.parametrize("synchronised", [True, False])
@pytest.mark.parametrize(
    "faults", [("step 50", "reset job clock"), ("step -50", "reset clock"), ("step 70", "step -60")]
)
def test_a_clock_that_moves_twice_in_one_outage_leaves_no_scan_on_the_logger(field, synchronised, faults):
    station = field(synchronised=synchronised).start().run(10).inject("replug 30").run(2)
    station.inject(faults[0]).run(10).inject(faults[1]).run(20).settle()
    marks, error_s = station.compare()
    assert marks[abs(error_s) > 20].all()


def test_a_reset_clock_that_takes_the_time_but_not_the_date_moves_no_scan(field):
    station = field(synchronised=False).start().run(10)
    send = station.cable.send
    station.cable.send = lambda data: send(data.replace(b"D=", b"?"))
    station.inject("reset clock").run(30)
    station.cable.send = send
    station.run(200).settle()
    assert abs(station.compare()[1]).max() < 5


def test_after_a_power_cut_to_both_the_scans_still_follow_the_last(field):
    station = field(synchronised=False).start().run(40)
    station.kill()
    station.host.error_s = -3600
    station.inject("reset clock").run(30).start().settle()
    marks, error_s = station.compare()
    assert np.abs(error_s).max() < 3
    assert not marks[:40].any()
    assert "may be behind" in station.finding("clock_estimated").message
    station.kill()
    assert station.start().run(5).finding("clock_estimated").faulty
    station.host.error_s = 0
    station.host.synchronised = True
    assert station.run(70).finding("clock_estimated").faulty is False


@pytest.mark.parametrize("unplugged", [False, True])
def test_a_clock_that_steps_back_gives_two_scans_a_stamp_and_both_are_kept(field, unplugged):
    station = field(synchronised=False).start().run(40)
    station.inject(f"replug {30 * unplugged}").run(2).inject("step -20").run(40).settle()
    marks, error_s = station.compare()
    assert 18 <= np.count_nonzero(marks == Mark.CLOCK_STEPPED) <= 21
    assert error_s[marks > 0] == pytest.approx(-20)


@pytest.mark.parametrize("step_s", [-5000, 86400 * 3000])
def test_a_clock_far_from_a_synchronised_host_places_no_scan_by_its_own_stamp(field, step_s):
    station = field().start().run(10).inject(f"step {step_s}").run(20)
    station.settle()
    marks, error_s = station.compare()
    assert np.abs(error_s).max() < 0.15
    assert 1 <= np.count_nonzero(marks) <= 4
    assert corrections(station)[0].offset_s == pytest.approx(step_s, abs=0.1)


def test_records_that_come_minutes_late_keep_their_stamps(field):
    station = field(synchronised=True).start().run(10)
    station.stop()
    station.run(600)
    stale = station.logger.advance(station.true_us() - 300_000_000)
    station.cable.tamper = lambda data, waiting=[stale]: (waiting.pop() if waiting else b"") + data
    station.start().settle()
    marks, error_s = station.compare()
    assert not marks.any()
    assert not error_s.any()
    assert len(ScanBlock.join(station.live)) > 300


@pytest.mark.parametrize("start", BEFORE_CHANGES)
@pytest.mark.parametrize("mode", ["control", "listen"])
def test_a_logger_that_follows_daylight_saving_stays_in_order(field, start, mode):
    station = field(start=start, logger=DETROIT | {"mode": mode}).start().run(150)
    marks, error_s = station.compare()
    assert not marks.any()
    assert not error_s.any()
    assert np.diff(ScanBlock.join(station.live).time_us) == pytest.approx(1e6, abs=2e4)
    assert station.gaps() == corrections(station) == []
    assert abs(station.state.clock_drift_s) < 0.1


@pytest.mark.parametrize("start", BEFORE_CHANGES)
@pytest.mark.parametrize("away", [(30, 60), (70, 30), (30, 3700)])
def test_also_when_the_daemon_is_away_at_the_change(field, start, away):
    slow = {"calm": {"schedule": "A", "rate_hz": 0.5, "gauges": ["R0", "H1"]}}
    station = field(start=start, logger=DETROIT, sampling=slow).start().run(away[0])
    station.kill()
    station.run(away[1]).start().run(80)
    marks, error_s = station.compare()
    assert not marks.any()
    assert not error_s.any()
    assert station.gaps() == []


@pytest.mark.parametrize("start", BEFORE_CHANGES)
@pytest.mark.parametrize("synchronised", [True, False])
def test_a_logger_that_knows_no_daylight_saving_is_changed_or_followed(field, start, synchronised):
    station = field(
        start=start, synchronised=synchronised, logger=DETROIT, quirks=["follows_daylight_saving=no"]
    )
    station.start().run(200).kill()
    station.run(30).start().settle()
    marks, error_s = station.compare()
    assert np.abs(error_s).max() < 0.01
    assert not marks.any()
    assert [each.reason for each in corrections(station)] == ["daylight saving"] * synchronised
    assert abs(station.state.clock_drift_s) < 0.1


@pytest.mark.parametrize("quirk", ["date_follows_p31=no", "date_follows_p31=yes", "clock_as_record=yes"])
def test_the_date_is_set_right_even_around_midnight(field, quirk):
    station = field(start="2025-02-03T23:59:52.300Z", quirks=[quirk]).start().run(4)
    station.logger.machine.parameters[31] = 2
    station.inject("step -9000000").run(20)
    assert station.logger.machine.stamp_us == pytest.approx(station.true_us(), abs=1.1e6)
    assert len(corrections(station)) == 1


def test_the_checklist_reads_and_sets_the_clock(field):
    station = field(synchronised=False).start().run(5).inject("step 7")
    acquisition = station.acquisition
    assert station.wait_for(acquisition.read_clock()) == pytest.approx(7, abs=0.05)
    with pytest.raises(InputError, match="host's clock"):
        station.wait_for(acquisition.set_clock("B1"))
    assert station.wait_for(acquisition.set_clock("B1", force=True)) == pytest.approx(7, abs=0.05)
    assert station.wait_for(acquisition.read_clock()) == pytest.approx(0, abs=0.05)
    assert corrections(station)[0].reason == "B1"
    station.inject("replug 100").run(2)
    assert station.wait_for(acquisition.read_clock()) is None
    with pytest.raises(InputError, match="can't be reached"):
        station.wait_for(acquisition.set_clock("B1", force=True))


@pytest.mark.parametrize(("answer", "synchronised"), [(0, True), (1, True), (5, False), (-1, False)])
def test_the_kernel_says_whether_the_host_is_synchronised(monkeypatch, answer, synchronised):
    kernel = type("Libc", (), {"adjtimex": staticmethod(lambda timex: answer)})
    monkeypatch.setattr("ifms_daemon.service.acquisition.source.host._libc", lambda: kernel)
    assert HostClock().is_synchronised() is synchronised
