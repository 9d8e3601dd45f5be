"""Plates, their models and the reference cases, for tests of the physics."""

import csv
from functools import cache, partial

import numpy as np

from ifms_daemon.inverse.cases import invert_cases
from ifms_daemon.inverse.methods import operator_for
from ifms_daemon.inverse.operator import Band
from ifms_daemon.inverse.trial import Score
from ifms_daemon.mechanics.plate import Gauge, Plate
from ifms_daemon.settings.load import load_settings
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.parts import DATA

UNEVEN = Plate(
    height=1.8,
    width=0.7,
    face_thickness=0.022,
    rib_x=(0.25, 0.42, 0.66, 0.85, 1.1, 1.3, 1.55),
    rib_height=0.09,
    rib_thickness=0.014,
    youngs_modulus=205e9,
    poisson_ratio=0.29,
    gauges=(
        *(Gauge(f"bay-{x}", "vertical", x) for x in (1.2, 0.5, 0.75, 0.98)),
        *(Gauge(f"rib-{x}", "horizontal", x) for x in (0.25, 0.42, 0.66, 0.85, 1.1, 1.3, 1.55)),
    ),
)


@cache
def plate_named(name):
    return UNEVEN if name == "uneven" else load_settings(DATA / f"{name}.toml").geometry


def model_of(name):
    return ensure_influence(plate_named(name))


def gauges_named(name, wanted=None):
    gauges = plate_named(name).gauges
    return tuple(
        index for index, gauge in enumerate(gauges) if wanted is None or gauge.name in wanted.split()
    )


def operators(method, name, patchiness=None, noise=1e-6, common_noise=0.0):
    """A function of the gauges and the band, with the default floor."""
    plate = plate_named(name)
    noise = tuple(np.broadcast_to(noise, len(plate.gauges)).tolist())
    return partial(
        operator_for,
        method,
        plate,
        influence=model_of(name),
        noise=noise,
        tsve_floor=30e-12,
        common_noise=common_noise,
        patchiness=patchiness,
    )


def columns_of(file):
    with (DATA / file).open() as lines:
        rows = list(csv.DictReader(lines))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0] if name != "case"}


def reference_cases(name, file, gauges=None):
    """Strain, NaN for gauges left out; the bands as measured; and every column."""
    columns, read = columns_of(file), gauges_named(name, gauges)
    strain = np.array([columns[gauge.name] * 1e-6 for gauge in plate_named(name).gauges])
    strain[[index not in read for index in range(len(strain))]] = np.nan
    bands = [Band(*each) for each in zip(columns["ice_top_m"], columns["ice_thickness_m"], strict=True)]
    return strain, bands, columns


def strip_score():
    """2 MPa on 3 to 30 cm of the band and nothing beside it: a shape that the prior doesn't have."""
    random, band = np.random.default_rng(99), Band(0.45, 0.5)
    heights = random.uniform(0.03, 0.3, 600)
    tops = band.top + random.uniform(size=600) * (band.thickness - heights)
    strain = np.hstack([uniform_strain("ifms", *ends) for ends in zip(tops, tops + heights, strict=True)])
    strain = strain * random.normal(1, 0.01, strain.shape) + random.normal(0, 1e-6, strain.shape)
    found = invert_cases(operators("bayes", "ifms", patchiness=0), strain, [band] * 600)
    return Score.of(found, 2e6 * np.minimum(heights / 0.15, 1), 2e6 * heights)


def uniform_strain(name, top, bottom, pressure=2e6):
    model = model_of(name)
    return model.strain_under(model.cover(top, bottom) * pressure)[:, None]
