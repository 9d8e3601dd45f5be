"""The measured force's spectrum by Welch's method, from the loaded stretches that were evenly sampled."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.assess.cone.spectrum import PEAK_RATIO, VARIANCE_RATIO, force_spectrum

SEGMENT = 128
_FEWEST_SEGMENTS = 3


@dataclass(frozen=True, slots=True, eq=False)
class MeasuredSpectrum:
    rate: float
    frequency: Floats
    density: Floats  # one-sided, force squared per hertz

    @property
    def variance(self) -> float:
        return float(self.density.sum() * self.frequency[0])

    @property
    def peak_frequency(self) -> float:
        return float(self.frequency[self.density.argmax()])

    @property
    def model_force(self) -> float:
        """Return the amplitude that gives the cone's spectrum the same variance."""
        return float(np.sqrt(self.variance / VARIANCE_RATIO))

    @property
    def model_period(self) -> float:
        """Return the period that gives the cone's spectrum the same peak frequency."""
        return PEAK_RATIO / self.peak_frequency

    @property
    def model_density(self) -> Floats:
        return force_spectrum(self.frequency, self.model_force, self.model_period)


class SpectrumAverager:
    """Averages the periodograms of a force that comes in pieces, for each scan rate apart."""

    def __init__(self) -> None:
        self._waiting = np.empty((3, 0))
        self._densities: dict[float, tuple[int, Floats]] = {}

    def add(self, time: Floats, force: Floats, loaded: Bools) -> None:
        """Take the next scans, in time order. An unknown force is NaN."""
        series = np.hstack((self._waiting, [time, force, loaded]))
        whole = series.shape[1] // SEGMENT * SEGMENT
        self._waiting = series[:, whole:].copy()
        times, forces, under_load = series[:, :whole].reshape(3, -1, SEGMENT)
        steps = np.diff(times, axis=1)
        step = steps.mean(axis=1)
        even = (np.abs(steps - step[:, None]) < 0.3 * step[:, None]).all(axis=1)
        usable = even & under_load.any(axis=1) & np.isfinite(forces).all(axis=1)
        rates = np.array([float(f"{1 / each:.2g}") for each in step[usable].tolist()])
        periodograms = _periodograms(forces[usable])
        for rate in set(rates.tolist()):
            densities = periodograms[rates == rate] / rate
            count, total = self._densities.get(rate, (0, np.zeros(SEGMENT // 2)))
            self._densities[rate] = count + len(densities), total + densities.sum(axis=0)

    def spectrum(self) -> MeasuredSpectrum | None:
        """Return the mean spectrum at the fastest rate that has enough segments, if any has."""
        for rate, (count, total) in sorted(self._densities.items(), reverse=True):
            if count >= _FEWEST_SEGMENTS and total.any():
                return MeasuredSpectrum(rate, np.linspace(0, rate / 2, len(total) + 1)[1:], total / count)
        return None


def _periodograms(segments: Floats) -> Floats:
    """Return each row's one-sided density at a rate of 1, without its trend and under a Hann window.

    The zero frequency is left out. `scipy.signal` gives the same, but takes a second to import.
    """
    ramp = np.arange(SEGMENT) - (SEGMENT - 1) / 2
    centred = segments - segments.mean(axis=1, keepdims=True)
    detrended = centred - np.outer((centred * ramp).sum(axis=1) / (ramp @ ramp), ramp)
    taper = np.hanning(SEGMENT + 1)[:-1]
    densities: Floats = np.abs(np.fft.rfft(detrended * taper)[:, 1:]) ** 2 / (taper @ taper)
    # Every frequency but the highest has a negative twin.
    densities[:, :-1] *= 2
    return densities
