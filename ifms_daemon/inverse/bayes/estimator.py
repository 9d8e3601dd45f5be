"""The operator: the smooth estimate ranks scans, and the mixture gives a loaded scan's figures."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from drivers.arrays import Bools, Floats, Ints
from ifms_daemon.inverse.bayes.figures import Z90, linear_figures, mixture_figures
from ifms_daemon.inverse.bayes.mixture import Mixture, Posterior
from ifms_daemon.inverse.bayes.prior import Prior, prior_anywhere, prior_on
from ifms_daemon.inverse.bayes.responses import Responses, responses_of
from ifms_daemon.inverse.bayes.smooth import Smooth, process_on, smooth
from ifms_daemon.inverse.operator import Band, Figures, Intervals, Profiles, Screen
from ifms_daemon.inverse.reach import FAINTEST_BAND, Reach, loaded, within_reach
from ifms_daemon.mechanics.influence import Influence

_USUAL_PA, _FAINT_PA = 5e5, 3e4
# A mixture is made for one ratio of strain to noise, and a scan takes the nearest. Faint strain may be a
# zero's error, so there the mixture is slower to explain it by a heavy load out of the gauges' sight.
_SIGNAL_TO_NOISE, _CAUTION = (12, 36, 110, 500), (4.0, 2.0, 1.0, 0.5)
_BETWEEN = np.sqrt(np.multiply(_SIGNAL_TO_NOISE[:-1], _SIGNAL_TO_NOISE[1:]))
_POOR_FIT, _FAR_LIKELIER = 30, 1000


class Bayes:
    terms = None

    def __init__(
        self, influence: Influence, gauges: tuple[int, ...], band: Band | None, noise: tuple[float, ...]
    ) -> None:
        self.gauges, self._influence, self._noise = gauges, influence, noise
        self._reach = Reach.of(influence, gauges, band, np.array(noise)[list(gauges)])
        self._band = band if band and _is_felt(influence, gauges, band) else None
        self._usual = smooth(process_on(influence, self._band, _USUAL_PA), gauges, self._reach)
        self._typical_noise = float(np.median(self._reach.noise))

    def screen(self, strain: Floats, *, local: bool) -> Screen:
        return self._usual.operator.screen(strain, local=local)

    def refine(self, strain: Floats) -> Figures:
        columns = np.empty((8, strain.shape[1]))
        misfit, off_band = np.zeros(strain.shape[1]), np.zeros(strain.shape[1], np.bool_)
        left = np.ones(strain.shape[1], np.bool_)
        for scans, size, _, found, elsewhere in self._fits(strain):
            banded = bool(self._band) and not elsewhere
            columns[:, scans] = mixture_figures(found, size, self._usual.operator.height, banded=banded)
            misfit[scans], off_band[scans], left[scans] = found.misfit, elsewhere, False
        for scans, linear in self._not_pushed(strain, left):
            columns[:, scans] = linear_figures(linear, strain[:, scans])
        peak, local_peak, line_load, centre, *ends = columns
        beyond = self._reach.beyond(strain)
        if (unbanded := ~np.isnan(centre) & (off_band if self._band else True)).any():
            beyond[off_band] = False
            beyond[unbanded] |= ~self._in_reach[(centre[unbanded] / self._influence.cell).astype(np.int64)]
        return Figures(peak, local_peak, line_load, centre, beyond, Intervals(*ends), misfit, off_band)

    def profiles(self, strain: Floats, depths: Floats) -> Profiles:
        mean, low, high = np.empty((3, len(depths), strain.shape[1]))
        left = np.ones(strain.shape[1], np.bool_)
        for scans, size, mixture, _, _ in self._fits(strain):
            pressure, error = np.multiply(mixture.profiles(strain[:, scans] / size, depths), size)
            mean[:, scans], high[:, scans] = pressure, pressure + Z90 * error
            low[:, scans], left[scans] = np.maximum(pressure - Z90 * error, 0), False
        for scans, linear in self._not_pushed(strain, left):
            pressure = linear.operator.profiles(strain[:, scans], depths).pressure
            margin = Z90 * linear.local_peak_error
            mean[:, scans], low[:, scans], high[:, scans] = pressure, pressure - margin, pressure + margin
        return Profiles(mean, low, high)

    @cached_property
    def _faint(self) -> Smooth:
        return smooth(process_on(self._influence, self._band, _FAINT_PA), self.gauges, self._reach)

    @cached_property
    def _in_reach(self) -> Bools:
        return within_reach(self._influence, self.gauges)

    def _pushes(self, strain: Floats) -> Bools:
        """A push beside the band looks like a pull on it, so the whole plate is asked too."""
        anywhere = bayes(self._influence, self.gauges, None, self._noise)
        line_loads = np.array([each._usual.operator.rows.line_load for each in (self, anywhere)]) @ strain
        pushes: Bools = line_loads.max(axis=0) > 0
        return pushes

    def _not_pushed(self, strain: Floats, left: Bools) -> Iterator[tuple[Ints, Smooth]]:
        """Scans that hold only noise or a zero's error, and those that no pushing load explains."""
        if left.any():
            under_load = loaded(strain, 3 * self._reach.noise)
            if len(quiet := np.flatnonzero(left & ~under_load)):
                yield quiet, self._faint
            if len(pulled := np.flatnonzero(left & under_load)):
                yield pulled, self._usual

    def _fits(self, strain: Floats) -> Iterator[tuple[Ints, Floats, Mixture, Posterior, bool]]:
        """Groups of scans, with their strain's length, their mixture, its answer, and if it left the band."""
        pushed = np.flatnonzero(loaded(strain, self._reach.noise) & self._pushes(strain))
        sizes = np.linalg.norm(strain[:, pushed], axis=0)
        levels = np.searchsorted(_BETWEEN * self._typical_noise, sizes)
        for level in set(levels.tolist()):
            scans, size = pushed[levels == level], sizes[levels == level]
            direction = np.ascontiguousarray(strain[:, scans] / size)
            mixture = self._mixture(self._band, level)
            found = mixture.posterior(direction)
            stays = found.evidence > 0
            if self._band and len(poor := np.flatnonzero(~(found.misfit < _POOR_FIT))):
                free = self._mixture(None, level)
                other = free.posterior(direction[:, poor])
                if (better := other.evidence > _FAR_LIKELIER * found.evidence[poor]).any():
                    stays[poor[better]] = False
                    yield scans[poor[better]], size[poor[better]], free, other.take(better), True
            if stays.any():
                yield scans[stays], size[stays], mixture, found.take(stays), False

    def _mixture(self, band: Band | None, level: int) -> Mixture:
        noise = tuple((self._reach.noise / self._typical_noise / _SIGNAL_TO_NOISE[level]).tolist())
        cached = _mixture_on_band if band else _mixture_anywhere
        return cached(self._influence, self.gauges, band and _rounded(band), noise, _CAUTION[level])


