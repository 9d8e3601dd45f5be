"""The time by the scans' own stamps, which a host that boots with a wrong clock doesn't disturb."""

import time

from drivers.scans import ScanBlock
from drivers.times import host_time_us


class ScanClock:
    """Runs on from the last scan's time. Before any scan it is the host's clock."""

    def __init__(self) -> None:
        self._last_us: int | None = None
        self._since_s = time.monotonic()
        self.heard = False  # whether a scan has come since the start

    def resume(self, time_us: int) -> None:
        """Run on from the last stored scan, until a live one comes."""
        if not self.heard:
            self._last_us = time_us

    def observe(self, block: ScanBlock) -> None:
        """Take the time from live scans. A wild stamp doesn't set it."""
        believed_us = block.believed().time_us
        if len(believed_us):
            self._last_us = int(believed_us[-1])
            self._since_s = time.monotonic()
            self.heard = True

    @property
    def silent_s(self) -> float:
        """Seconds since the last scan, or since the start."""
        return time.monotonic() - self._since_s

    @property
    def now_us(self) -> int:
        """The present time, in whole milliseconds as a file's times are."""
        if self._last_us is None:
            return host_time_us()
        return (self._last_us // 1000 + int(self.silent_s * 1000)) * 1000
