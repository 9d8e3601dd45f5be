"""What the auxiliary channels see."""

from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.simulate.chance import keys, wander

START_TEMPERATURE_C = -6.0


@dataclass(frozen=True, slots=True)
class SimulatedWeather:
    wind_m_s: Floats  # at 10 m
    temperature_c: Floats
    water_level_m: Floats


def warming_c(seconds: Floats, swing_c: float) -> Floats:
    """Return the warming since the start: the day's cycle, and passing clouds."""
    return swing_c * (0.85 * np.sin(2 * np.pi * seconds / 86400) + 0.15 * np.sin(2 * np.pi * seconds / 1700))


def weather_at(seconds: Floats, seed: int, wind_m_s: float, swing_c: float) -> SimulatedWeather:
    gust, front = keys(seed, "gust", "front")
    return SimulatedWeather(
        wind_m_s * (0.8 + 0.2 * wander(gust, seconds / 5) + 0.2 * wander(front, seconds / 900)),
        START_TEMPERATURE_C + warming_c(seconds, swing_c),
        0.005 * np.sin(2 * np.pi * seconds / 28400),
    )
