"""What the two sinks have in common: their state, and how they wait out an outage."""

import logging
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from drivers.errors import InputError
from ifms_daemon.pipeline.alarms.alarm import Finding

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 10.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SinkState:
    connected: bool
    backlog: int  # windows not yet acknowledged
    caught_up: bool
    trouble: str


class Sink(Protocol):
    name: str

    @property
    def state(self) -> SinkState: ...

    def findings(self) -> Iterator[Finding]:
        """Yield what this sink has to say to the alarms. Never blocks."""

    async def run(self) -> None:
        """Until cancelled. An absent server is waited for."""


class Away(InputError):
    """The server takes nothing for now. A sink keeps its records; a command ends with this message."""

    retry_after_s = 0.0


class Standing:
    """A link's state. Only changes are logged, so a week's outage is one line."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._retry_s = FIRST_RETRY_S
        self.connected = False
        self.caught_up = False
        self.trouble = ""

    def state(self, backlog: int) -> SinkState:
        return SinkState(self.connected, backlog, self.caught_up, self.trouble)

    def works(self) -> None:
        if not self.connected:
            log.info("%s is connected", self._name)
        self.connected, self.trouble = True, ""

    def delivers(self, *, caught_up: bool) -> None:
        """Only this ends the back-off: a server may take the connection and then refuse the records."""
        self.caught_up, self._retry_s = caught_up, FIRST_RETRY_S

    def fails(self, error: InputError) -> float:
        """Returns how long to wait. The jitter keeps many stations from returning at once."""
        if str(error) != self.trouble:
            log.warning("%s Records wait in the store.", error)
        self.connected, self.caught_up, self.trouble = False, False, str(error)
        wait_s, self._retry_s = self._retry_s, min(2 * self._retry_s, LONGEST_RETRY_S)
        return max(wait_s * random.uniform(0.5, 1), error.retry_after_s if isinstance(error, Away) else 0)
