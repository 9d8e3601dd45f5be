"""Ice thickness from the wideband autocorrelation radiometer (WiBAR).

The ray that leaves the ice directly and the one reflected once inside it interfere, which ripples the
emissivity spectrum. The ripple's delay is the first peak of the autocorrelation: the inverse Fourier
transform of the windowed spectrum. Open water and wet snow leave no ripple, and so give no thickness.
"""

import math
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats

SPEED_OF_LIGHT = 299_792_458.0
FRESH_ICE_PERMITTIVITY = 3.15
MAX_THICKNESS_M = 10.0
MIN_SPECTRUM_POINTS = 32

# The window's main lobe is two cycles wide, so a slower ripple can't be told from the spectrum's own slope.
_MIN_CYCLES = 3
_PADDING = 32
# Noise alone has a Rayleigh magnitude, which passes k medians with probability 2 ** -(k * k).
_MIN_PEAK_OVER_NOISE = 6
_MIN_RIPPLE = 0.002
_MIN_PEAK_OVER_RIVAL = 2


def usable_thickness(thickness_m: float) -> float | None:
    """Return the thickness, or None for what no ice sheet can be, such as the error markers -999 and 0."""
    return float(thickness_m) if 0 < thickness_m <= MAX_THICKNESS_M else None


@dataclass(frozen=True, slots=True)
class Wibar:
    incidence_deg: float = 0.0
    permittivity: float = FRESH_ICE_PERMITTIVITY

    @property
    def delay_s_per_m(self) -> float:
        sine = math.sin(math.radians(self.incidence_deg))
        return 2 * math.sqrt(self.permittivity - sine**2) / SPEED_OF_LIGHT

    def thickness_of_delay(self, delay_s: float) -> float | None:
        return usable_thickness(delay_s / self.delay_s_per_m)

    def thickness_of_spectrum(self, frequency_hz: Floats, emissivity: Floats) -> float | None:
        delay_s = delay_of_spectrum(frequency_hz, emissivity)
        return None if delay_s is None else self.thickness_of_delay(delay_s)


def delay_of_spectrum(frequency_hz: Floats, emissivity: Floats) -> float | None:
    """Find the ripple's delay, or None if it has no one clear peak. A tenth of the points may be NaN."""
    known = np.isfinite(frequency_hz) & (np.abs(emissivity - 0.5) < 1)
    frequency, first = np.unique(frequency_hz[known], return_index=True)
    points = len(frequency_hz)
    if len(frequency) < max(MIN_SPECTRUM_POINTS, 0.9 * points):
        return None
    even = np.interp(np.linspace(frequency[0], frequency[-1], points), frequency, emissivity[known][first])
    cycles, magnitude = _autocorrelation(even)
    peak = _clear_peak(cycles, magnitude)
    return None if peak is None else peak / float(frequency[-1] - frequency[0])


def _autocorrelation(emissivity: Floats) -> tuple[Floats, Floats]:
    """Return each delay, as ripples across the band, and the amplitude of that ripple."""
    points = len(emissivity)
    across = np.linspace(-1, 1, points)
    window = np.hanning(points)
    trend = np.polyval(np.polyfit(across, emissivity, 2, w=np.sqrt(window)), across)
    magnitude = np.abs(np.fft.rfft((emissivity - trend) * window, points * _PADDING)) * 2 / window.sum()
    return np.fft.rfftfreq(points * _PADDING) * (points - 1), magnitude


def _clear_peak(cycles: Floats, magnitude: Floats) -> float | None:
    top = int(np.argmax(magnitude))
    if not _MIN_CYCLES <= cycles[top] <= cycles[-1] - _MIN_CYCLES:
        return None
    if magnitude[top] < max(_MIN_RIPPLE, _MIN_PEAK_OVER_NOISE * float(np.median(magnitude))):
        return None
    # Dry snow adds a weaker peak just after the ice's. One as strong leaves it open which is the ice's.
    elsewhere = np.abs(cycles - cycles[top]) > 2
    if magnitude[top] < _MIN_PEAK_OVER_RIVAL * magnitude[elsewhere].max():
        return None
    before, at, after = magnitude[top - 1 : top + 2]
    return float(cycles[top] + cycles[1] * (before - after) / (2 * (before - 2 * at + after)))
