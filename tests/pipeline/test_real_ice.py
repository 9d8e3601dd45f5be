"""Window records under patchy and breaking ice, on noisy loggers, and with a gauge that drifts."""

import numpy as np
import pytest

from tests.support.ice_runs import (
    ADJACENT,
    breaking,
    errors_and_coverage,
    held,
    measured,
    records_under,
    run_under,
    shapes_on,
    share_good,
    true_highest,
    with_offset,
)
from tests.support.stations import station

FIGURES = (("local_peak", "mpa"), ("line_load", "kn_m"))


@pytest.mark.parametrize(("noise", "step_ohm"), [(12, 0), (4, 0.015)])
@pytest.mark.parametrize("patchiness", [0, None])
def test_a_noisy_logger_gives_good_windows_and_no_false_load(noise, step_ohm, patchiness):
    settings = station(ice={"patchiness": patchiness})
    random = np.random.default_rng(11)
    shapes = shapes_on(settings, 100, random, patchy=False)
    conditions = measured(settings, noise, step_ohm)

    def records_of(history):
        calm = settings.calm_schedule
        run = run_under(settings, shapes, history, 2000, calm, random, noise=noise, step_ohm=step_ohm)
        return run, records_under(settings, run.scans, conditions)

    run, loaded = records_of(held(20, random))
    _, free = records_of(held(20, random, 0, 0))
    assert min(share_good(loaded), share_good(free)) >= 0.98
    assert np.quantile(abs(errors_and_coverage(settings, run, loaded, *FIGURES[0])[0]), 0.9) <= 0.14
    assert free.numbers["local_peak_mpa"].max() < 0.3


@pytest.mark.parametrize("schedule", [0, 1], ids=["calm", "storm"])
@pytest.mark.parametrize("history", [held, breaking])
def test_patchy_ice_blames_no_gauge_and_window_intervals_hold(schedule, history):
    settings = station()
    random = np.random.default_rng(12)
    run = run_under(
        settings,
        shapes_on(settings, 300, random),
        history(6, random),
        1800,
        settings.schedules[schedule],
        random,
    )
    records = records_under(settings, run.scans)
    # When one of four gauges leaps alone, a step of the load can't be told from a spike.
    assert share_good(records) > (0.93 if schedule and history is held else 0.98)
    flags = " ".join(set(records.labels["flags"].tolist()))
    assert not any(word in flags for word in ("spike", "disagrees", "drift"))
    assert min(errors_and_coverage(settings, run, records, *figure)[1] for figure in FIGURES) >= 0.83


@pytest.mark.parametrize("seconds", [20, 30, 45])
def test_loads_that_each_last_part_of_a_minute_are_not_taken_for_a_drift(seconds):
    settings = station(window={"step_s": 10})
    random = np.random.default_rng(21)
    run = run_under(
        settings, shapes_on(settings, 300, random), held(seconds, random), 7200, settings.schedules[1], random
    )
    assert share_good(records_under(settings, run.scans)) > 0.95


@pytest.mark.parametrize("patchiness", [0, None])
def test_ice_that_breaks_while_the_gauges_are_read_in_turn_does_not_read_high(patchiness):
    settings = station(ice={"patchiness": patchiness}, sampling=ADJACENT)
    random = np.random.default_rng(13)
    shapes = shapes_on(settings, 200, random, patchy=False)
    run = run_under(settings, shapes, breaking(3, random), 600, settings.schedules[1], random, in_turn=True)
    records = records_under(settings, run.scans)
    assert np.quantile(errors_and_coverage(settings, run, records, *FIGURES[0])[0], 0.9) <= 0.1
    assert share_good(records) > 0.98


@pytest.mark.parametrize("lag_s", [0, 0.05, 0.1, 0.15])
def test_a_true_peak_of_a_fifth_of_a_second_counts_though_the_gauges_are_read_in_turn(lag_s):
    settings = station(sampling=ADJACENT)
    random = np.random.default_rng(14)

    def pulse(time_s):
        return np.where(abs(time_s - 20.1 - lag_s) < 0.1, 3.0, 0.5), np.zeros(len(time_s), int)

    shapes = shapes_on(settings, 1, random, patchy=False, level=True)
    run = run_under(settings, shapes, pulse, 40, settings.schedules[1], random, in_turn=True)
    highest = max(
        records_under(settings, run.scans).windows(), key=lambda each: each.number("local_peak_mpa")
    )
    assert highest.number("local_peak_low_mpa") < 3 < highest.number("local_peak_mpa") * 1.05


@pytest.mark.parametrize("schedule", [0, 1], ids=["calm", "storm"])
@pytest.mark.parametrize("microstrain", [120, -120])
def test_under_a_steady_load_a_drift_is_flagged_before_the_interval_loses_the_truth(schedule, microstrain):
    settings = station(window={"step_s": 10})
    random = np.random.default_rng(15)
    shapes = shapes_on(settings, 1, random, level=True)
    run = run_under(
        settings, shapes, held(3600, random, 0.8, 0.8), 3600, settings.schedules[schedule], random
    )
    records = records_under(
        settings, with_offset(run, "H3", np.linspace(0, microstrain, len(run.scans))).scans
    )
    good = np.array(records.labels["quality"].tolist()) == "good"
    truth = true_highest(settings, run, records, "local_peak_mpa")
    holds = (records.numbers["local_peak_low_mpa"] <= truth) & (
        truth <= records.numbers["local_peak_high_mpa"]
    )
    assert good[:30].all()
    assert not good[len(good) // 2 :].any()
    assert holds[good].mean() > 0.9
