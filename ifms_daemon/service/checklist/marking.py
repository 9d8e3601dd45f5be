"""Marks the scans of a run as `test`.

Marked scans raise no ice alarm, so marking is a lease: the stored span always has an end, never more than a
time-out away. Whatever becomes of the technician, the terminal or the daemon, the alarms come back.
"""

from collections.abc import Callable

from ifms_daemon.service.checklist.open_run import OpenRun
from ifms_daemon.store.store import Store


class Marking:
    """Keeps the store's spans under test in step with a run."""

    def __init__(self, store: Store, on_change: Callable[[], None]) -> None:
        self._store = store
        self._on_change = on_change
        self.ends_us: dict[int, int] = {}  # by start; the store has them only a moment later

    def mark(self, run: OpenRun, now_us: int, until_us: int) -> None:
        """Extend the run's span, or begin a new one if the last has lapsed."""
        if run.span_us and not run.span_us[0] <= now_us <= run.span_us[1]:
            self.unmark(run, now_us)
        run.span_us = (run.span_us[0] if run.span_us else now_us, until_us)
        self._put(*run.span_us)

    def unmark(self, run: OpenRun, now_us: int) -> None:
        """End the run's span now."""
        if run.span_us:
            start_us, end_us = run.span_us
            run.span_us = None
            self._put(start_us, max(start_us, min(end_us, now_us)))

    def _put(self, start_us: int, end_us: int) -> None:
        self.ends_us[start_us] = end_us
        self._store.test_spans.put(start_us, end_us)
        self._on_change()
