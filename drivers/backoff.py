"""Wait longer after each failure, up to a limit."""

import random


class Backoff:
    """A wait that doubles from `first_s` to `longest_s`.

    `jitter` shortens each wait by a random share, up to that much, so that many stations don't retry at once.
    """

    def __init__(self, first_s: float, longest_s: float, *, jitter: float = 0.0) -> None:
        self._first_s = first_s
        self._longest_s = longest_s
        self._jitter = jitter
        self.wait_s = first_s

    def next_wait_s(self) -> float:
        """Return the wait after this failure, and double the next one."""
        wait_s = self.wait_s
        self.wait_s = min(2 * wait_s, self._longest_s)
        return wait_s * (1 - self._jitter * random.random())

    def reset(self) -> None:
        self.wait_s = self._first_s
