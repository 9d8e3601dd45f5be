"""How much of a true crushing peak a scan rate misses."""

import numpy as np

from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.simulate.scenarios import MATLOCK_FREQUENCY_HZ, matlock_cycle, pulse_train
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.stations import station

TRUTH_STEP_US = 5000
CHANNEL_DELAY_S = 0.04
SMALLEST_PEAK_PA = 0.5e6


def event_edges_s(scenario, seed, duration_s):
    """Each stretch between two edges holds one pulse or one cycle."""
    if scenario == "pulses":
        train = pulse_train(seed)
        edges = train.starts + 2 / 3 * train.periods
    else:
        period_s = matlock_cycle().duration / (2 * np.pi * MATLOCK_FREQUENCY_HZ)
        edges = np.arange(0.4 * period_s, duration_s, period_s)
    return edges[edges < duration_s - 1]


def highest(time_us, values, edges_s):
    peaks = np.zeros(len(edges_s) + 1)
    np.fmax.at(peaks, np.searchsorted(edges_s, time_us / SECOND_US), values)
    return peaks[1:-1]


def misses(scenario, duration_s=3600, seed=0):
    """Return the share of each true local peak that is missed on even ice, by rate and way of reading."""
    settings = station(ice={"patchiness": 0}, window={"length_s": 0.2, "step_s": 0.2})
    influence = ensure_influence(settings.geometry)
    rig = Rig(settings, scenario, seed=seed, influence=influence)
    edges_s = event_edges_s(scenario, seed, duration_s)
    end_us = duration_s * SECOND_US
    fine_us = np.arange(0, end_us, TRUTH_STEP_US)
    fine = np.concatenate([rig.truth(part).local_peak for part in np.array_split(fine_us, duration_s // 20)])
    true = highest(fine_us, fine, edges_s)
    found = {}
    for schedule in settings.schedules:
        stride = round(SECOND_US / schedule.rate_hz / TRUTH_STEP_US)
        seen = {"the rate alone": highest(fine_us[::stride], fine[::stride], edges_s)}
        for way, delay_s in (("read at once", 0), ("read in turn", CHANNEL_DELAY_S)):
            pipeline = Pipeline(settings, Conditions(), influence)
            outputs = pipeline.push(rig.scans(0, end_us, schedule, channel_delay_s=delay_s)), pipeline.flush()
            time_us = np.concatenate([output.records.time_us for output in outputs])
            peaks = np.concatenate([output.records.numbers["local_peak_mpa"] for output in outputs])
            seen[way] = highest(time_us, peaks * 1e6, edges_s)
        counted = true >= SMALLEST_PEAK_PA
        found[schedule.rate_hz] = {way: 1 - peaks[counted] / true[counted] for way, peaks in seen.items()}
    return found
