"""Trials of the estimator: patchy loads, and hot spots, a family that its prior doesn't have."""

from functools import cache

import numpy as np

from ifms_daemon.inverse.operator import Band
from ifms_daemon.inverse.trial import Trial
from ifms_daemon.inverse.trial_loads import IceRange, Loads, as_read
from tests.support.plates import model_of


@cache
def trial_on(name, patchiness=None, *, noise=1e-6, uncertainty=0.02, seed=71, bands=20, loads_each=30):
    model = model_of(name)
    return Trial.random(
        model,
        IceRange.usual(model.height),
        np.array(noise) * np.ones(len(model.strain)),
        uncertainty=uncertainty,
        seed=seed,
        patchiness=patchiness,
        bands=bands,
        loads_each=loads_each,
    )


@cache
def hot_spot_trial(name, spots, bands=20, loads_each=30):
    """Round spots 4 to 12 cm across, anywhere on the band, bear 50 to 90 % of the load. The rest is even."""
    model = model_of(name)
    random = np.random.default_rng(spots)
    measured = np.repeat(IceRange.usual(model.height).bands(bands, random), loads_each, axis=1)

    def pressure(top, thickness):
        band = np.outer(model.cover(top, top + thickness), np.ones_like(model.y))
        hot = np.zeros_like(band)
        for _ in range(spots):
            x = top + thickness * random.uniform()
            y = model.width * random.uniform(-0.5, 0.5)
            distance = np.hypot(model.x[:, None] - x, model.y - y)
            hot += band * (distance < random.uniform(0.02, 0.06)) * random.uniform(0.5, 1)
        share = random.uniform(0.5, 0.9)
        return random.uniform(0.3e6, 1e6) * (share * hot * band.sum() / hot.sum() + (1 - share) * band)

    true = random.normal(measured, 0.02).T
    loads = Loads.of(model, ("hot spots",) * len(true), (pressure(*band) for band in true))
    strain = as_read(loads, np.full(len(model.strain), 1e-6), random)
    return Trial(loads, strain, [Band(*band) for band in measured.T.tolist()])
