"""Ice of several kinds, as a plate's gauges read it, for trying the search for crossed wires."""

import numpy as np

from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.wiring.sample import LoadSample
from ifms_daemon.calibration.wiring.verdict import judge_wiring
from ifms_daemon.inverse.trial_loads import IceRange, patchy_field, random_loads
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import calibration_at
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.bench import at
from tests.support.stations import station, station_tables

KINDS = ("wandering", "one band", "one shape", "hot spots", "frozen in")


def ice_strain(influence, kind, random, loads=150):
    """Microstrain as (gauges, loads), without noise.

    wandering: each load on a band of its own. one band: all on the same. one shape: with one profile too, so
    that only the patches change. hot spots: a few small ones in one band. frozen in: only the size changes.
    """
    usual = IceRange.usual(influence.height)
    if kind == "wandering":
        return random_loads(influence, *usual.bands(loads, random), random).strain * 1e6
    thickness = random.uniform(0.25, 0.5) * influence.height
    top = random.uniform(0.15 * influence.height, 0.8 * influence.height - thickness)
    if kind == "one band":
        return random_loads(influence, np.full(loads, top), np.full(loads, thickness), random).strain * 1e6
    if kind == "hot spots":
        fields = [_hot_spots(influence, top, thickness, random) for _ in range(loads)]
    else:
        profiles = random_loads(influence, np.full(6, top), np.full(6, thickness), random).pressure
        profile = profiles[:, random.integers(6), None]
        patches = [patchy_field(influence, random, None) for _ in range(loads if kind == "one shape" else 1)]
        fields = [profile * patches[load % len(patches)] * random.uniform(0.2, 1) for load in range(loads)]
    return np.column_stack([influence.strain_under_field(field) for field in fields]) * 1e6


def _hot_spots(influence, top, thickness, random):
    field = np.zeros((len(influence.x), len(influence.y)))
    for _ in range(random.integers(1, 5)):
        x = top + thickness * random.uniform()
        y = influence.width * random.uniform(-0.45, 0.45)
        radius = random.uniform(0.02, 0.06)
        squares = (influence.x[:, None] - x) ** 2 + (influence.y - y) ** 2
        field += random.uniform(3e6, 12e6) * np.exp(-0.5 * squares / radius**2)
    return field


def logged(settings, microstrain, random, noise=1.0, crossed=(), zeros_follow=False):
    """Scans at 1 Hz, with gains 2 % off and zeros 2 microstrain off. The settings need no zeros of their own.

    `crossed` holds pairs of gauges that are swapped, and single ones that are reversed. The zeros stay with
    the channels, as if taken afterwards, unless `zeros_follow`.
    """
    names = [gauge.name for gauge in settings.geometry.gauges]
    count = microstrain.shape[1]
    as_read = microstrain * random.normal(1, 0.02, (len(names), 1)) + random.normal(0, 2, (len(names), 1))
    strain = dict.fromkeys(settings.gauges, np.zeros(count)) | dict(zip(names, as_read, strict=True))
    zeros = {name: gauge.zero or 0 for name, gauge in settings.gauges.items()}
    for first, *second in crossed:
        if not second:
            strain[first] = -strain[first]
        for each in (strain, zeros)[: 1 + zeros_follow] if second else ():
            each[first], each[second[0]] = each[second[0]], each[first]
    warming = np.linspace(0, 30, count)
    values = [
        zeros[name]
        + (strain[name] + warming + noise * random.normal(size=count)) * 1e-6 / gauge.strain_per_unit
        for name, gauge in settings.gauges.items()
    ]
    return ScanBlock.of(tuple(settings.gauges), at(0) + np.arange(count) * SECOND_US, np.array(values))


def verdict_on(settings, scans):
    sample = LoadSample(settings)
    sample.add(scans)
    scale = Scale(settings, calibration_at(settings, Conditions(), 0))
    return judge_wiring(scale, ensure_influence(settings.geometry), sample)


def zeroed_station(base, **sections):
    """One of the data folder's plates, with a zero of its own for each gauge."""
    gauges = station_tables(base)["gauges"]
    zeros = np.random.default_rng(0).normal(350, 0.15, len(gauges)).round(4).tolist()
    with_zeros = {
        name: gauge | {"zero": zero} for (name, gauge), zero in zip(gauges.items(), zeros, strict=True)
    }
    return station(base=base, gauges=with_zeros, **sections)
