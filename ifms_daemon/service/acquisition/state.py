"""What acquisition tells of itself."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LoggerState:
    connected: bool  # the port is open
    heard: bool  # a scan has come since the start
    trouble: str  # why scans don't come, and what to do about it
    warning: str  # what needs attention although they come
    job: str | None
    schedule: str | None
    rate_hz: float | None
    storm: bool
    storm_reason: str
    silent_s: float
    clock_drift_s: float | None  # the logger's clock less the host's
    host_synchronised: bool
    scans: int
    corrupt_records: int
    scans_caught_up: int
    scans_awaited: int  # an estimate, at the calm rate
    catching_up: bool
