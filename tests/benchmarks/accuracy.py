"""Every method's accuracy and cost, as in docs/accuracy.md. The plot goes to a file named as argument."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from ifms_daemon.document import plots
from ifms_daemon.inverse.cases import invert_cases
from ifms_daemon.inverse.operator import Band
from ifms_daemon.inverse.trial import Score, Trial
from ifms_daemon.inverse.trial_loads import IceRange
from ifms_daemon.mechanics.footprints import patch_strain
from tests.support.plates import (
    gauges_named,
    model_of,
    operators,
    plate_named,
    reference_cases,
    strip_score,
    uniform_strain,
)
from tests.support.replayed import FIGURES, bias_and_errors, emulated_storm, logged_storm

METHODS = ("sbt", "opit1", "opit2", "bayes")
ALL, BAND = tuple(range(9)), Band(0.45, 0.5)
CASES = {
    "IFMS plate": ("ifms", None, True),
    "small plate": ("small", None, True),
    "no thickness": ("ifms", None, False),
    "H3 dead": ("ifms", "H1 H2 H4 H5 H7 V1 V2 V3", True),
    "H1, H3, H5, H7": ("ifms", "H1 H3 H5 H7", True),
}


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def cells(score):
    both = score.local_peak, score.line_load
    held = " / ".join(f"{100 * each.held:.0f}" for each in both if each.held is not None)
    return [*(f"{100 * each.median:.1f} / {100 * each.p90:.1f}" for each in both), held]


def reference_rows():
    for title, (name, gauges, band_known) in CASES.items():
        strain, bands, truth = reference_cases(name, f"random-{name}.csv", gauges)
        for method in METHODS if band_known else ("opit1", "bayes"):
            found = invert_cases(
                operators(method, name), strain, bands if band_known else [None] * len(bands)
            )
            score = Score.of(found, truth["true_local_peak_mpa"] * 1e6, truth["true_line_load_kn_m"] * 1e3)
            peak = np.percentile(
                np.abs(np.nan_to_num(found.peak) * 1e-6 / truth["true_peak_mpa"] - 1), [50, 90]
            )
            yield [title, method, "{:.0f} / {:.0f}".format(*100 * peak), *cells(score)]


def trial_on(name):
    plate = plate_named(name)
    noise = np.full(len(plate.gauges), 1e-6)
    return Trial.random(
        model_of(name),
        IceRange.usual(plate.height),
        noise,
        uncertainty=0.02,
        seed=99,
        bands=200,
        loads_each=6,
    )


def trial_rows():
    for title, (name, gauges, band_known) in {**CASES, "uneven ribs": ("uneven", None, True)}.items():
        score = trial_on(name).score(
            operators("bayes", name), gauges_named(name, gauges), band_known=band_known
        )
        yield [title, *cells(score)]
    yield ["a sharp strip within the band", *cells(strip_score())]


def window_rows():
    logged, emulated = logged_storm(), pd.concat(map(emulated_storm, range(8)))
    for title, windows in (
        ("storm.csv, nine gauges", logged[logged.scans <= 10]),
        ("storm.csv, four gauges", logged[logged.scans >= 50]),
        ("the emulator's storm, four gauges", emulated),
    ):
        biases, errors = zip(*(bias_and_errors(windows, figure) for figure in FIGURES), strict=True)
        yield [title, *cells(Score(*errors)), " / ".join(f"{100 * bias:+.1f}" for bias in biases)]


def narrow_rows():
    plate, third = plate_named("ifms"), plate_named("ifms").width / 3
    for title, y in (("middle third", 0), ("a side's third", third)):
        force = 2e6 * BAND.thickness * third
        strain = patch_strain(plate, model_of("ifms"), 0.7, BAND.thickness, third, y)[:, None] * force
        for method in ("opit2", "bayes"):
            found = invert_cases(operators(method, "ifms"), strain, [BAND])
            yield [
                title,
                method,
                f"{found.local_peak[0] / 2e6:.2f}",
                f"{found.line_load[0] * plate.width / force:.2f}",
            ]


def microseconds(work, repeats=1):
    work()
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats * 1e6


def cost_row(method, band):
    operator, random = operators(method, "ifms")(ALL, band), np.random.default_rng(0)
    strain = (uniform_strain("ifms", 0.45, 0.95) * random.normal(1, 0.01, (9, 20000)))[list(operator.gauges)]

    def on_a_new_band():
        operators(method, "ifms")(ALL, Band(*random.uniform(0.3, 0.7, 2))).screen(strain[:, :1], local=True)

    def refined_on_a_new_band():
        top = random.uniform(0.44, 0.46)
        operators(method, "ifms")(ALL, Band(top, 0.5, random.uniform(0.02, 0.021))).refine(strain[:, :1])

    return [
        method + (", no band" if band is None else ""),
        f"{microseconds(lambda: operator.screen(strain, local=True), 10) / 20000:.3f}",
        f"{microseconds(lambda: operator.refine(strain), 3) / 20000:.2f}",
        f"{microseconds(lambda: operator.refine(strain[:, :1]), 200):.0f}",
        *(
            f"{microseconds(work, 100):.0f}" if band else ""
            for work in (on_a_new_band, refined_on_a_new_band)
        ),
    ]


@plots.plot_style()
def draw(path):
    """The first load of each shape."""
    model, trial, figure = model_of("ifms"), trial_on("ifms"), plots.new_figure(10, 6.5)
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
    figures = ["local peak", "line load", "intervals hold"]
    table(["case", "method", "peak", *figures], list(reference_rows()))
    table(["case", *figures], list(trial_rows()))
    table(["windows of", *figures, "bias"], list(window_rows()))
    table(["load on", "method", "local peak read / true", "force read / true"], list(narrow_rows()))
    costs = [cost_row(method, band) for method, band in (("opit2", BAND), ("bayes", BAND), ("bayes", None))]
    table(["microseconds", "screen", "refine", "refine alone", "new band", "with a refine"], costs)
    if sys.argv[1:]:
        draw(Path(sys.argv[1]))
