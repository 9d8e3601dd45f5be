"""What acquisition tells of itself: the `logger` part of the status."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class LoggerState:
    connected: bool  # the port or file is open
    heard: bool  # a scan has come since the start
    trouble: str  # why scans don't come, and what to do about it
    warning: str  # what needs attention although they come
    serial: str | None
    job: str | None
    schedule: str | None
    gauges: tuple[str, ...]  # in the latest scan
    rate_hz: float | None  # as measured; None while no scans come
    storm: bool
    storm_reason: str
    silent_s: float
    clock_drift_s: float | None  # the logger's clock less the host's
    host_synchronised: bool
    clock_verified: bool  # it has been compared with a host whose own clock is known to be right
    scans: int
    corrupt_records: int
    scans_caught_up: int
    scans_awaited: int  # an estimate, at the calm rate
    catching_up: bool

    def document(self) -> dict[str, Any]:
        """Return the state under its published keys."""
        return {
            "connected": self.connected,
            "heard": self.heard,
            "trouble": self.trouble,
            "warning": self.warning,
            "serial": self.serial,
            "job": self.job,
            "schedule": self.schedule,
            "gauges": list(self.gauges),
            "rate_hz": self.rate_hz,
            "storm": self.storm,
            "storm_reason": self.storm_reason,
            "silent_s": self.silent_s,
            "clock_drift_s": self.clock_drift_s,
            "host_synchronised": self.host_synchronised,
            "clock_verified": self.clock_verified,
            "scans": self.scans,
            "corrupt_records": self.corrupt_records,
            "scans_caught_up": self.scans_caught_up,
            "scans_awaited": self.scans_awaited,
            "catching_up": self.catching_up,
        }
