"""How far a reading may be from the true strain, from each channel's measured noise and step.

R0 is subtracted from every gauge, so its noise is an error that they all share. Temperature is slow, so a
noisy R0 is averaged over its recent readings, which removes most of that share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.pipeline.inputs.calibration import GaugeCalibration
from ifms_daemon.settings.sections.plate import GaugeSettings

AVERAGED_READINGS = 8  # the fewest of R0's that make an average

# A quiet reading that rests on one step shows no scatter. Once it moves, it errs by this share of a step.
_ROUNDING = 0.35
# Rounding alone can scatter a reading by half a step. Only well above that does noise keep it changing.
_DITHERED = 0.75
# Below this, R0's noise is no larger than a zero's error, and not worth treating apart.
_QUIET_REFERENCE = 2e-6
# A noisy channel scatters this many times as much as the usual one, and as its settings allow.
_NOISY_RATIO = 3
_NEVER_NOISY = 5e-6


@dataclass(frozen=True, slots=True)
class ScanNoise:
    """Standard deviations of one scan's strain."""

    own: tuple[float, ...]  # for each of the plate's gauges
    shared: float  # R0's
    total: tuple[float, ...]


@dataclass(frozen=True, slots=True, eq=False)
class ChannelNoise:
    """One calibration's noise, in strain. Arrays follow `gauge_rows`."""

    single: ScanNoise  # after one reading of R0
    averaged: ScanNoise | None  # after R0's average; None where R0 is not to be averaged
    reference: float  # of one reading of R0
    scatter: Floats  # of each channel's own reading
    step: Floats
    coarse: Bools  # noise can't be relied on to change the reading, and averaging doesn't undo its rounding
    noisy: Bools  # far noisier than the other channels of its unit


def channel_noise(
    measured: Sequence[GaugeCalibration], declared: Sequence[GaugeSettings], has_reference: bool
) -> ChannelNoise:
    """Split each channel's noise after R0 into its own and R0's, and allow for its step."""
    gauges = len(measured) - has_reference
    after = np.array([each.noise_microstrain for each in measured]) * 1e-6
    step = np.array([each.step_microstrain for each in measured]) * 1e-6
    reference = float(after[-1]) if has_reference else 0.0
    apart = np.sqrt(np.maximum(after**2 - reference**2, 0))
    apart[gauges:] = reference
    # The difference of two estimates is rough, so a gauge is given at least half of the variance.
    scatter = np.maximum(apart, after / 2**0.5) if has_reference else after
    error = np.maximum(scatter, _ROUNDING * step)
    coarse = scatter < _DITHERED * step
    shared = float(error[-1]) if has_reference else 0.0
    # Where the gauges are quieter after R0 than R0 itself, they pick up its noise too, and it cancels.
    cancels = np.median(after[:gauges]) < 0.8 * reference and not coarse[-1]
    if shared <= _QUIET_REFERENCE or cancels:
        single = _scan_noise(np.maximum(after, _ROUNDING * step)[:gauges], 0)
        averaged = None
    else:
        single = _scan_noise(error[:gauges], shared)
        lasting = _ROUNDING * step[-1] * coarse[-1]
        averaged = _scan_noise(error[:gauges], max(shared / AVERAGED_READINGS**0.5, lasting))
    return ChannelNoise(single, averaged, shared, scatter, step, coarse, _noisy(apart, error, step, declared))


def _noisy(apart: Floats, error: Floats, step: Floats, declared: Sequence[GaugeSettings]) -> Bools:
    """Find the channels whose own scatter, `apart` from R0's, is far above that of their like."""
    usual = np.minimum(error, np.maximum(apart, _ROUNDING * step))
    noisy = np.zeros(len(declared), np.bool_)
    for row, gauge in enumerate(declared):
        alike = [other for other, each in enumerate(declared) if each.unit == gauge.unit and other != row]
        if len(alike) > 1:
            expected = max(float(np.median(usual[alike])), gauge.noise_microstrain * 1e-6)
            noisy[row] = apart[row] > max(_NOISY_RATIO * expected, step[row], _NEVER_NOISY)
    return noisy


def _scan_noise(own: Floats, shared: float) -> ScanNoise:
    total = np.hypot(own, _rounded(shared))
    return ScanNoise(
        tuple(map(_rounded, own.tolist())), _rounded(shared), tuple(map(_rounded, total.tolist()))
    )


def _rounded(value: float) -> float:
    """Round to three digits."""
    return float(f"{value:.3g}")
