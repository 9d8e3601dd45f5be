"""The logger's clock, against true time."""

from dataclasses import dataclass

from drivers.arrays import Ints


@dataclass(frozen=True, slots=True)
class Clock:
    set_at_us: int
    set_to_us: int
    drift_ppm: float = 0

    def stamp_at(self, time_us: int) -> int:
        since_us = time_us - self.set_at_us
        return self.set_to_us + since_us + round(since_us * self.drift_ppm / 1e6)

    def times_of(self, stamp_us: Ints) -> Ints:
        since_us: Ints = ((stamp_us - self.set_to_us) / (1 + self.drift_ppm / 1e6)).astype("int64")
        return self.set_at_us + since_us
