"""What the ice does, on any plate: each scenario is a function of the seconds since its start, and a seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from types import MappingProxyType

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.assess.cone.pulses import PulseTrain
from ifms_daemon.assess.matlock.cycle import settle
from ifms_daemon.assess.matlock.exact import Motion
from ifms_daemon.assess.matlock.model import THESIS
from ifms_daemon.mechanics.unevenness import PATCHINESS_RANGE
from ifms_daemon.simulate.chance import ease, keys, uniform, wander

STORM_PEAK_PA = 3.5e6
THERMAL_PEAK_PA = 0.45e6
CRUSHING_PEAK_PA = 2.5e6
MATLOCK_FREQUENCY_HZ = 0.37  # the first mode of the thesis's wind tower
PULSE_MEAN_PA = 1.2e6
PULSE_PERIOD_S = 10.5  # of ice 0.3 m thick that moves at 0.2 m/s and breaks at seven thicknesses

# Ice that creeps, or breaks across the whole width at once, bears more evenly than ice that flakes.
_SLIGHTLY_PATCHY = (0.1, 0.2)

_STORM_CYCLE_S = 600
_LULL_S = 90
_FIRST_SURGE_S = 6
_SURGE_EVERY_S = 75
_FLAKE_S = 2.3


@dataclass(frozen=True, slots=True)
class Load:
    """The highest pressure, and a hot spot: its place and spread as parts of the ice's thickness."""

    peak: Floats
    hot_spot: Floats
    spread: Floats
    background: float  # the pressure away from the hot spot, as a part of that in it


@dataclass(frozen=True, slots=True)
class Scenario:
    """A load over time, with the weather and the patches that go with it."""

    load: Callable[[Floats, int], Load]
    wind_m_s: float
    patchiness: tuple[float, float] = PATCHINESS_RANGE
    patches_last_s: float = 5


def _broad(peak: Floats) -> Load:
    """Return a load whose shape never changes: a broad zone about the ice's middle."""
    return Load(peak, np.full_like(peak, 0.45), np.full_like(peak, 0.3), background=0.5)


def _no_load(seconds: Floats, _seed: int) -> Load:
    return _broad(np.zeros_like(seconds))


def _thermal(seconds: Floats, seed: int) -> Load:
    """Return the push of a sheet that expands for twenty minutes, creeps for ten and lets go, hourly."""
    minute = seconds / 60 % 60
    push = np.sin(np.pi / 2 * np.minimum(minute / 20, 1)) * (1 - ease((minute - 30) / 20))
    return _broad(THERMAL_PEAK_PA * push * (1 - 0.1 * wander(keys(seed, "creep")[0], seconds / 90)))


def _storm(seconds: Floats, seed: int) -> Load:
    """Return a sawtooth of flaking ice, with a surge now and then. Every ten minutes end in a lull."""
    pace, flake, swell, surge, place, spread = keys(
        seed, "pace", "flake", "swell", "surge", "place", "spread"
    )
    flakes = seconds / _FLAKE_S + 1.5 * wander(pace, seconds / 7)
    part = flakes % 1
    sawtooth = np.minimum(part / 0.88, (1 - part) / 0.12)
    strength = 0.55 + 0.45 * uniform(flake, np.floor(flakes).astype(np.int64))
    crushing = (0.2 + 0.4 * wander(swell, seconds / 40)) * (0.35 + 0.65 * strength * sawtooth)

    count = np.round((seconds - _FIRST_SURGE_S) / _SURGE_EVERY_S).astype(np.int64)
    after = seconds - _FIRST_SURGE_S - count * _SURGE_EVERY_S
    opens_a_cycle = count % (_STORM_CYCLE_S // _SURGE_EVERY_S) == 0
    height = np.where(opens_a_cycle, 1, 0.5 + 0.45 * uniform(surge, count))
    surging = height * ease(1 + after / 4) * (1 - ease((after - 0.2) / 0.6))

    in_cycle = (seconds + 10) % _STORM_CYCLE_S
    moving = ease(in_cycle / 8) * ease((_STORM_CYCLE_S - _LULL_S - in_cycle) / 20)
    return Load(
        STORM_PEAK_PA * moving * np.maximum(crushing, surging),
        0.25 + 0.5 * wander(place, seconds / 9),
        0.2 + 0.14 * wander(spread, seconds / 13),
        background=0.2,
    )


def _matlock(seconds: Floats, _seed: int) -> Load:
    """Return the thesis's five-breakage cycle, on a structure of the natural frequency given above."""
    motion = matlock_cycle()
    phase = 2 * np.pi * MATLOCK_FREQUENCY_HZ * seconds % motion.duration
    return _broad(CRUSHING_PEAK_PA * motion.force(phase.ravel()).reshape(seconds.shape))


@cache
def matlock_cycle() -> Motion:
    """Compute one period of the thesis's five-breakage cycle."""
    return settle(THESIS, (0.93, -0.012)).motion


def _pulses(seconds: Floats, seed: int) -> Load:
    train = pulse_train(seed)
    return _broad(np.minimum(train.at(seconds % train.duration), STORM_PEAK_PA))


@lru_cache(maxsize=4)
def pulse_train(seed: int) -> PulseTrain:
    """Draw a day of triangular pulses, which then repeats."""
    return PulseTrain.random(PULSE_MEAN_PA, PULSE_PERIOD_S, 86400, seed % 2**32)


SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "no-load": Scenario(_no_load, wind_m_s=3, patchiness=(0, 0)),
        "thermal": Scenario(_thermal, wind_m_s=4, patchiness=_SLIGHTLY_PATCHY, patches_last_s=600),
        "storm": Scenario(_storm, wind_m_s=21),
        "matlock": Scenario(_matlock, wind_m_s=12, patchiness=_SLIGHTLY_PATCHY),
        "pulses": Scenario(_pulses, wind_m_s=12),
    }
)
