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
from ifms_daemon.inverse.error_model import ErrorModel
from ifms_daemon.inverse.operator import Band, Figures, Intervals, Profiles, Screen
from ifms_daemon.inverse.reach import FAINTEST_BAND, Reach, loaded, within_reach
from ifms_daemon.mechanics.influence import Influence

_USUAL_PA = 5e5
# What a load that is lost in the noise is expected to be, with 1 microstrain of noise.
_FAINT_PA = 3e4
# A mixture is made for one ratio of strain to noise, and a scan takes the nearest. Faint strain may be a
# zero's error, so there the mixture is slower to explain it by a heavy load out of the gauges' sight.
_SIGNAL_TO_NOISE = (12, 36, 100, 250, 700)
_CAUTION = (4.0, 2.0, 1.0, 0.7, 0.5)
_BETWEEN = np.sqrt(np.multiply(_SIGNAL_TO_NOISE[:-1], _SIGNAL_TO_NOISE[1:]))
# The band is left where the misfit exceeds the number of gauges by this, and ice elsewhere is far likelier.
_POOR_FIT = 21
_FAR_LIKELIER = 1000
# The load's place across the width is given where the gauges explain this share of its variance.
_ACROSS_KNOWN = 0.5
# The prototypes and the windows of each, on a band and anywhere. Time goes as their product.
_SIZES_FOR_PATCHY_ICE = ((64, 6), (256, 6))
# On even ice the gauges tell finer shapes apart.
_SIZES_FOR_EVEN_ICE = ((128, 12), (512, 10))


class Bayes:
    """The Bayesian operator for one set of gauges and one band."""

    terms = None

    def __init__(
        self, influence: Influence, gauges: tuple[int, ...], band: Band | None, errors: ErrorModel
    ) -> None:
        self.gauges = gauges
        self._influence = influence
        self._errors = errors
        self._reach = Reach.of(influence, gauges, band, np.array(errors.noise)[list(gauges)])
        self._band = band if band and _is_felt(influence, gauges, band) else None
        self._usual = self._smooth(_USUAL_PA)
        self._typical_noise = float(np.median(self._reach.noise))

    def screen(self, strain: Floats, *, local: bool) -> Screen:
        return self._usual.operator.screen(strain, local=local)

    def refine(self, strain: Floats) -> Figures:
        columns = np.empty((8, strain.shape[1]))
        misfit = np.zeros(strain.shape[1])
        centre_y = np.full(strain.shape[1], np.nan)
        off_band = np.zeros(strain.shape[1], np.bool_)
        left = np.ones(strain.shape[1], np.bool_)
        for scans, size, _, found, elsewhere in self._fits(strain):
            banded = bool(self._band) and not elsewhere
            columns[:, scans] = mixture_figures(found, size, self._usual.operator.height, banded=banded)
            centre_y[scans] = self._centre_y(found)
            misfit[scans] = found.misfit
            off_band[scans] = elsewhere
            left[scans] = False
        for scans, linear in self._not_pushed(strain, left):
            columns[:, scans] = linear_figures(linear, strain.take(scans, axis=1))
        peak, local_peak, line_load, centre, *ends = columns
        beyond = self._reach.beyond(strain)
        if (unbanded := ~np.isnan(centre) & (off_band if self._band else True)).any():
            beyond[off_band] = False
            beyond[unbanded] |= ~self._in_reach[(centre[unbanded] / self._influence.cell).astype(np.int64)]
        return Figures(
            peak, local_peak, line_load, centre, beyond, Intervals(*ends), misfit, off_band, centre_y
        )

    def profiles(self, strain: Floats, depths: Floats) -> Profiles:
        mean, low, high = np.empty((3, len(depths), strain.shape[1]))
        left = np.ones(strain.shape[1], np.bool_)
        for scans, size, mixture, _, _ in self._fits(strain):
            pressure, error = np.multiply(mixture.profiles(strain[:, scans] / size, depths), size)
            mean[:, scans] = pressure
            low[:, scans] = np.maximum(pressure - Z90 * error, 0)
            high[:, scans] = pressure + Z90 * error
            left[scans] = False
        for scans, linear in self._not_pushed(strain, left):
            pressure = linear.operator.profiles(strain[:, scans], depths).pressure
            margin = Z90 * linear.local_peak_error
            mean[:, scans], low[:, scans], high[:, scans] = pressure, pressure - margin, pressure + margin
        return Profiles(mean, low, high)

    @cached_property
    def _faint(self) -> Smooth:
        return self._smooth(_FAINT_PA * max(self._typical_noise / 1e-6, 1) ** 0.5)

    def _smooth(self, pressure: float) -> Smooth:
        process = process_on(self._influence, self._band, pressure, self._errors.patchiness)
        return smooth(process, self.gauges, self._errors, self._reach)

    @cached_property
    def _in_reach(self) -> Bools:
        return within_reach(self._influence, self.gauges)

    def _centre_y(self, found: Posterior) -> Floats:
        """Return the resultant's place from the centre line, or NaN where the gauges can't tell it."""
        side = self._influence.width / 2
        place = np.clip(found.moment_across / found.means[1], -side, side)
        return np.where(found.across_known > _ACROSS_KNOWN, place, np.nan)

    def _pushes(self, strain: Floats) -> Bools:
        """Tell which scans push on the band or the plate: a push beside the band looks like a pull."""
        anywhere = bayes(self._influence, self.gauges, None, self._errors)
        line_loads = np.array([each._usual.operator.rows.line_load for each in (self, anywhere)]) @ strain
        pushes: Bools = line_loads.max(axis=0) > 0
        return pushes

    def _not_pushed(self, strain: Floats, left: Bools) -> Iterator[tuple[Ints, Smooth]]:
        """Yield the scans that hold only noise or a zero's error, and those that no pushing load explains."""
        if left.any():
            under_load = loaded(strain, 3 * self._reach.noise)
            if len(quiet := np.flatnonzero(left & ~under_load)):
                yield quiet, self._faint
            if len(pulled := np.flatnonzero(left & under_load)):
                yield pulled, self._usual

    def _fits(self, strain: Floats) -> Iterator[tuple[Ints, Floats, Mixture, Posterior, bool]]:
        """Yield groups of scans: their strain's length, the mixture, its answer, and if it left the band."""
        pushed = np.flatnonzero(loaded(strain, self._reach.noise) & self._pushes(strain))
        sizes = np.linalg.norm(strain.take(pushed, axis=1), axis=0)
        levels = np.searchsorted(_BETWEEN * self._typical_noise, sizes)
        for level in set(levels.tolist()):
            scans = pushed[levels == level]
            size = sizes[levels == level]
            direction = strain.take(scans, axis=1) / size
            mixture = self._mixture(self._band, level)
            found = mixture.posterior(direction)
            stays = found.evidence > 0
            if self._band and len(poor := np.flatnonzero(~(found.misfit < _POOR_FIT + len(self.gauges)))):
                free = self._mixture(None, level)
                other = free.posterior(direction.take(poor, axis=1))
                if (better := other.evidence > _FAR_LIKELIER * found.evidence[poor]).any():
                    stays[poor[better]] = False
                    yield scans[poor[better]], size[poor[better]], free, other.take(better), True
            if stays.any():
                yield scans[stays], size[stays], mixture, found.take(stays), False

    def _mixture(self, band: Band | None, level: int) -> Mixture:
        cached = _mixture_on_band if band else _mixture_anywhere
        return cached(self._influence, self.gauges, band and _rounded(band), self._errors, level)


