"""A test under way, as the daemon keeps it in the store across restarts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ifms_daemon.calibration.procedure.checklist import CHECKLIST, Procedure
from ifms_daemon.calibration.procedure.evidence import Event, Evidence
from ifms_daemon.store.tables.stored_keys import StoredKeys, to_body

_KEYS: StoredKeys = {
    "test": "test",
    "who": "who",
    "start_us": "start_us",
    "until_us": "until_us",
    "ready_us": "ready_us",
    "events": "events",
    "event_since_us": "event_since_us",
    "notes": "notes",
    "clock_offset_s": "clock_offset_s",
    "calm_level": "calm_level",
    "load_limit": "load_limit",
    "loaded_us": "loaded_us",
    "span_us": "span_us",
}


@dataclass
class OpenRun:
    """A test that has begun and is not yet judged. All times are by the scans' own clock."""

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
    load_limit: float | None = None  # further than this from the calm level, a reading is no noise
    loaded_us: int | None = None  # B3, B4: the last scan that was not calm
    span_us: tuple[int, int] | None = None  # the scans that are marked as under test

    @classmethod
    def of(cls, body: Mapping[str, Any]) -> "OpenRun":
        """Read a run back from its `body`."""
        return cls(**{name: body[key] for key, name in _KEYS.items() if key in body})

    def body(self) -> dict[str, Any]:
        """Return a copy of the run under its stored keys."""
        return {
            key: list(each) if isinstance(each, list) else each for key, each in to_body(self, _KEYS).items()
        }

    @property
    def procedure(self) -> Procedure:
        return CHECKLIST[self.test]

    @property
    def unattended(self) -> bool:
        """Whether it is a baseline that goes on with nobody at a terminal."""
        return self.procedure.kind == "baseline" and self.ready_us is not None

    def note_clock(self, offset_s: float | None) -> None:
        """Keep the largest offset of the logger's clock."""
        if offset_s is not None and abs(offset_s) >= abs(self.clock_offset_s or 0):
            self.clock_offset_s = offset_s

    def evidence(self, end_us: int, inspection_good: bool | None) -> Evidence:
        """Return what the run has gathered for its judge."""
        events = tuple(Event(*event) for event in self.events)
        period_us = (self.ready_us or self.start_us, end_us)
        return Evidence(events, self.clock_offset_s, inspection_good, period_us)
