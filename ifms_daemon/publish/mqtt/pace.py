"""The pace of messages: within the limit in every second, and slower after a broker has asked for that."""

import math
import time
from collections import deque

from drivers.backoff import Backoff

SLOWEST_PER_S = 3  # still more than the live windows need
BURST_PER_S = 6  # fewer messages in a second are not taken for too many
FIRST_RECOVERY_S = 60.0


class MessagePace:
    """A token bucket whose burst and refill together stay under the limit, with a margin for jitter."""

    def __init__(self, most_per_s: int) -> None:
        self._most_per_s = most_per_s
        self.per_s = most_per_s
        self._tokens = 1.0
        self._filled_s = time.monotonic()
        self._recovery = Backoff(FIRST_RECOVERY_S, 3600)
        self._recovers_s = math.inf
        self._slowed_s = -math.inf
        self._sent_s: deque[float] = deque()
        self.busiest = 0  # the most messages in one second, since `start_counting`

    @property
    def is_slowest(self) -> bool:
        return self.per_s <= SLOWEST_PER_S

    def wait_s(self) -> float:
        """Return how long the next message must wait."""
        now_s = time.monotonic()
        if now_s >= self._recovers_s:
            self.per_s = min(2 * self.per_s, self._most_per_s)
            self._recovers_s = now_s + FIRST_RECOVERY_S if self.per_s < self._most_per_s else math.inf
        burst = max(self.per_s // 10, 1)
        refill_per_s = 0.98 * self.per_s - burst + 0.5
        self._tokens = min(self._tokens + (now_s - self._filled_s) * refill_per_s, burst)
        self._filled_s = now_s
        return max(1 - self._tokens, 0) / refill_per_s

    def note_sent(self) -> None:
        now_s = time.monotonic()
        self._tokens -= 1
        self._sent_s.append(now_s)
        while self._sent_s[0] < now_s - 1:
            self._sent_s.popleft()
        self.busiest = max(self.busiest, len(self._sent_s))

    def start_counting(self) -> None:
        self._sent_s.clear()
        self.busiest = 0

    def slow_down(self) -> bool:
        """Rest for a second, and then go at half the pace that was too much. Say whether it is a change.

        The refusals of one burst count as one.
        """
        now_s = time.monotonic()
        if now_s - self._slowed_s < 1:
            return False
        before = self.per_s
        self.per_s = max(min(self.busiest, before) // 2, min(SLOWEST_PER_S, before))
        self._slowed_s = now_s
        self._recovers_s = now_s + self._recovery.next_wait_s()
        self._filled_s = now_s
        self._tokens = -self.per_s
        self.start_counting()
        return self.per_s != before
