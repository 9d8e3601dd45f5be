"""Each gauge's noise and step, from scans without load, and the gauges that are noisier than the rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from drivers.scans import ScanBlock
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS, Readings, centred, plate_gauges
from ifms_daemon.calibration.signals.scale import Scale
from ifms_daemon.calibration.signals.statistics import column_medians, known, level, noise
from ifms_daemon.settings.model import Settings


@dataclass(frozen=True, slots=True)
class GaugeNoise:
    """One gauge's noise, before gain."""

    noise_microstrain: float  # the standard deviation after R0, rounding included; for R0, its own
    step_microstrain: float  # the channel's resolution; 0 if it is too fine to see
    readings: int
    own_microstrain: float  # the channel's share of the noise, without R0's


def measure_noise(settings: Settings, block: ScanBlock) -> dict[str, GaugeNoise]:
    """Measure each gauge that has ten readings or more in these scans, which must be without load."""
    return noise_of(Readings(settings, block))


def noise_of(readings: Readings) -> dict[str, GaugeNoise]:
    """Do as `measure_noise` does, for a caller that already has the `Readings`."""
    settings = readings.settings
    sigmas = {
        name: noise(series, readings.step_after_reference(name))
        for name, series in zip(plate_gauges(settings), readings.after_reference, strict=True)
        if len(known(series)) >= FEWEST_READINGS
    }
    reference = settings.reference
    if reference and len(known(readings.values(reference))) >= FEWEST_READINGS:
        sigmas[reference] = _reference_noise(readings, reference, sigmas)
    own = _own_noises(readings, sigmas)
    return {
        name: GaugeNoise(
            round(sigmas[name], 3),
            round(readings.steps[name], 3),
            len(known(readings.values(name))),
            round(own[name], 3),
        )
        for name in settings.gauges
        if np.isfinite(sigmas.get(name, np.nan))
    }


def _reference_noise(readings: Readings, reference: str, sigmas: Mapping[str, float]) -> float:
    """Return the noise that R0 adds to every gauge.

    Between slow scans R0's own reading follows the temperature. What two gauges share after R0 does not.
    """
    names = list(sigmas)
    own = noise(readings.own(reference), readings.steps[reference])
    if len(names) < 3:
        return min([own, *(sigma / 2**0.5 for sigma in sigmas.values())])
    shared = []
    for first, second in zip(names, names[1:] + names[:1], strict=True):
        step = max(readings.steps[first], readings.steps[second])
        apart = noise(readings.own(first) - readings.own(second), step)
        shared.append((sigmas[first] ** 2 + sigmas[second] ** 2 - apart**2) / 2)
    by_pairs = float(np.sqrt(np.maximum(level(np.array(shared)), 0)))
    # R0's own reading is the more exact of the two, unless the temperature has clearly added to it.
    return by_pairs if own > 1.3 * by_pairs else own


def _own_noises(readings: Readings, sigmas: Mapping[str, float]) -> dict[str, float]:
    """Return each channel's own noise: the least of what it shows alone, after R0, and after the others."""
    names = [name for name in sigmas if name != readings.settings.reference]
    own = dict(sigmas)
    if names:
        rows = centred(np.array([readings.own(name) for name in names]))
        for number, name in enumerate(names):
            step = readings.steps[name]
            against_others = rows[number] - column_medians(np.delete(rows, number, axis=0))
            own[name] = float(
                np.fmin.reduce([own[name], noise(rows[number], step), noise(against_others, step)])
            )
    return own


def calibrated_noise(scale: Scale) -> dict[str, GaugeNoise]:
    """Return the noises that the calibration has measured, and not merely assumed."""
    gauges = scale.calibration.gauges
    names = [name for name in (scale.calibration.measured or {}).get("noise", ()) if name in gauges]
    reference = scale.settings.reference
    shared = gauges[reference].noise_microstrain if reference and reference in names else 0.0
    noises = {}
    for name in names:
        sigma = gauges[name].noise_microstrain / scale.gain_of(name)
        own = sigma if name == reference else max(sigma**2 - shared**2, 0) ** 0.5
        noises[name] = GaugeNoise(sigma, gauges[name].step_microstrain / scale.gain_of(name), 0, own)
    return noises


def usual_noise(settings: Settings, gauge: str, measured: Mapping[str, GaugeNoise]) -> float:
    """Return the own noise of a usual channel like this gauge's, or 0 if too few others were measured."""
    own = {name: each.own_microstrain for name, each in measured.items()}
    others = [name for name in own if name != gauge]
    alike = [name for name in others if settings.gauges[name].unit == settings.gauges[gauge].unit]
    # A reading that sits between two steps flips by a whole one, however quiet the gauge is.
    sizes = [max(own[name], measured[name].step_microstrain / 12**0.5) for name in alike or others]
    return float(np.quantile(sizes, 0.5, method="lower")) if sizes else 0.0


def noisy_ratio(readings: int) -> float:
    """Return the multiple of the usual noise that makes a gauge noisy. Few readings need a margin."""
    return float(2.2 * (1 + 3 / max(readings, FEWEST_READINGS) ** 0.5))


def noisy_gauges(settings: Settings, measured: Mapping[str, GaugeNoise]) -> dict[str, str]:
    """Name the gauges that scatter far more than the others and than the settings expect, with the reason."""
    own = {name: each.own_microstrain for name, each in measured.items()}
    noisy = {}
    for name, sigma in own.items():
        usual = usual_noise(settings, name, measured)
        expected = max(settings.checklist.quiet_microstrain, 3 * settings.gauges[name].noise_microstrain)
        if usual and sigma > max(
            noisy_ratio(measured[name].readings) * usual, expected, measured[name].step_microstrain
        ):
            noisy[name] = f"scatters by {sigma:.1f} microstrain, and the usual gauge by {usual:.1f}"
    return noisy
