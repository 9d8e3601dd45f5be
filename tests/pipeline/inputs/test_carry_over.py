from dataclasses import replace
from itertools import permutations

from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.carry_over import carried_over


def entry(name, time_us, measured, *, zero=None, doubt="", **values):
    """The values that it didn't measure are wrong, as they are in an entry that was made out of order."""
    zeroed = {"zeroed_us": time_us + 5, "serves_earlier": True} if zero else {}
    gauge = GaugeCalibration(**({"zero": zero, "gain": 1.0, "noise_microstrain": 1.0} | values))
    return Calibration(
        name, time_us, {"H1": gauge}, doubt=doubt, measured=dict.fromkeys(measured, ("H1",)), **zeroed
    )


def as_table(history):
    return [
        (each.name, each.valid_from_us, gauge.zero, gauge.gain, gauge.noise_microstrain, each.doubt)
        for each in history
        for gauge in each.gauges.values()
    ]


def test_every_order_of_entry_gives_the_same_history():
    entries = [
        entry("lab", 100, ["gain"], gain=2.0),
        entry("autumn", 200, ["zero", "noise"], zero=350.1, noise_microstrain=3.0),
        entry("other-logger", 300, ["doubt"], doubt="changed"),
        entry("jack", 400, ["gain"], gain=-4.0),
        entry("spring", 500, ["zero"], zero=350.2),
    ]
    for made in permutations(entries):
        assert as_table(carried_over(made)) == [
            ("lab", 0, None, 2, 1, ""),
            ("autumn", 0, 350.1, 2, 6, ""),
            ("other-logger", 300, 350.1, 2, 6, "changed"),
            ("jack", 400, 350.1, -4, 12, "changed"),
            ("spring", 500, 350.2, -4, 12, ""),
        ]


def released(*rows):
    """Entries of the first release, each a whole copy of the one in force with its own values put in."""
    return [
        Calibration(name, time_us, {"H1": GaugeCalibration(zero, gain, noise)}, zeroed_us=zeroed_us)
        for name, time_us, zeroed_us, zero, gain, noise in rows
    ]


def test_a_history_of_the_first_release_that_was_entered_in_order_keeps_its_values():
    stored = released(
        ("autumn", 0, 200, 350.1, 1.02, 1.0),
        ("baseline", 250, 200, 350.1, 1.02, 3.0),
        ("jack", 300, 200, 350.1, 1.1, 3.0),
        ("spring", 500, 505, 350.2, 1.1, 3.0),
    )
    assert [replace(each, measured=None) for each in carried_over(stored)] == stored


def test_gains_that_the_first_release_took_after_both_zeros_reach_the_later_zero():
    stored = released(
        ("autumn", 0, 200, 350.1, 1.0, 1.0),
        ("spring", 500, 505, 350.2, 1.0, 1.0),
        ("jack", 300, 200, 350.1, 1.1, 1.0),
    )
    assert as_table(carried_over(stored))[-1] == ("spring", 500, 350.2, 1.1, 1, "")


def test_an_earlier_zero_takes_the_start_from_a_first_zero_of_the_first_release():
    stored = [*released(("spring", 0, 505, 350.2, 1.0, 1.0)), entry("autumn", 200, ["zero"], zero=350.1)]
    assert [(each.name, each.valid_from_us) for each in carried_over(stored)] == [
        ("autumn", 0),
        ("spring", 505),
    ]