bayes = lru_cache(maxsize=64)(Bayes)


def _is_felt(influence: Influence, gauges: tuple[int, ...], band: Band) -> bool:
    """If not, it can't be what strains the gauges, and believing it would take an absurd pressure."""
    strain = influence.strain_under(influence.cover(band.top, band.top + band.thickness))[list(gauges)]
    return bool(np.linalg.norm(strain) > FAINTEST_BAND)


def _rounded(band: Band) -> Band:
    """To a power of two near a quarter of its uncertainty, so that bands share mixtures."""
    step = 2.0 ** round(np.log2(band.uncertainty / 4))
    return replace(band, top=round(band.top / step) * step, thickness=round(band.thickness / step) * step)


@lru_cache(maxsize=1)
def _responses(influence: Influence, gauges: tuple[int, ...], band: Band | None) -> tuple[Prior, Responses]:
    height = len(influence.x) * influence.cell
    prior = prior_on(band, height) if band else prior_anywhere(height)
    return prior, responses_of(prior, influence, gauges, windows=14 if band else 10)


def _new_mixture(
    influence: Influence, gauges: tuple[int, ...], band: Band | None, noise: tuple[float, ...], caution: float
) -> Mixture:
    return Mixture(*_responses(influence, gauges, band), np.array(noise), caution)


# With nine gauges they hold 0.4 and 1.3 MB each.
_mixture_on_band, _mixture_anywhere = lru_cache(maxsize=14)(_new_mixture), lru_cache(maxsize=6)(_new_mixture)
