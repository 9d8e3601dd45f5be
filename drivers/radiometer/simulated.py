"""A radiometer for the demo. It writes the file that the real driver follows."""

import asyncio
import random
from collections.abc import Callable
from pathlib import Path

from drivers.instruments.wibar import Wibar
from drivers.times import format_time, host_time_us

NOISE_M = 0.003


class SimulatedRadiometer:
    def __init__(
        self,
        path: Path,
        thickness_m: Callable[[int], float] = lambda time_us: 0.5,
        interval_s: float = 10,
        seed: int = 0,
    ) -> None:
        self._path = path
        self._thickness_m = thickness_m
        self._interval_s = interval_s
        self._random = random.Random(seed)

    def write(self, time_us: int) -> None:
        thickness_m = self._random.gauss(self._thickness_m(time_us), NOISE_M)
        with self._path.open("a") as file:
            header = "" if file.tell() else "time,delay_ns\n"
            file.write(f"{header}{format_time(time_us)},{thickness_m * Wibar().delay_s_per_m * 1e9:.3f}\n")

    async def run(self) -> None:
        while True:
            self.write(host_time_us())
            await asyncio.sleep(self._interval_s)
