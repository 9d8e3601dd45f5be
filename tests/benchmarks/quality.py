"""How the window records hold up on computed ice: python -m tests.benchmarks.quality [PART...]

The parts are `noise`, `patchy`, `turn` and `drift`.
"""

import sys
from collections import Counter

import numpy as np

from ifms_daemon.cli.tables import format_table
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

COLUMNS = ["good", "error", "overshoot", "intervals hold", "commonest flags"]
LOGGERS = {"quiet": (0.7, 0.0), "12 microstrain": (12, 0.0), "4, steps of 0.015 ohm": (4, 0.015)}


def scores(settings, run, records):
    """Return the cells under COLUMNS, in %: errors are the local peak's 90th percentiles."""
    error, local = errors_and_coverage(settings, run, records, "local_peak", "mpa")
    _, line = errors_and_coverage(settings, run, records, "line_load", "kn_m")
    flags = Counter(flag for text in records.labels["flags"].tolist() for flag in text.split())
    return [
        f"{100 * share_good(records):.1f}",
        f"{100 * np.quantile(abs(error), 0.9):.1f}",
        f"{100 * np.quantile(error, 0.9):.1f}",
        f"{100 * local:.0f} / {100 * line:.0f}",
        " ".join(f"{flag} {100 * count / len(records):.1f}" for flag, count in flags.most_common(3)),
    ]


def noise():
    """Steady, even loads of 30 s each, and the highest local peak of an hour without load."""
    rows = []
    for patchiness in (0, None):
        settings = station(ice={"patchiness": patchiness})
        shapes = shapes_on(settings, 120, np.random.default_rng(1), patchy=False)
        for logger, (sigma, step_ohm) in LOGGERS.items():
            for schedule in settings.schedules:
                random = np.random.default_rng(2)
                options = {"noise": sigma, "step_ohm": step_ohm}
                conditions = measured(settings, sigma, step_ohm)
                run = run_under(settings, shapes, held(30, random), 3600, schedule, random, **options)
                free = run_under(settings, shapes, held(30, random, 0, 0), 3600, schedule, random, **options)
                unloaded = records_under(settings, free.scans, conditions)
                rows.append(
                    [
                        str(patchiness),
                        logger,
                        len(schedule.gauges) - 1,
                        f"{unloaded.numbers['local_peak_mpa'].max():.2f}",
                        f"{100 * share_good(unloaded):.1f}",
                        *scores(settings, run, records_under(settings, run.scans, conditions)),
                    ]
                )
    return format_table(rows, ["patchiness", "logger", "gauges", "unloaded, MPa", "good", *COLUMNS])


def patchy():
    """Patchy loads that are steady, or break, or are drawn afresh for each scan."""
    rows = []
    for base in ("storm.toml", "ifms-shear.toml"):
        settings = station(base=base, ice={"top_m": 0.45, "thickness_m": 0.5})
        random = np.random.default_rng(3)
        shapes = shapes_on(settings, 600, random)
        for schedule in settings.schedules:
            histories = {
                "steady for 3 min": (held(180, random), 6),
                "breaking every 3 s": (breaking(3, random), 1),
                "2 MPa, new at each scan": (held(1 / schedule.rate_hz, random, 2, 2), 1),
            }
            for name, (history, hours) in histories.items():
                run = run_under(settings, shapes, history, hours * 3600 / schedule.rate_hz, schedule, random)
                rows.append(
                    [
                        len(schedule.gauges) - 1,
                        name,
                        *scores(settings, run, records_under(settings, run.scans)),
                    ]
                )
    return format_table(rows, ["gauges", "load", *COLUMNS])


def turn():
    """Ice that breaks every 3 s, read at once and in turn."""
    rows = []
    for is_patchy in (False, True):
        ice = {"patchiness": None if is_patchy else 0}
        shapes = shapes_on(station(), 400, np.random.default_rng(4), patchy=is_patchy)
        adjacent = station(ice=ice, sampling=ADJACENT)
        for settings, number in ((adjacent, 1), (station(ice=ice), 1), (station(ice=ice), 0)):
            schedule = settings.schedules[number]
            for in_turn in (False, True):
                told = (
                    settings
                    if in_turn
                    else settings.model_copy(
                        update={"logger": settings.logger.model_copy(update={"readings_per_s": 1e6})}
                    )
                )
                random = np.random.default_rng(5)
                history = breaking(3, random, left=0.1)
                run = run_under(settings, shapes, history, 1200, schedule, random, in_turn=in_turn)
                rows.append(
                    [
                        "patchy" if is_patchy else "even",
                        f"{' '.join(schedule.gauges[1:5])} at {schedule.rate_hz:g} Hz",
                        "in turn" if in_turn else "at once",
                        *scores(settings, run, records_under(told, run.scans)),
                    ]
                )
    return format_table(rows, ["ice", "first gauges", "read", *COLUMNS])


def drift():
    """A gauge drifts by 60 microstrain an hour under 0.8 MPa: what the windows that stay `good` read."""
    rows = []
    for is_patchy in (False, True):
        settings = station(ice={"patchiness": None if is_patchy else 0}, window={"step_s": 10})
        shapes = shapes_on(settings, 400, np.random.default_rng(6), patchy=is_patchy, level=True)
        histories = {
            "steady": lambda time_s: (np.full(len(time_s), 0.8), np.zeros(len(time_s), int)),
            "swelling": lambda time_s: (0.8 + 0.3 * np.sin(time_s / 50), np.zeros(len(time_s), int)),
            "new every 5 s": held(5, np.random.default_rng(7), 0.6, 1),
        }
        for schedule in settings.schedules:
            for name, history in histories.items():
                run = run_under(settings, shapes, history, 7200, schedule, np.random.default_rng(8))
                growth = np.linspace(0, 120, len(run.scans))
                ratios, holds, unflagged = [], [], []
                for gauge, sign in (("H3", 1), ("H3", -1), ("H5", 1), ("H1", 1)):
                    records = records_under(settings, with_offset(run, gauge, sign * growth).scans)
                    good = np.array(records.labels["quality"].tolist()) == "good"
                    truth = true_highest(settings, run, records, "local_peak_mpa")[good]
                    figure, low, high = (
                        records.numbers[f"local_peak{end}_mpa"][good] for end in ("", "_low", "_high")
                    )
                    ratios.append(f"{(figure / truth).max():.2f}")
                    holds.extend((low <= truth) & (truth <= high))
                    unflagged.append(f"{120 * good.mean():.0f}")
                rows.append(
                    [
                        "patchy" if is_patchy else "even",
                        len(schedule.gauges) - 1,
                        name,
                        " ".join(unflagged),
                        " ".join(ratios),
                        f"{100 * np.mean(holds):.0f}",
                    ]
                )
    return format_table(rows, ["ice", "gauges", "load", "minutes good", "worst / true", "interval holds"])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("noise", "patchy", "turn", "drift"):
        print(globals()[part].__doc__, globals()[part](), sep="\n", flush=True)
