"""The rate at which live scans really arrive, by their own times."""

from collections import defaultdict, deque
from statistics import median_low

from drivers.scans import ScanBlock
from drivers.times import SECOND_US

STEPS = 12
_OUTAGE_STEPS = 5  # a step this many times the usual one is an outage, and no part of a rate


class ScanRate:
    """Measures each schedule apart, so that a change of schedule shows at once."""

    def __init__(self) -> None:
        self.schedule = 0  # of the latest scan, as in `ScanBlock`
        self._last_us: int | None = None
        self._steps_us: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=STEPS))

    def add(self, block: ScanBlock) -> None:
        latest = slice(-STEPS - 1, None)
        for time_us, schedule in zip(
            block.time_us[latest].tolist(), block.schedule[latest].tolist(), strict=True
        ):
            if self._last_us is not None and schedule == self.schedule and time_us > self._last_us:
                self._steps_us[schedule].append(time_us - self._last_us)
            self.schedule = schedule
            self._last_us = time_us

    @property
    def rate_hz(self) -> float | None:
        """Return the latest schedule's rate to two digits, which the stamps' jitter leaves steady."""
        if not (steps_us := self._steps_us[self.schedule]):
            return None
        longest_us = _OUTAGE_STEPS * median_low(steps_us)
        usual_us = [step_us for step_us in steps_us if step_us <= longest_us]
        return float(f"{SECOND_US * len(usual_us) / sum(usual_us):.2g}")
