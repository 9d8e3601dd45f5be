import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.scans import ScanBlock, Status
from ifms_daemon.calibration.fits.zero import take_zero
from ifms_daemon.calibration.judges.judge import judge
from ifms_daemon.calibration.procedure.checklist import CHECKLIST
from ifms_daemon.calibration.procedure.evidence import Event, Evidence
from ifms_daemon.calibration.self_checks import TITLES, self_checks
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.simulate.faults import GaugeFault
from tests.support.bench import LOGGERS, at, judged, rig_scans, staged
from tests.support.stations import station

SETTINGS = station()

FAULTS = [
    ("B1", GaugeFault("step", "H2")),  # still plugged in
    ("B2", GaugeFault("open", "V2")),
    ("B2", GaugeFault("loose", "H4")),
    ("B2", GaugeFault("stuck", "H1")),
    ("B2", GaugeFault("step", "H5", size=20_000)),
    ("B2", GaugeFault("loose", "R0")),
    ("B3", GaugeFault("drifting", "H1", size=0.25)),
    ("B3", GaugeFault("drifting", "R0", size=0.3)),
    ("B4", GaugeFault("moisture", "V3", 100_000, 120_000, size=20)),
    ("B4", GaugeFault("open", "H7", 100_000)),
    ("B5", GaugeFault("loose", "H3", 100, 110, size=12)),
    ("B5", GaugeFault("loose", "R0", 100, 110)),
    ("B6", GaugeFault("open", "H5", 63, 65)),
    ("B7", GaugeFault("loose", "V1", 140, 150)),
    ("B7", GaugeFault("step", "H2", 115, size=9)),  # only after the event, and lasting
    ("B8", GaugeFault("step", "H7", 60, 75, size=-10)),
    ("B9", GaugeFault("drifting", "H4", 60, 70, size=5000)),
    ("B10", GaugeFault("moisture", "H3", 100, 110)),
    ("B11", GaugeFault("moisture", "V2", 60, 70)),
    ("B12", GaugeFault("loose", "R0", 60, 70, size=15)),
    ("B12", GaugeFault("step", "H1", 62, 66, size=30)),
]


def verdict_of(test, scans, evidence, settings=SETTINGS):
    return judge(CHECKLIST[test], settings, Conditions(), [scans], evidence)


@pytest.mark.parametrize("test", CHECKLIST)
def test_a_healthy_rig_passes(test):
    """204 seeded runs in all, and none may fail. tests/benchmarks/checklist.py makes 200 of each test."""
    assert {judged(SETTINGS, test, seed=1000 * int(test[1:]) + seed).verdict for seed in range(17)} == {
        "pass"
    }


@pytest.mark.parametrize(("test", "fault"), FAULTS, ids=lambda each: getattr(each, "kind", each))
def test_a_fault_fails_and_names_its_gauge_alone(test, fault):
    for seed in range(2):
        found = judged(SETTINGS, test, [fault], seed=seed)
        assert (found.verdict, found.gauges) == ("fail", [fault.gauge]), found.reasons


@pytest.mark.parametrize("test", ["B1", "B2"])
def test_a_drifting_clock_fails_and_blames_no_gauge(test):
    found = judged(SETTINGS, test, evidence={"clock_offset_s": -2.4})
    assert (found.verdict, found.gauges, found.reasons) == (
        "fail",
        [],
        ["the logger's clock is 2.4 s behind, over 2 s"],
    )


@pytest.mark.parametrize("test", ["B2", "B3", "B5", "B8", "B9", "B12"])
def test_a_temperature_swing_that_r0_takes_out_is_no_failure(test):
    scans, evidence = staged(SETTINGS, test)
    swing_ohm = 80e-6 / 0.0014 * np.sin(np.linspace(0, 7, len(scans)))
    assert verdict_of(test, replace(scans, values=scans.values + swing_ohm), evidence).verdict == "pass"


def test_a_movement_is_given_in_microstrain_and_kpa():
    (result,) = (
        r for r in judged(SETTINGS, "B5", [GaugeFault("step", "H3", 100, 110, 50)]).results if r.gauge == "H3"
    )
    assert result.microstrain == pytest.approx(50, abs=2)
    assert result.kpa == pytest.approx(result.microstrain / 194.7 * 689.5, rel=0.01)


