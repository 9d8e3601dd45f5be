"""The time by the scans' own stamps."""

import time

from drivers.scans import ScanBlock
from drivers.times import host_time_us


class ScanClock:
    """Events must be timed by the clock that stamps the scans, however far that is from the host's."""

    def __init__(self) -> None:
        self._last_us: int | None = None
        self._since_s = time.monotonic()

    def observe(self, block: ScanBlock) -> None:
        self._last_us, self._since_s = int(block.time_us[-1]), time.monotonic()

    @property
    def heard(self) -> bool:
        return self._last_us is not None

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._since_s

    @property
    def now_us(self) -> int:
        if self._last_us is None:
            return host_time_us()
        return (self._last_us // 1000 + int(self.silent_s * 1000)) * 1000  # as exact as a file's times
