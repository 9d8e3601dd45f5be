"""Notice another client that logs in under this station's name, as a cloned card does.

The broker then closes the older connection, and the two push each other off in turn. Some brokers say so.
Mosquitto 2.0.11 just hangs up, as a bad link would. So after repeated losses a second, idle connection is
opened under another name. If that one stays up when the station's own is closed, the name is the cause.
"""

import asyncio
import random
import time
from contextlib import suppress

from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.mqtt import reasons
from ifms_daemon.publish.mqtt.broker import BrokerConnection, connect, place_of
from ifms_daemon.publish.mqtt.visitor import visitor_name
from ifms_daemon.settings.sections.sinks import MqttSettings

STEADY_S = 60.0  # a connection that lasts this long has no rival, which would have come back sooner
LONGEST_WAIT_S = 25.0
_SETTLE_S = 0.3  # a cut link takes both connections down, though not in the same instant


class DuplicateWatch:
    def __init__(self, station: str, settings: MqttSettings) -> None:
        self._station = station
        self._settings = settings
        self._connected_s: float | None = None
        self._idle_losses = 0
        self._takeovers = 0
        self._evidence = ""
        self._second: BrokerConnection | None = None
        self._steady: asyncio.TimerHandle | None = None

    def note_connected(self) -> None:
        self._connected_s = time.monotonic()
        self._steady = asyncio.get_running_loop().call_later(STEADY_S, self.reset)

    def note_unreachable(self) -> None:
        """Forget the losses so far, which an outage explains."""
        self._idle_losses = 0

    async def judge_loss(self, connection: BrokerConnection, *, is_explained: bool) -> float:
        """Weigh a loss, unless a message or the pace explains it, and return how long to keep away."""
        self._connected_s = None
        if self._steady:
            self._steady.cancel()
        loss = connection.loss
        if loss and loss.code == reasons.SESSION_TAKEN_OVER:
            self._note_takeover(f'says "{loss.text}"')
        elif loss == reasons.HUNG_UP and not (connection.in_flight or is_explained):
            self._idle_losses += 1
            if not await self._second_outlasts():
                return 0
            self._note_takeover("keeps closing that client's connection, and not one under another name")
        else:
            return 0
        # The first wait is short, so that the other station gets its evidence, and its alarm, soon.
        return 1 if self._takeovers < 3 else LONGEST_WAIT_S * random.uniform(0.6, 1)

    def finding(self) -> Finding:
        name = "duplicate_station"
        if self._takeovers >= 2:
            message = (
                f"Another client logs in as ifms-{self._station}: {place_of(self._settings)} "
                f"{self._evidence}. Give each station its own station.id, or their records are mixed."
            )
            return Finding(name, "mqtt", True, message)
        is_steady = self._connected_s is not None and time.monotonic() - self._connected_s >= STEADY_S
        return Finding(
            name, "mqtt", False if is_steady else None, "No other client uses this station.id now."
        )

    def reset(self) -> None:
        """Forget all losses, and close the second connection."""
        self._idle_losses = self._takeovers = 0
        if self._steady:
            self._steady.cancel()
        if self._second:
            self._second.log_out()
            self._second = None

    def _note_takeover(self, evidence: str) -> None:
        self._takeovers += 1
        self._evidence = evidence

    async def _second_outlasts(self) -> bool:
        """Say whether the second connection is still up. Open one if it is called for."""
        if self._second:
            await asyncio.sleep(_SETTLE_S)
            if self._second.loss is None:
                return True
            self._second = None
        if self._idle_losses >= 2:
            with suppress(SinkError):
                self._second = await connect(self._settings, visitor_name(self._station))
        return False
