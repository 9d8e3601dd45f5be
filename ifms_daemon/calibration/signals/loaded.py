"""Whether strain looks like a load, rather than like noise or gauges that have drifted."""

from collections.abc import Mapping

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.calibration.signals.noise import GaugeNoise
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings, centred
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import chance_sigmas, known, steady_mean
from ifms_daemon.mechanics.plate import Plate
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.pipeline.quality.feasibility import cone_of

# Plate theory is this far off, as a share of the largest strain. It serves, and needs no model to be built.
_MODEL_ERROR = 0.08
_ZERO_ERROR_MICROSTRAIN = 3.0
_FEWEST_TO_SPARE_ONE = 6
_PIECES = 12
_SURE_SIGMAS = 6


def looks_loaded(plate: Plate, strains: Mapping[str, float], least: float, error: float = 0) -> bool:
    """Say whether some pressure explains these gauges' microstrain, of which one is surely over `least`.

    Ice only pushes, and no rib bends without its neighbours, so most drift fits no load. Each strain may be
    off by `error`, and one gauge may be faulty besides.
    """
    microstrain = np.array([strains.get(gauge.name, np.nan) for gauge in plate.gauges])
    read = np.flatnonzero(np.isfinite(microstrain)).tolist()
    choices = [read]
    if len(read) >= _FEWEST_TO_SPARE_ONE:
        choices += [[row for row in read if row != spared] for spared in read]
    return any(
        _fits_a_load(plate, tuple(rows), microstrain[rows], error)
        for rows in choices
        if rows and microstrain[rows].max() > least + error
    )


def _fits_a_load(plate: Plate, rows: tuple[int, ...], microstrain: Floats, error: float) -> bool:
    cone = cone_of(strip_influence(plate), rows, None)
    slack = cone.slack(np.full(len(rows), np.hypot(_ZERO_ERROR_MICROSTRAIN, error)))
    return not len(cone.crossed(microstrain[:, None], slack, _MODEL_ERROR))


def moving_load(scale: Scale, readings: Readings, noises: Mapping[str, GaugeNoise]) -> str | None:
    """Say how the gauges in `noises` move as under a changing load, or None if they show only noise.

    One gauge that spikes or scatters by itself is no load.
    """
    names = [name for name in scale.names if name in noises]
    if not names:
        return None
    gains = np.array([scale.gain_of(name) for name in names])
    moved = centred(readings.after_reference[[scale.names.index(name) for name in names]]) * gains[:, None]
    sigmas = gains * [noises[name].noise_microstrain for name in names]
    steps = gains * [readings.step_after_reference(name) for name in names]
    reference = noises.get(scale.settings.reference or "", GaugeNoise(0, 0, 0, 0))
    shared = gains * max(reference.noise_microstrain, reference.step_microstrain / 2)
    rules = scale.settings.checklist
    return (
        _slow_swing(names, moved, sigmas, steps, rules.drift_microstrain)
        or _jolt(moved, sigmas, steps, rules.load_microstrain)
        or _shaking(names, moved, shared, steps, rules.drift_microstrain / 2)
    )


def _slow_swing(names: list[str], moved: Floats, sigmas: Floats, steps: Floats, limit: float) -> str | None:
    """Look for a gauge whose level changes between the pieces of the stretch."""
    swings = {}
    for name, series, sigma, step in zip(names, moved, sigmas, steps, strict=True):
        values = known(series)
        pieces = np.array_split(values, max(min(_PIECES, len(values) // 5), 1))
        swing = float(np.ptp([steady_mean(piece, max(step, sigma)) for piece in pieces]))
        # A noise that was measured on few readings may be too low.
        by_chance = (8 + 16 / len(values) ** 0.5) * sigma / len(pieces[-1]) ** 0.5
        if swing > max(limit + step, by_chance):
            swings[name] = swing
    if not swings:
        return None
    name = max(swings, key=swings.__getitem__)
    return f"{name} moves by {swings[name]:.0f} microstrain in the stretch"


def _jolt(moved: Floats, sigmas: Floats, steps: Floats, limit: float) -> str | None:
    """Look for a scan in which two gauges or more are far from their levels."""
    count = moved.shape[1]
    limits = np.maximum(limit, chance_sigmas(count) * (1 + 2 / count**0.5) * sigmas) + steps
    sizes = np.nan_to_num(np.abs(moved))
    jolts = (sizes > limits[:, None]).sum(axis=0) >= min(2, len(moved))
    if not jolts.any():
        return None
    return f"several gauges jump together, by up to {sizes[:, jolts].max():.0f} microstrain"


def _shaking(names: list[str], moved: Floats, shared: Floats, steps: Floats, limit: float) -> str | None:
    """Look for two gauges that vary together more than R0's `shared` noise explains.

    Crushing ice changes from one scan to the next, so on one gauge alone it looks just like noise.
    """
    read = np.isfinite(moved).astype(np.float64)
    counts = np.maximum(read @ read.T, 1)
    filled = np.nan_to_num(moved)
    covariance = filled @ filled.T / counts
    variance = np.diag(covariance)
    independent = np.sqrt(np.maximum(np.outer(variance, variance) - covariance**2, 0))
    by_chance = _SURE_SIGMAS * (independent + np.outer(shared, shared)) / np.sqrt(counts)
    together = abs(covariance) - np.outer(shared, shared) - np.outer(steps, steps) / 4
    sure = np.triu((together > np.maximum(by_chance, limit**2)) & (counts >= FEWEST_READINGS), 1)
    if not sure.any():
        return None
    first, second = np.unravel_index(np.argmax(together * sure), sure.shape)
    size = together[first, second] ** 0.5
    return f"{names[first]} and {names[second]} rise and fall together, by about {size:.0f} microstrain"
