"""Random loads with known figures, read as real gauges would read them: what methods are tried on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.unevenness import LENGTH_ACROSS_RANGE_M, LENGTH_DOWN_M, PATCHINESS_RANGE

GAIN_ERROR = 0.01
PEAK_RANGE = (0.5e6, 3.5e6)

_THROUGH_ICE = np.linspace(0, 1, 201)


@dataclass(frozen=True, slots=True)
class IceRange:
    """Ice of any of these thicknesses lies anywhere between two depths."""

    highest: float
    lowest: float
    thinnest: float
    thickest: float

    @classmethod
    def usual(cls, height: float) -> "IceRange":
        return cls(0.13 * height, 0.87 * height, min(0.15, height / 4), min(0.85, 0.74 * height))

    def bands(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw tops and thicknesses, spread evenly over the range."""
        size, place = ((random.permutation(count) + random.uniform(size=count)) / count for _ in range(2))
        thickness = self.thinnest + size * (self.thickest - self.thinnest)
        return self.highest + place * (self.lowest - self.highest - thickness), thickness


@dataclass(frozen=True, slots=True)
class Loads:
    """Loads and their true figures: those of the mean across the width. The last axis is the load."""

    shapes: tuple[str, ...]
    pressure: Floats  # in each of the influence's cells
    strain: Floats  # of every gauge, without error
    local_peak: Floats
    line_load: Floats
    centre: Floats
    centre_y: Floats

    @classmethod
    def of(cls, influence: Influence, shapes: tuple[str, ...], pressures: Iterable[Floats]) -> "Loads":
        """Apply each pressure, given as (cells, strips), and work out its figures."""
        each = [(own.mean(axis=1), own.mean(axis=0), influence.strain_under_field(own)) for own in pressures]
        down, across, strain = (np.array(part).T for part in zip(*each, strict=True))
        return cls(
            shapes,
            pressure=down,
            strain=strain,
            local_peak=local_peaks(influence, down),
            line_load=down.sum(axis=0) * influence.cell,
            centre=influence.x @ down / down.sum(axis=0),
            centre_y=influence.y @ across / across.sum(axis=0),
        )


def local_peaks(influence: Influence, pressure: Floats) -> Floats:
    """Return the highest mean over the local height, of profiles given as (cells, loads)."""
    tops = influence.x[:, None] - influence.cell / 2
    means = influence.cover(tops, tops + LOCAL_HEIGHT_M) @ pressure * influence.cell / LOCAL_HEIGHT_M
    return np.asarray(means.max(axis=0))


def _zones(random: np.random.Generator, count: int) -> Floats:
    """Draw a few narrow high-pressure zones with a low pressure around them, as under crushing ice."""
    centres = random.uniform(0.15, 0.85, (count, 1))
    widths = random.uniform(0.05, 0.25, (count, 1)) / count**0.5
    zones: Floats = random.uniform(0.4, 1, count) @ np.exp(-0.5 * ((_THROUGH_ICE - centres) / widths) ** 2)
    return zones + random.uniform(0, 0.25) * float(zones.max())


def _rough(random: np.random.Generator) -> Floats:
    waves = np.arange(1, 25)
    field = random.normal(size=len(waves)) / (2 + waves) @ np.cos(np.pi * np.outer(waves, _THROUGH_ICE))
    rough: Floats = np.exp(field)
    return rough


SHAPES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "uniform": lambda _: np.ones_like(_THROUGH_ICE),
    "dome": lambda random: np.abs(np.sin(np.pi * _THROUGH_ICE)) ** random.uniform(0.4, 1.4),
    "slope": lambda random: 1 + random.uniform(-2, 2) * (_THROUGH_ICE - 0.5),
    "one zone": lambda random: _zones(random, 1),
    "several zones": lambda random: _zones(random, int(random.integers(2, 4))),
    "rough": _rough,
}


def patchy_field(influence: Influence, random: np.random.Generator, patchiness: float | None) -> Floats:
    """Draw a log-normal field with mean 1, as (cells, strips). None draws the patchiness from its range."""
    variance = np.log1p((random.uniform(*PATCHINESS_RANGE) if patchiness is None else patchiness) ** 2)
    down = _field_terms(influence.x, LENGTH_DOWN_M)
    across = _field_terms(influence.y, random.uniform(*LENGTH_ACROSS_RANGE_M))
    normal = down @ random.normal(size=(down.shape[1], across.shape[1])) @ across.T
    return np.asarray(np.exp(np.sqrt(variance) * normal - variance / 2))


def _field_terms(places: Floats, length: float) -> Floats:
    """Return bumps whose sum, with normal weights, has variance 1 and the correlation exp(-d^2 / 2 L^2)."""
    centres = np.arange(places[0] - 3 * length, places[-1] + 3 * length, length / 2)
    bumps = np.exp(-(((places[:, None] - centres) / length) ** 2))
    return np.asarray(bumps / np.linalg.norm(bumps, axis=1, keepdims=True))


def random_loads(
    influence: Influence,
    top: Floats,
    thickness: Floats,
    random: np.random.Generator,
    patchiness: float | None = None,
) -> Loads:
    """Draw a patchy load on each of these bands. The shapes take turns, and a patchiness of 0 is even ice."""
    shapes = tuple(list(SHAPES)[load % len(SHAPES)] for load in range(len(top)))
    peaks = random.uniform(*PEAK_RANGE, len(top))
    edges = np.arange(len(influence.x) + 1) * influence.cell

    def pressure(load: int) -> Floats:
        shape = SHAPES[shapes[load]](random)
        x = top[load] + thickness[load] * _THROUGH_ICE
        steps = (shape[1:] + shape[:-1]) / 2 * np.diff(x) * peaks[load] / shape.max()
        profile = np.diff(np.interp(edges, x, np.concatenate(([0], np.cumsum(steps))))) / influence.cell
        if patchiness == 0:
            return np.outer(profile, np.ones_like(influence.y))
        return np.asarray(profile[:, None] * patchy_field(influence, random, patchiness))

    return Loads.of(influence, shapes, map(pressure, range(len(top))))


def as_read(loads: Loads, noise: Floats, random: np.random.Generator) -> Floats:
    """Return every gauge's strain, with an error of gain and its own noise."""
    gains = random.normal(1, GAIN_ERROR, loads.strain.shape)
    return loads.strain * gains + noise[:, None] * random.normal(size=gains.shape)
