"""Replayed windows beside the load that was applied in them."""

import numpy as np
import pandas as pd

from drivers.times import SECOND_US
from ifms_daemon import api
from ifms_daemon.inverse.trial import Errors
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.simulate.rig import Rig
from tests.support.parts import DATA
from tests.support.plates import model_of
from tests.support.stations import station

FIGURES = {"local_peak": "mpa", "line_load": "kn_m"}


def logged_storm():
    """The windows of storm.csv."""
    records = api.replay(api.load_settings(DATA / "storm.toml"), DATA / "storm.csv").to_pandas()
    truth = pd.read_csv(DATA / "storm-truth.csv", index_col="time", parse_dates=True)
    return _beside(records.set_index("time"), truth)


def emulated_storm(seed):
    """Eight minutes on the four storm gauges, which are read one after another."""
    settings, model = station(), model_of("ifms")
    rig = Rig(settings, seed=seed, influence=model)
    delay_s = 1 / settings.logger.readings_per_s
    scans = rig.scans(0, 480 * SECOND_US, settings.sampling.storm, channel_delay_s=delay_s)
    found, applied = Pipeline(settings, Conditions(), model).push(scans).records, rig.truth(scans.time_us)
    truth = {"local_peak_mpa": applied.local_peak * 1e-6, "line_load_kn_m": applied.line_load * 1e-3}
    return _beside(
        pd.DataFrame(dict(found.numbers), pd.to_datetime(found.time_us, unit="us")),
        pd.DataFrame(truth, pd.to_datetime(scans.time_us, unit="us")),
    )


def bias_and_errors(windows, figure):
    truth, estimate, low, high = (
        windows[name.format(figure, FIGURES[figure])].to_numpy()
        for name in ("true_{}_{}", "{}_{}", "{}_low_{}", "{}_high_{}")
    )
    return np.median(estimate / truth - 1), Errors.of(truth, estimate, low, high)


def _beside(records, truth):
    highest = truth.groupby(truth.index.floor("100ms").ceil("s")).max().rolling("10s").max()
    windows = records.join(highest.add_prefix("true_"), how="inner")
    return windows[windows.true_local_peak_mpa > 0.2]
