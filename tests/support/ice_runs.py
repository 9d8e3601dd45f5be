"""Runs of scans under ice whose true load is known: even or patchy, read at once or in turn, quiet or noisy.

The loads are made here, apart from the product's simulator and the estimator's prior.
"""

from dataclasses import dataclass, replace

import numpy as np

from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.calibration import Calibration, GaugeCalibration
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.pipeline.windows.spans import TICK_US
from tests.support.plates import ensure_influence
from tests.support.scans import START_US

OHMS_PER_STRAIN = 1 / 0.0014
ZERO_OHM = 350.0
ADJACENT = {"storm": {"schedule": "B", "rate_hz": 5, "gauges": ["R0", "H2", "H3", "H4", "H5"]}}


@dataclass
class Shapes:
    """Loads with a local peak of 1 MPa. The last axis runs over them."""

    strain: np.ndarray
    line_load_kn_m: np.ndarray


def shapes_on(settings, count, random, *, patchy=True, level=False):
    """Draw loads on the settings' band: level, domed or with a zone, times a log-normal field if patchy."""
    model = ensure_influence(settings.geometry)
    top, thickness = settings.ice.top_m or 0.45, settings.ice.thickness_m or 0.5
    depth = np.clip((model.x - top) / thickness, 0, 1)
    down = _root(model.x, 0.15)
    strains, line_loads = [], []
    for _ in range(count):
        zone = np.exp(-0.5 * ((depth - random.uniform(0.2, 0.8)) / random.uniform(0.12, 0.3)) ** 2)
        profile = [1, np.sin(np.pi * depth), 0.2 + zone][0 if level else random.integers(3)]
        pressure = np.outer(profile * model.cover(top, top + thickness), np.ones(len(model.y)))
        if patchy:
            sigma = np.sqrt(np.log1p(random.uniform(0.1, 0.7) ** 2))
            across = _root(model.y, random.uniform(0.08, 0.2))
            pressure *= np.exp(sigma * down @ random.normal(size=pressure.shape) @ across.T)
        cells = 0.15 / model.cell
        local_peak = np.convolve(
            pressure.mean(axis=1), np.minimum(cells - np.arange(np.ceil(cells)), 1)
        ).max()
        pressure *= 1e6 * cells / local_peak
        strains.append(
            np.einsum("gij,ij->g", model.surface, pressure) * model.cell * model.width / len(model.y)
        )
        line_loads.append(pressure.mean(axis=1).sum() * model.cell / 1000)
    return Shapes(np.array(strains).T, np.array(line_loads))


def _root(places, length):
    values, vectors = np.linalg.eigh(np.exp(-0.5 * ((places[:, None] - places) / length) ** 2))
    return vectors * np.sqrt(np.maximum(values, 0))


def held(seconds, random, lowest=0.5, highest=3.5):
    """Return a history: steady loads that each last this long. It maps times to MPa and a shape's number."""
    mpa = random.uniform(lowest, highest, 100_000)
    return lambda time_s: (mpa[(time_s // seconds).astype(int)], (time_s // seconds).astype(int))


def breaking(seconds, random, *, left=0.0):
    """Return a history: the load builds up for about this long, and breaks at once to a share of itself."""
    breaks = np.cumsum(seconds * random.uniform(0.8, 1.2, 100_000)) - seconds * 1.2
    mpa = random.uniform(1.5, 3, len(breaks))

    def at(time_s):
        tooth = np.searchsorted(breaks, time_s, side="right") - 1
        part = (time_s - breaks[tooth]) / (breaks[tooth + 1] - breaks[tooth])
        return mpa[tooth] * (left + (1 - left) * part), tooth

    return at


@dataclass
class Run:
    """Scans, with the true figures at their stamps."""

    scans: ScanBlock
    local_peak_mpa: np.ndarray
    line_load_kn_m: np.ndarray


def run_under(
    settings, shapes, history, seconds, schedule, random, *, in_turn=False, noise=0.7, step_ohm=0.0
):
    """Read the gauges. `noise` is each channel's own, in microstrain. The temperature swings slowly."""
    time_s = np.arange(round(seconds * schedule.rate_hz)) / schedule.rate_hz + 1e-6
    rows = {gauge.name: row for row, gauge in enumerate(settings.geometry.gauges)}
    values = []
    for place, name in enumerate(schedule.gauges):
        mpa, shape = history(time_s + in_turn * place / settings.logger.readings_per_s)
        strain = mpa * shapes.strain[rows[name], shape % shapes.strain.shape[1]] if name in rows else 0
        strain = strain + (40 * np.sin(time_s / 3000) + random.normal(0, noise, len(time_s))) * 1e-6
        ohms = (settings.gauges[name].zero or ZERO_OHM) + strain * OHMS_PER_STRAIN
        values.append(np.round(ohms / step_ohm) * step_ohm if step_ohm else ohms)
    time_us = START_US + np.rint(time_s * SECOND_US).astype(np.int64)
    mpa, shape = history(time_s)
    block = ScanBlock.of(schedule.gauges, time_us, np.round(values, 5))
    return Run(block, mpa, mpa * shapes.line_load_kn_m[shape % shapes.strain.shape[1]])


def measured(settings, noise, step_ohm=0.0):
    """Return the conditions after a perfect zero on a logger with this noise and step."""
    step = step_ohm * 1400
    own = (noise**2 + step**2 / 12) ** 0.5
    gauges = {
        name: GaugeCalibration(
            gauge.zero or ZERO_OHM,
            noise_microstrain=own * (1 if name == settings.reference else 2**0.5),
            step_microstrain=step,
        )
        for name, gauge in settings.gauges.items()
    }
    return Conditions([Calibration("measured", 0, gauges)])


def records_under(settings, scans, conditions=None):
    pipeline = Pipeline(settings, conditions or measured(settings, 0.7), ensure_influence(settings.geometry))
    return pipeline.push(scans).records


def true_highest(settings, run, records, field):
    """Return each window's highest true figure."""
    tick = run.scans.time_us // TICK_US * TICK_US
    edges = records.time_us - round(settings.window.length_s * SECOND_US), records.time_us
    first, stop = (np.searchsorted(tick, edge, side="right") for edge in edges)
    return np.array([getattr(run, field)[a:b].max() for a, b in zip(first, stop, strict=True)])


def errors_and_coverage(settings, run, records, figure, unit):
    """Return the loaded windows' errors as shares of the truth, and how often their intervals hold it."""
    truth = true_highest(settings, run, records, f"{figure}_{unit}")
    loaded = true_highest(settings, run, records, "local_peak_mpa") > 0.2
    estimate, low, high = (records.numbers[f"{figure}{end}_{unit}"][loaded] for end in ("", "_low", "_high"))
    return estimate / truth[loaded] - 1, np.mean((low <= truth[loaded]) & (truth[loaded] <= high))


def share_good(records):
    return np.mean(np.array(records.labels["quality"].tolist()) == "good")


def with_offset(run, gauge, microstrain):
    """Return the run with this added to one gauge."""
    values = run.scans.values.copy()
    values[run.scans.channels.index(gauge)] += microstrain * 1e-6 * OHMS_PER_STRAIN
    return replace(run, scans=replace(run.scans, values=values))
