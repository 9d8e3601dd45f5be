"""The one protocol by which the daemon knows a source of scans.

A source is made from the settings, a `Recorder` to hand its scans to, and the host's clock. It may decline
the rate and the clock, as a file does. It hears nothing of pressure or wind: only which rate is wanted.
"""

from dataclasses import dataclass
from typing import Protocol

from ifms_daemon.pipeline.alarms.alarm import Finding


@dataclass(frozen=True, slots=True)
class Sampling:
    """What a source is asked to read."""

    fast: bool = False
    gauges: tuple[str, ...] = ()  # one of the fast groups; if empty, the gauges that the settings list


@dataclass(frozen=True, slots=True)
class SourceState:
    """What only the source can know. The count, rate and age of its scans are measured above it."""

    connected: bool  # the port or file is open
    idle_s: float = 0  # since its own task last ran, for the watchdog
    trouble: str = ""  # why scans don't come, and what to do about it
    warning: str = ""  # what is wrong with the logger's job, although scans come
    job: str | None = None
    fast: bool = False  # the latest scan, even one before a restart, was taken at the fast rate
    clock_drift_s: float | None = None  # the logger's clock less the host's
    corrupt_records: int = 0
    scans_awaited: int = 0  # an estimate of the late scans that are still to come
    catching_up: bool = False
    findings: tuple[Finding, ...] = ()  # for the source's own alarms


@dataclass(frozen=True, slots=True)
class SourceCheck:
    """A source's part of `ifms check`."""

    ok: bool
    message: str
    busy: bool = False  # another process holds the source
    warnings: tuple[str, ...] = ()  # what doesn't keep scans from coming


class ScanSource(Protocol):
    def claim(self) -> None:
        """Take the port or file. Raise InputError if it can never work; one that is absent is no error."""

    async def run(self) -> None:
        """Hand scans to the recorder until cancelled, whether or not a logger is there."""

    def close(self) -> None:
        """Give up what `claim` took. It may be called twice."""

    def ask_for(self, sampling: Sampling) -> bool:
        """Change to this sampling as soon as possible. Return False to decline."""

    async def read_clock(self) -> float | None:
        """Return the logger's clock less the host's in seconds, or None if that can't be known."""

    async def set_clock(self, reason: str, *, force: bool) -> float:
        """Set the logger's clock, and return how far off it was. Raise InputError to decline.

        `force` vouches for the host's clock.
        """

    @property
    def state(self) -> SourceState:
        """Describe the source, with no I/O."""
