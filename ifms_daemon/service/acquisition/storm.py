"""Decide when to sample fast.

Time is the scans' own, counted step by step, so no clock's jump ends a storm.
"""

import logging
import math
from collections import deque

from drivers.instruments.weather import sustained_wind
from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.pipeline.inputs.auxiliary import auxiliary_values
from ifms_daemon.settings.model import Settings

log = logging.getLogger(__name__)

SUSTAINED_US = 60 * SECOND_US
# A change is measured over about a second at any rate, or noise at 5 Hz would count five times.
SHORTEST_CHANGE_US = 900_000


class StormPolicy:
    def __init__(self, settings: Settings, *, storm: bool) -> None:
        self._settings = settings
        self._limits = settings.storm
        self._can_storm = settings.sampling.storm is not None
        self._wind_name = settings.auxiliary_of("wind")
        self._anemometer = settings.auxiliary.get(self._wind_name or "")
        self._longest_step_us = round(3 * SECOND_US / min(each.rate_hz for each in settings.schedules))
        self._covered_us = 0.9 * SUSTAINED_US - SECOND_US / settings.calm_schedule.rate_hz
        self.reason = "it was under way at the start" if storm and self._can_storm else ""
        self._calm_us = 0  # since a threshold was last passed
        self._now_us = 0
        self._peaks: deque[tuple[int, float]] = deque(maxlen=16)
        self._gusts: deque[tuple[int, float]] = deque(maxlen=1000)
        self._reported_wind: tuple[int, float] | None = None

    @property
    def storm(self) -> bool:
        return bool(self.reason)

    def observe_scans(self, block: ScanBlock) -> None:
        """Let time pass, with or without a pressure, and read the logger's own anemometer."""
        now_us = int(block.time_us[-1])
        self._calm_us += min(max(now_us - self._now_us, 0), self._longest_step_us * len(block))
        self._now_us = now_us
        if (wind_m_s := max(self._measured_wind(block), self._fresh_report())) >= self._limits.wind_m_s:
            self._trigger(f"the wind is {wind_m_s:.1f} m/s")
        elif self.storm and self._calm_us > self._limits.hold_s * SECOND_US:
            log.info("Storm mode ends after %g s of calm", self._limits.hold_s)
            self.reason = ""

    def observe_load(self, local_peak_mpa: float, time_us: int) -> None:
        """Start or prolong a storm if the load is high, or changes fast."""
        if not math.isfinite(local_peak_mpa):
            return
        earlier = next(
            (each for each in reversed(self._peaks) if time_us - each[0] >= SHORTEST_CHANGE_US), None
        )
        self._peaks.append((time_us, local_peak_mpa))
        rate = abs(local_peak_mpa - earlier[1]) * SECOND_US / (time_us - earlier[0]) if earlier else 0
        if local_peak_mpa >= self._limits.pressure_mpa:
            self._trigger(f"the local peak is {local_peak_mpa:.2f} MPa")
        elif rate >= self._limits.rate_mpa_per_s:
            self._trigger(f"the local peak changes by {rate:.2f} MPa/s")

    def observe_wind(self, wind_m_s: float, time_us: int) -> None:
        if math.isfinite(wind_m_s):
            self._reported_wind = time_us, wind_m_s

    def _trigger(self, reason: str) -> None:
        self._calm_us = 0
        if self._can_storm and not self.storm:
            log.info("Storm mode starts: %s", reason)
            self.reason = reason

    def _fresh_report(self) -> float:
        """Return the reported wind, or 0 if it is too old."""
        time_us, wind_m_s = self._reported_wind or (0, 0)
        return wind_m_s if abs(self._now_us - time_us) <= self._limits.wind_max_age_s * SECOND_US else 0

    def _measured_wind(self, block: ScanBlock) -> float:
        """Return the last minute's mean wind at 10 m, or 0 until its readings span nine tenths of it."""
        if not (self._anemometer and self._wind_name and self._wind_name in block.channels):
            return 0
        speeds = auxiliary_values(self._settings, block, self._wind_name).tolist()
        gusts = self._gusts
        if gusts and block.time_us[0] - gusts[-1][0] > self._longest_step_us:
            gusts.clear()
        gusts.extend(
            each for each in zip(block.time_us.tolist(), speeds, strict=True) if math.isfinite(each[1])
        )
        while gusts and not 0 <= self._now_us - gusts[0][0] <= SUSTAINED_US + SECOND_US // 2:
            gusts.popleft()
        if not gusts or gusts[-1][0] - gusts[0][0] < self._covered_us:
            return 0
        return float(sustained_wind(sum(speed for _, speed in gusts) / len(gusts), self._anemometer.height_m))
