"""The measured force's spectrum by Welch's method, from the loaded stretches that were evenly sampled."""

from dataclasses import dataclass

import numpy as np
import scipy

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
        """The amplitude that gives the cone's spectrum the same variance."""
        return float(np.sqrt(self.variance / VARIANCE_RATIO))

    @property
    def model_period(self) -> float:
        """The period that gives it the same peak frequency."""
        return PEAK_RATIO / self.peak_frequency

    @property
    def model_density(self) -> Floats:
        return force_spectrum(self.frequency, self.model_force, self.model_period)


class SpectrumAverager:
    def __init__(self) -> None:
        self._waiting = np.empty((3, 0))
        self._densities: dict[float, tuple[int, Floats]] = {}

    def add(self, time: Floats, force: Floats, loaded: Bools) -> None:
        """NaN is a force that is unknown."""
        series = np.hstack((self._waiting, [time, force, loaded]))
        whole = series.shape[1] // SEGMENT * SEGMENT
        self._waiting = series[:, whole:].copy()
        times, forces, under_load = series[:, :whole].reshape(3, -1, SEGMENT)
        steps = np.diff(times, axis=1)
        step = steps.mean(axis=1)
        even = (np.abs(steps - step[:, None]) < 0.3 * step[:, None]).all(axis=1)
        for row in np.flatnonzero(even & under_load.any(axis=1) & np.isfinite(forces).all(axis=1)):
            rate = float(f"{1 / step[row]:.2g}")
            density = scipy.signal.periodogram(forces[row], rate, "hann", detrend="linear")[1][1:]
            count, total = self._densities.get(rate, (0, 0 * density))
            self._densities[rate] = count + 1, total + density

    def spectrum(self) -> MeasuredSpectrum | None:
        """At the fastest rate that has enough segments."""
        for rate, (count, total) in sorted(self._densities.items(), reverse=True):
            if count >= _FEWEST_SEGMENTS and total.any():
                return MeasuredSpectrum(rate, np.linspace(0, rate / 2, len(total) + 1)[1:], total / count)
        return None
