"""Every method's accuracy on computed loads: python -m tests.benchmarks.accuracy [PLOT]

An error is the 90th percentile of its size in %, then the 5th and 95th percentiles with their signs.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ifms_daemon.document import plots
from ifms_daemon.inverse.cases import invert_cases
from ifms_daemon.inverse.trial import Score, Trial
from ifms_daemon.inverse.trial_loads import IceRange
from tests.support.patchy import hot_spot_trial, trial_on
from tests.support.plates import gauges_named, model_of, operators, reference_cases, strip_score
from tests.support.replayed import FIGURES, bias_and_errors, emulated_storm, logged_storm

ALL = tuple(range(9))
STORM = "H1 H3 H5 H7"


def large_trial(name):
    return trial_on(name, seed=99, bands=200, loads_each=6)


def print_table(title, rows):
    for row in ([title, "local peak", "line load", "intervals hold"], ["---"] * 4):
        print("|", " | ".join(row), "|")
    for name, score in rows:
        both = score.local_peak, score.line_load
        errors = [
            "{:.1f} ({:+.0f} to {:+.0f})".format(100 * each.p90, *(100 * end for end in each.range90))
            for each in both
        ]
        held = " / ".join(f"{100 * each.held:.0f}" for each in both if each.held is not None)
        print("|", " | ".join([name, *errors, held]), "|", flush=True)
    print()


def patchy_rows():
    def score(name="ifms", gauges=None, method="bayes", **options):
        return large_trial(name).score(operators(method, name), gauges_named(name, gauges), **options)

    yield "nine gauges", score()
    yield STORM, score(gauges=STORM)
    yield "no thickness", score(band_known=False)
    yield "with four shear pairs", score("ifms-shear")
    yield "a smaller plate", score("small")
    yield "a plate with uneven ribs", score("uneven")
    for method in ("opit1", "opit2", "sbt"):
        yield f"`{method}`", score(method=method)


def even_rows():
    """Score the loads of the independent solid model."""

    def score(name="ifms", gauges=None, method="bayes", patchiness=0):
        strain, bands, truth = reference_cases(name, f"random-{name}.csv", gauges)
        found = invert_cases(operators(method, name, patchiness), strain, bands)
        return Score.of(found, truth["true_local_peak_mpa"] * 1e6, truth["true_line_load_kn_m"] * 1e3)

    yield "nine gauges", score()
    yield STORM, score(gauges=STORM)
    yield "a smaller plate", score("small")
    yield "nine gauges, `patchiness` absent", score(patchiness=None)
    for method in ("opit1", "opit2", "sbt"):
        yield f"`{method}`", score(method=method)


def followed_rows():
    """Score two sets of storm gauges on ice that lies from 0.4 to 1.05 m."""
    model = model_of("ifms")
    ice = IceRange(0.4, 1.05, 0.3, 0.6)
    for title, patchiness in (("patchy", None), ("even", 0)):
        noise = np.full(len(ALL), 1e-6)
        trial = Trial.random(model, ice, noise, uncertainty=0.02, seed=99, patchiness=patchiness)
        for gauges in (STORM, "H2 H3 H4 H5"):
            yield (
                f"{title}, {gauges}",
                trial.score(operators("bayes", "ifms", patchiness), gauges_named("ifms", gauges)),
            )


def other_family_rows():
    yield "an even strip with sharp edges, `patchiness = 0`", strip_score()
    for name in ("ifms", "ifms-shear"):
        for spots in (8, 3):
            score = hot_spot_trial(name, spots).score(operators("bayes", name), gauges_named(name))
            yield f"{spots} hot spots, {name}", score


def window_rows():
    logged = logged_storm()
    for title, windows in (
        ("`storm.csv`, nine gauges", logged[logged.scans <= 10]),
        ("`storm.csv`, four gauges", logged[logged.scans >= 50]),
        ("the emulator's storm, four gauges", pd.concat(map(emulated_storm, range(8)))),
    ):
        yield title, Score(*(bias_and_errors(windows, figure)[1] for figure in FIGURES))


@plots.plot_style()
def draw(path):
    """Plot the first load of each shape, averaged across the width."""
    model, trial, figure = model_of("ifms"), large_trial("ifms"), plots.new_figure(10, 6.5)
    for number, axes in enumerate(figure.subplots(2, 3, sharey=True).flat):
        load = 7 * number
        axes.fill_betweenx(model.x, trial.loads.pressure[:, load] * 1e-6, color="0.85", label="true")
        for method, colour in (("opit1", plots.GREEN), ("opit2", plots.ORANGE), ("bayes", plots.BLUE)):
            operator = operators(method, "ifms")(ALL, trial.bands[load])
            found = operator.profiles(trial.strain[list(operator.gauges), load, None], model.x)
            axes.plot(found.pressure * 1e-6, model.x, color=colour, label=method)
        ends = found.low[:, 0] * 1e-6, found.high[:, 0] * 1e-6
        axes.fill_betweenx(
            model.x, *ends, color=plots.BLUE, alpha=0.2, linewidth=0, label="its 90 % interval"
        )
        axes.set(title=trial.loads.shapes[load], xlabel="pressure, MPa", ylim=(model.x[-1], 0))
        axes.set_ylabel("" if number % 3 else "depth, m")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    plots.save_figure(figure, path)


if __name__ == "__main__":
    print_table("patchy ice", patchy_rows())
    print_table("even ice, `patchiness = 0`", even_rows())
    print_table("following the ice", followed_rows())
    print_table("loads unlike the prior's", other_family_rows())
    print_table("windows of", window_rows())
    if sys.argv[1:]:
        draw(Path(sys.argv[1]))