def test_a_noisy_gauge_is_allowed_five_of_its_deviations():
    gauge = {"kind": "horizontal", "x_m": 0.6096, "noise_microstrain": 6}
    noisy = station(gauges={"H3": gauge})
    assert judged(noisy, "B5", [GaugeFault("step", "H3", 100, 110, size=8)]).verdict == "pass"
    assert judged(noisy, "B5", [GaugeFault("step", "H3", 100, 110, size=40)]).gauges == ["H3"]


def test_the_time_to_recover_from_water_is_measured():
    found = judged(SETTINGS, "B11", [GaugeFault("moisture", "V2", 60, 70)])
    (result,) = (each for each in found.results if each.gauge == "V2")
    assert result.recovery_s == pytest.approx(30 * np.log(40 / result.limit_microstrain), abs=10)


def test_a_bad_inspection_fails():
    assert judged(SETTINGS, "B12", evidence={"inspection_good": False}).verdict == "fail"


def test_a_baseline_gives_noise_and_temperature_coefficients():
    scans, evidence = staged(SETTINGS, "B4")
    air_c = np.interp(scans.time_us, *np.array(evidence.weather).T)
    healthy = {each.gauge: each for each in verdict_of("B4", scans, evidence).results}
    scans.values[scans.channels.index("H3")] += 0.5e-6 / 0.0014 * air_c
    found = {each.gauge: each for each in verdict_of("B4", scans, evidence).results}
    assert found["H3"].temperature_microstrain_c - healthy["H3"].temperature_microstrain_c == pytest.approx(
        0.5, abs=0.02
    )
    assert found["R0"].temperature_microstrain_c == pytest.approx(10, rel=0.1)
    assert found["H3"].noise_microstrain == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(
    ("kept", "weather", "reason"),
    [
        (slice(0, 60 * 60), True, "only 60 of 72 hours"),
        (np.r_[0:1000, 1300:4320], True, "only 93.1 % of the scans"),
        (np.arange(4320) % 10 != 3, True, "only 90.0 % of the scans"),
        (slice(None), False, "no weather"),
    ],
)
def test_a_baseline_short_of_evidence_is_incomplete(kept, weather, reason):
    scans, evidence = staged(SETTINGS, "B3")
    found = verdict_of("B3", scans.take(kept), evidence if weather else Evidence())
    assert found.verdict == "incomplete"
    assert reason in found.reasons[0]


def test_gauges_that_the_storm_schedule_skips_are_not_passed():
    scans, evidence = staged(SETTINGS, "B5")
    found = verdict_of("B5", scans.with_channels(SETTINGS.sampling.storm.gauges), evidence)
    assert (found.verdict, found.reasons) == ("incomplete", ["H2, H4, V1, V2, V3: not read during any event"])


def test_events_that_miss_the_scans_are_not_passed():
    found = verdict_of("B5", rig_scans(SETTINGS, 180), Evidence((Event(at(400), at(410)),)))
    assert found.verdict == "incomplete"
    assert "no scan in the event" in found.reasons[0]


def test_without_events_a_fault_is_found_but_nothing_passes():
    assert judged(SETTINGS, "B5", evidence={"events": ()}).verdict == "incomplete"
    assert judged(SETTINGS, "B5", [GaugeFault("loose", "H3", 100, 110)], {"events": ()}).gauges == ["H3"]


@pytest.mark.parametrize("test", ["B2", "B3", "B5"])
def test_the_verdict_does_not_depend_on_how_scans_are_cut(test):
    scans, evidence = staged(SETTINGS, test, [GaugeFault("loose", "H3", 100, 110)])
    blocks = [scans.take(slice(start, start + 37)) for start in range(0, len(scans), 37)]
    assert judge(CHECKLIST[test], SETTINGS, Conditions(), blocks, evidence) == verdict_of(
        test, scans, evidence
    )


@pytest.mark.parametrize("count", [0, 1, 2, 5])
@pytest.mark.parametrize("test", ["B2", "B3", "B5", "B12"])
def test_a_few_scans_prove_nothing(test, count):
    scans, evidence = staged(SETTINGS, test)
    assert verdict_of(test, scans.take(slice(count)), evidence).verdict == "incomplete"


@pytest.mark.parametrize("test", CHECKLIST)
def test_another_plate_without_zeros_is_judged_too(test):
    small = station(base="small.toml")
    assert judged(small, test).verdict == "pass"


def test_a_connector_with_several_gauges_and_a_loose_r0_are_told_apart():
    several = [GaugeFault("step", name, 100, 110, 30) for name in ("H1", "H2", "H3", "H4", "H5")]
    assert judged(SETTINGS, "B7", several).gauges == ["H1", "H2", "H3", "H4", "H5"]
    both = [GaugeFault("loose", "R0", 60, 70), GaugeFault("loose", "V2", 140, 150)]
    assert judged(SETTINGS, "B7", both).gauges == ["R0", "V2"]
    assert judged(SETTINGS, "B7", [GaugeFault("open", "R0", 62, 66)]).gauges == ["R0"]