bayes = lru_cache(maxsize=64)(Bayes)


def _is_felt(influence: Influence, gauges: tuple[int, ...], band: Band) -> bool:
    """Tell whether the gauges feel ice on the band. If not, believing it would take an absurd pressure."""
    strain = influence.strain_under(influence.cover(band.top, band.top + band.thickness))[list(gauges)]
    return bool(np.linalg.norm(strain) > FAINTEST_BAND)


def _rounded(band: Band) -> Band:
    """Round the band to a power of two near a quarter of its uncertainty, so that bands share mixtures."""
    step = 2.0 ** round(np.log2(band.uncertainty / 4))
    return replace(band, top=round(band.top / step) * step, thickness=round(band.thickness / step) * step)


@lru_cache(maxsize=2)
def _responses(
    influence: Influence, gauges: tuple[int, ...], band: Band | None, patchiness: float | None
) -> tuple[Prior, Responses]:
    on_band, anywhere = _SIZES_FOR_EVEN_ICE if patchiness == 0 else _SIZES_FOR_PATCHY_ICE
    count, windows = on_band if band else anywhere
    prior = prior_on(band, influence.height, count) if band else prior_anywhere(influence.height, count)
    return prior, responses_of(prior, influence, gauges, windows, patchiness)


def _new_mixture(
    influence: Influence, gauges: tuple[int, ...], band: Band | None, errors: ErrorModel, level: int
) -> Mixture:
    prior, responses = _responses(influence, gauges, band, errors.patchiness)
    size = np.median(np.array(errors.noise)[list(gauges)]) * _SIGNAL_TO_NOISE[level]
    noise = errors.relative_covariance(gauges, float(size))
    return Mixture(prior, responses, noise, errors.gain_covariance(gauges), _CAUTION[level])


# With nine gauges the largest holds over a megabyte.
_mixture_on_band = lru_cache(maxsize=14)(_new_mixture)
_mixture_anywhere = lru_cache(maxsize=10)(_new_mixture)
