"""What the daemon knows of a sink, and the state of a sink's link."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

from drivers.backoff import Backoff
from drivers.errors import InputError
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.publish.delivery.errors import SinkRejection

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 10.0
ALARM_DELAY_S = 4.0  # a refusal, or its end, must last this long to change an alarm

# For `ifms check`: a failure would keep data from arriving, and a warning would make it worse.
CheckVerdict = Literal["ok", "warning", "fail"]
CheckOutcome = tuple[CheckVerdict, str]

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SinkState:
    connected: bool
    backlog: int  # windows, or notifications, not yet acknowledged
    caught_up: bool
    trouble: str

    def document(self) -> dict[str, object]:
        """Return the state under the keys that the status publishes."""
        return {
            "connected": self.connected,
            "backlog": self.backlog,
            "caught_up": self.caught_up,
            "trouble": self.trouble,
        }


class Sink(Protocol):
    name: str

    @property
    def state(self) -> SinkState: ...

    def findings(self) -> Iterator[Finding]:
        """Yield what this sink has to say to the alarms. Never blocks."""

    async def run(self) -> None:
        """Send until cancelled, waiting for a server that is away."""


class LinkState:
    """Whether a sink reaches its server, and if not, why. Only changes are logged."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._backoff = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S, jitter=0.5)
        self.connected = False
        self.trouble = ""
        self._rejected = False

    def note_success(self) -> None:
        if not self.connected:
            log.info("%s is connected", self._name)
        self.connected = True
        self.trouble = ""
        self._rejected = False
        self._backoff.reset()

    def note_failure(self, error: InputError) -> float:
        """Record why the link is down, and return how long to wait before the next attempt."""
        if str(error) != self.trouble:
            log.warning("%s Records wait in the store.", error)
        self.connected = False
        self.trouble = str(error)
        self._rejected = isinstance(error, SinkRejection)
        return max(self._backoff.next_wait_s(), getattr(error, "retry_after_s", 0.0))

    def findings(self, blocked: str | None, refused: str) -> Iterator[Finding]:
        """Judge the alarms for refusals: of the windows or alarms (`blocked`), and of anything else.

        An empty text is no refusal, and None is not known. While the link is down, no refusal counts as over.
        """
        for name, trouble, all_clear in (
            (
                "sink_blocked",
                self.trouble if self._rejected else blocked,
                "takes the windows and alarms again",
            ),
            ("sink_refused", refused, "refuses nothing now, and nothing is set aside"),
        ):
            faulty = bool(trouble) if trouble or (self.connected and trouble is not None) else None
            message = trouble or f"{self._name} {all_clear}."
            yield Finding(name, self._name, faulty, message, after_s=ALARM_DELAY_S)