@given(
    test=st.sampled_from(["B1", "B2", "B3", "B5", "B10", "B12"]),
    steps_s=st.lists(st.sampled_from([0, 0.2, 1, 1, 1, 60, 9000]), min_size=1, max_size=80),
    damage=st.lists(
        st.tuples(st.integers(0, 9), st.slices(80), st.sampled_from([np.nan, 0, 1e9, 350])), max_size=12
    ),
    events=st.lists(st.tuples(st.integers(-5, 200), st.integers(0, 50)), max_size=4),
)
def test_any_log_gets_a_verdict_and_a_zero_or_a_refusal(test, steps_s, damage, events):
    values = rig_scans(SETTINGS, len(steps_s)).values
    for row, scans, value in damage:
        values[row, scans] = value
    block = ScanBlock.of(tuple(SETTINGS.gauges), np.array([at(each) for each in np.cumsum(steps_s)]), values)
    block.status[::2][block.status[::2] == Status.NOT_READ] = Status.OVER_RANGE
    found = verdict_of(test, block, Evidence(tuple(Event(at(start), at(start + s)) for start, s in events)))
    assert bool(found.reasons) == (found.verdict != "pass")
    json.dumps(found.record(), allow_nan=False)
    scale = Scale(SETTINGS, calibration_at(SETTINGS, Conditions(), 0))
    zeroing = take_zero(scale, block)
    assert bool(zeroing.refusal) != bool(zeroing.gauges)
    assert self_checks(scale, block, None, host_synchronised=True).keys() == TITLES.keys()


@pytest.mark.parametrize("logger", LOGGERS)
@pytest.mark.parametrize("test", ["B2", "B3", "B5", "B12"])
def test_a_noisy_or_coarse_logger_passes(test, logger):
    found = judged(SETTINGS, test, logger=logger, seed=3)
    assert found.verdict == "pass", found.reasons


@pytest.mark.parametrize("logger", LOGGERS[:2])
@pytest.mark.parametrize(
    ("test", "fault"),
    [
        ("B2", GaugeFault("loose", "H4", size=300)),
        ("B2", GaugeFault("loose", "R0", size=300)),
        ("B3", GaugeFault("drifting", "H1", size=1)),
        ("B5", GaugeFault("loose", "H3", 100, 110, size=200)),
    ],
)
def test_a_noisy_logger_hides_no_large_fault(test, fault, logger):
    assert judged(SETTINGS, test, [fault], logger=logger).gauges == [fault.gauge]


def test_a_limit_in_the_settings_holds_whatever_the_loggers_noise():
    strict = station(checklist={"quiet_microstrain": 5})
    assert judged(strict, "B2", logger=(12, 0)).verdict == "fail"


def test_a_load_does_not_pass_for_the_loggers_noise():
    assert verdict_of("B2", rig_scans(SETTINGS, 60, "storm", from_s=300), Evidence()).verdict == "fail"


def checks_after_a_zero(zero_logger, logger, every_s):
    zeroing = take_zero(
        Scale(SETTINGS, calibration_at(SETTINGS, Conditions(), 0)),
        rig_scans(SETTINGS, max(600, 30 * every_s), every_s=every_s, logger=zero_logger),
    )
    zero = Calibration("zero", 0, zeroing.gauges, measured={"noise": tuple(zeroing.noises)})
    scans = rig_scans(SETTINGS, max(60, 11 * every_s), every_s=every_s, from_s=20_000, logger=logger)
    return self_checks(Scale(SETTINGS, zero), scans, 0.1, host_synchronised=True)


@pytest.mark.parametrize("every_s", [0.1, 1, 120, 3600])
@pytest.mark.parametrize("logger", [None, *LOGGERS])
def test_the_daemons_checks_pass_a_sound_rig_on_any_logger_at_any_rate(logger, every_s):
    found = checks_after_a_zero(logger, logger, every_s)
    assert {name: each.reasons for name, each in found.items()} == dict.fromkeys(TITLES, [])  # noqa: RUF024


def test_the_daemon_notices_a_logger_that_has_grown_noisier_than_its_zero():
    assert "take a new zero" in checks_after_a_zero(None, (12, 0), 1)["noise"].reasons[0]
