"""Decide when news may go out, so that no alarm waits and no one is flooded.

Each alarm has an allowance of three messages, which grows back by one every `summary_s`. So a raise, a clear
and a second raise are told at once, and after that an alarm that comes and goes is told once a period.
No one is left believing that a critical alarm has cleared: if it stands again, that is told at once.
Warnings also share an allowance, for when many different ones come and go. Whatever is held back goes along
with the next message.
"""

import time
from collections.abc import Mapping

from ifms_daemon.publish.notify.news import AlarmKey, AlarmNews

AT_ONCE = 3
WARNINGS_AT_ONCE = 10
WARNINGS_A_PERIOD = 3


class _Allowance:
    def __init__(self, most: int, step_s: float) -> None:
        self._most = most
        self._step_s = step_s
        self._left = float(most)
        self._counted_s = time.monotonic()

    @property
    def left(self) -> float:
        return min(self._left + (time.monotonic() - self._counted_s) / self._step_s, self._most)

    def spend(self) -> None:
        self._left = max(self.left - 1, 0)
        self._counted_s = time.monotonic()


class FloodGuard:
    def __init__(self, summary_s: float) -> None:
        self._summary_s = summary_s
        self._alarms: dict[AlarmKey, _Allowance] = {}
        self._told_standing: set[AlarmKey] = set()
        self._warnings = _Allowance(WARNINGS_AT_ONCE, summary_s / WARNINGS_A_PERIOD)

    def allows(self, news: Mapping[AlarmKey, AlarmNews]) -> bool:
        """Say whether any of this news may cause a message now."""
        return any(
            (self._left_for(key) >= 1 and (each.is_critical or self._warnings.left >= 1))
            or (each.is_critical and each.stands and key not in self._told_standing)
            for key, each in news.items()
        )

    def is_last(self, key: AlarmKey) -> bool:
        """Say whether one more message would use up this alarm's allowance."""
        return self._left_for(key) < 2

    def note_told(self, news: Mapping[AlarmKey, AlarmNews]) -> None:
        self._alarms = {key: each for key, each in self._alarms.items() if each.left < AT_ONCE}
        self._told_standing -= news.keys()
        self._told_standing |= {key for key, each in news.items() if each.stands}
        for key in news:
            self._alarms.setdefault(key, _Allowance(AT_ONCE, self._summary_s)).spend()
        if news and not any(each.is_critical for each in news.values()):
            self._warnings.spend()

    def _left_for(self, key: AlarmKey) -> float:
        return self._alarms[key].left if key in self._alarms else AT_ONCE
