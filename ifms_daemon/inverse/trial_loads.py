"""Random loads with known figures, read as real gauges would read them: what methods are tried on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M
from ifms_daemon.mechanics.influence import Influence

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
        """Tops and thicknesses, spread evenly over the range."""
        size, place = ((random.permutation(count) + random.uniform(size=count)) / count for _ in range(2))
        thickness = self.thinnest + size * (self.thickest - self.thinnest)
        return self.highest + place * (self.lowest - self.highest - thickness), thickness


@dataclass(frozen=True, slots=True)
class Loads:
    """The last axis runs over the loads."""

    shapes: tuple[str, ...]
    pressure: Floats  # in each of the influence's cells
    peak: Floats
    local_peak: Floats
    line_load: Floats
    centre: Floats


def _zones(random: np.random.Generator, count: int) -> Floats:
    """Crushing ice bears on a few narrow high-pressure zones, with a low pressure around them."""
    centres, widths = (
        random.uniform(0.15, 0.85, (count, 1)),
        random.uniform(0.05, 0.25, (count, 1)) / count**0.5,
    )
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


def random_loads(influence: Influence, top: Floats, thickness: Floats, random: np.random.Generator) -> Loads:
    """One on each of these bands. The shapes take turns."""
    count = len(top)
    shapes = tuple(list(SHAPES)[load % len(SHAPES)] for load in range(count))
    peak = random.uniform(*PEAK_RANGE, count)
    edges = np.arange(len(influence.x) + 1) * influence.cell
    pressure, local_peak = np.empty((len(influence.x), count)), np.empty(count)
    for load, name in enumerate(shapes):
        shape, x = SHAPES[name](random), top[load] + thickness[load] * _THROUGH_ICE
        steps = (shape[1:] + shape[:-1]) / 2 * np.diff(x) * peak[load] / shape.max()
        above = np.concatenate(([0], np.cumsum(steps)))
        pressure[:, load] = np.diff(np.interp(edges, x, above)) / influence.cell
        local_peak[load] = (np.interp(x + LOCAL_HEIGHT_M, x, above) - above).max() / LOCAL_HEIGHT_M
    line_load = pressure.sum(axis=0) * influence.cell
    return Loads(shapes, pressure, peak, local_peak, line_load, influence.x @ pressure / pressure.sum(axis=0))


def as_read(influence: Influence, loads: Loads, noise: Floats, random: np.random.Generator) -> Floats:
    """Every gauge's strain, with an error of gain and its own noise."""
    strain = influence.strain_under(loads.pressure)
    return strain * random.normal(1, GAIN_ERROR, strain.shape) + noise[:, None] * random.normal(
        size=strain.shape
    )
