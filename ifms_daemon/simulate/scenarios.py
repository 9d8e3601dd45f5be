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
from ifms_daemon.simulate.chance import ease, keys, uniform, wander

STORM_PEAK_PA = 3.5e6
THERMAL_PEAK_PA = 0.45e6
CRUSHING_PEAK_PA = 2.5e6
MATLOCK_FREQUENCY_HZ = 0.37  # the first mode of the thesis's wind tower
PULSE_MEAN_PA = 1.2e6
PULSE_PERIOD_S = 10.5  # of ice 0.3 m thick that moves at 0.2 m/s and breaks at seven thicknesses

_STORM_CYCLE_S, _LULL_S = 600, 90
_FIRST_SURGE_S, _SURGE_EVERY_S = 6, 75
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
    load: Callable[[Floats, int], Load]
    wind_m_s: float


def _even(peak: Floats) -> Load:
    return Load(peak, np.full_like(peak, 0.45), np.full_like(peak, 0.3), background=0.5)


def _no_load(seconds: Floats, _seed: int) -> Load:
    return _even(np.zeros_like(seconds))


def _thermal(seconds: Floats, seed: int) -> Load:
    """The sheet expands for twenty minutes, creeps for ten and lets go, once an hour."""
    minute = seconds / 60 % 60
    push = np.sin(np.pi / 2 * np.minimum(minute / 20, 1)) * (1 - ease((minute - 30) / 20))
    return _even(THERMAL_PEAK_PA * push * (1 - 0.1 * wander(keys(seed, "creep")[0], seconds / 90)))


def _storm(seconds: Floats, seed: int) -> Load:
    """A sawtooth of flaking ice, with a surge now and then. Every ten minutes end in a lull."""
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
    """The thesis's five-breakage cycle, on a structure of the natural frequency given above."""
    motion = matlock_cycle()
    phase = 2 * np.pi * MATLOCK_FREQUENCY_HZ * seconds % motion.duration
    return _even(CRUSHING_PEAK_PA * motion.force(phase.ravel()).reshape(seconds.shape))


@cache
def matlock_cycle() -> Motion:
    return settle(THESIS, (0.93, -0.012)).motion


def _pulses(seconds: Floats, seed: int) -> Load:
    train = pulse_train(seed)
    return _even(np.minimum(train.at(seconds % train.duration), STORM_PEAK_PA))


@lru_cache(maxsize=4)
def pulse_train(seed: int) -> PulseTrain:
    """A day of triangular pulses, which then repeats."""
    return PulseTrain.random(PULSE_MEAN_PA, PULSE_PERIOD_S, 86400, seed % 2**32)


SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "no-load": Scenario(_no_load, wind_m_s=3),
        "thermal": Scenario(_thermal, wind_m_s=4),
        "storm": Scenario(_storm, wind_m_s=21),
        "matlock": Scenario(_matlock, wind_m_s=12),
        "pulses": Scenario(_pulses, wind_m_s=12),
    }
)
