"""A test under way, and the span of time whose scans it marks as `test`.

Marked scans raise no ice alarm, so marking is a lease: the stored span always has an end, never more than a
time-out away. Whatever becomes of the technician, the terminal or the daemon, the alarms come back.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from ifms_daemon.calibration.procedure.checklist import CHECKLIST, Procedure
from ifms_daemon.calibration.procedure.evidence import Event, Evidence
from ifms_daemon.store.store import Store


@dataclass
class OpenRun:
    """Plain values, kept in the store across restarts. Times are those of the scans."""

    test: str
    who: str
    start_us: int
    until_us: int  # when it ends by itself
    ready_us: int | None = None  # the preparation is done, and scans count from here
    events: list[tuple[int, int, str]] = field(default_factory=list)
    event_since_us: int | None = None
    notes: list[tuple[int, str]] = field(default_factory=list)
    clock_offset_s: float | None = None
    calm_level: list[float | None] | None = None  # of the plate's gauges, in microstrain after R0
    loaded_us: int | None = None  # B3, B4: the last scan that was not calm
    span_us: tuple[int, int] | None = None

    @property
    def procedure(self) -> Procedure:
        return CHECKLIST[self.test]

    @property
    def unattended(self) -> bool:
        return self.procedure.kind == "baseline" and self.ready_us is not None

    def note_clock(self, offset_s: float | None) -> None:
        if offset_s is not None and abs(offset_s) >= abs(self.clock_offset_s or 0):
            self.clock_offset_s = offset_s

    def evidence(self, end_us: int, inspection_good: bool | None) -> Evidence:
        events = tuple(Event(*event) for event in self.events)
        return Evidence(
            events, self.clock_offset_s, inspection_good, (self.ready_us or self.start_us, end_us)
        )


class Marking:
    def __init__(self, store: Store, on_change: Callable[[], None]) -> None:
        self._store, self._on_change = store, on_change
        self.ends_us: dict[int, int] = {}  # by start; the store has them only a moment later

    def mark(self, run: OpenRun, now_us: int, until_us: int) -> None:
        if run.span_us and not run.span_us[0] <= now_us <= run.span_us[1]:
            self.unmark(run, now_us)
        run.span_us = (run.span_us[0] if run.span_us else now_us, until_us)
        self._put(*run.span_us)

    def unmark(self, run: OpenRun, now_us: int) -> None:
        if run.span_us:
            start_us, end_us = run.span_us
            run.span_us = None
            self._put(start_us, max(start_us, min(end_us, now_us)))

    def _put(self, start_us: int, end_us: int) -> None:
        self.ends_us[start_us] = end_us
        self._store.test_spans.put(start_us, end_us)
        self._on_change()
