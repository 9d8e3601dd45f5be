"""Where on the plate a set of gauges can tell how hard the ice presses."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Bools, Floats
from ifms_daemon.inverse.operator import Band
from ifms_daemon.mechanics.influence import Influence

# Strain per Pa. On a band felt more faintly, a microstrain of noise would read as over 0.2 MPa.
FAINTEST_BAND = 5e-12

# Of a gauge's answer to a load right over it. On the IFMS plate a rib's neighbour gives about 0.4.
_FAINTEST = 0.35
_MUCH = 0.25
# A quiet gauge's zero may be off by several times its noise. For a noisy one, the noise alone counts.
_LOADED_SIGMAS = 8
_LOADED_SIGMAS_WHEN_NOISY = 5.5
_ZERO_ERROR = 6e-6
_DOUBT_SIGMAS = 2
_PLACES = 60


def within_reach(influence: Influence, gauges: tuple[int, ...]) -> Bools:
    """Tell, for each of the influence's cells, whether these gauges feel a load there well enough."""
    lines = influence.strain[list(gauges)]
    felt: Floats = np.linalg.norm(lines / np.abs(lines).max(axis=1, keepdims=True), axis=0)
    return felt >= _FAINTEST


def band_is_beyond_reach(influence: Influence, gauges: tuple[int, ...], band: Band) -> bool:
    """Tell whether much of the ice lies beyond these gauges' reach, or misses the plate."""
    cover = influence.cover(band.top, band.top + band.thickness)
    return bool(cover[~within_reach(influence, gauges)].sum() >= _MUCH * cover.sum())


def loaded(strain: Floats, noise: Floats) -> Bools:
    """Tell whether each scan holds more than noise and a zero's error."""
    least = np.minimum(_LOADED_SIGMAS * noise, np.hypot(_LOADED_SIGMAS_WHEN_NOISY * noise, _ZERO_ERROR))
    above: Bools = np.logical_or.reduce(np.abs(strain) > least[:, None])
    return above


@dataclass(frozen=True, slots=True, eq=False)
class Reach:
    """Judges scans by the band, or without one by whether a load beyond reach explains them as well."""

    noise: Floats
    band_is_beyond: bool | None
    near: Floats  # (places, gauges): the unit pattern of a line load at each place within reach
    far: Floats

    @classmethod
    def of(cls, influence: Influence, gauges: tuple[int, ...], band: Band | None, noise: Floats) -> "Reach":
        if band is not None:
            return cls(noise, band_is_beyond_reach(influence, gauges, band), np.empty(0), np.empty(0))
        places = slice(None, None, max(1, len(influence.x) // _PLACES))
        patterns = influence.strain[list(gauges), places].T / noise
        patterns /= np.maximum(np.linalg.norm(patterns, axis=1, keepdims=True), np.finfo(float).tiny)
        near = within_reach(influence, gauges)[places]
        return cls(noise, None, patterns[near], patterns[~near])

    def beyond(self, strain: Floats) -> Bools:
        """Tell which scans are loaded by ice that may well lie beyond reach."""
        if self.band_is_beyond is not None:
            return loaded(strain, self.noise) & self.band_is_beyond
        sigmas = strain / self.noise[:, None]
        near, far = ((patterns @ sigmas).max(axis=0, initial=0) for patterns in (self.near, self.far))
        as_likely: Bools = near**2 - far**2 < _DOUBT_SIGMAS**2
        return as_likely & loaded(strain, self.noise)
