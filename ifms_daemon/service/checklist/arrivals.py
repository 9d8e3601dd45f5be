"""How scans arrive: the time that they give, how far apart they are, and whether they come in bursts."""

from collections import deque
from itertools import pairwise
from statistics import median

from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.service.runtime.scan_clock import ScanClock
from ifms_daemon.settings.model import Settings

_LONGEST_BURST_S = 3600
# Blocks that follow each other this closely belong to one burst.
_WITHIN_A_BURST_S = 0.5


class ScanPace:
    """Measures the pace of live scans, so that a guided run waits long enough for them."""

    def __init__(self, settings: Settings) -> None:
        self.clock = ScanClock()
        self.newest_us: int | None = None
        self._mode = settings.logger.mode
        self._stated_s = 1 / settings.calm_schedule.rate_hz
        self._intervals_us: deque[int] = deque(maxlen=15)
        self._silences_s: deque[float] = deque(maxlen=4)

    def observe(self, block: ScanBlock) -> None:
        """Take live scans."""
        if self._mode == "file" and self.clock.heard and self.clock.silent_s > _WITHIN_A_BURST_S:
            self._silences_s.append(min(self.clock.silent_s, _LONGEST_BURST_S))
        if self._mode != "control":
            times_us = [*filter(None, [self.newest_us]), *block.time_us[-16:].tolist()]
            self._intervals_us.extend(later - earlier for earlier, later in pairwise(times_us))
        self.newest_us = int(block.time_us[-1])
        self.clock.observe(block)

    @property
    def interval_s(self) -> float:
        """The time between calm scans. It is measured where the settings don't program the logger."""
        measured_us = median(self._intervals_us) if len(self._intervals_us) > 2 else 0
        return measured_us / SECOND_US if measured_us > 0 else self._stated_s

    @property
    def burst_s(self) -> float:
        """How long a scan may wait until the logger's software writes it to the file; 0 on a serial line."""
        return max(self._silences_s, default=0)

    def silent_for(self, seconds: float) -> bool:
        """Say whether the next scan is overdue by this long."""
        return self.clock.silent_s > seconds + 2 * max(self.interval_s, self.burst_s)
