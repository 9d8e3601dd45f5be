"""Try the broker for `ifms check`: the login, each of the daemon's topics, its sizes, and its pace.

Nothing may disturb a running daemon, or reach subscribers as data. So the probe logs in under another name.
It tries each topic with the first half of a QoS 2 exchange: the broker gives its verdict on the message, and
then waits for a release that never comes. The pace is tried on the topic `check`.
"""

import asyncio
import json
import time
from contextlib import suppress
from dataclasses import replace

from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.delivery.sink import CheckOutcome, CheckVerdict
from ifms_daemon.publish.mqtt import reasons
from ifms_daemon.publish.mqtt.broker import LoginRefused, connect, place_of
from ifms_daemon.publish.mqtt.messages import MqttMessage, last_will
from ifms_daemon.publish.mqtt.pace import MessagePace
from ifms_daemon.publish.mqtt.reasons import BrokerReason
from ifms_daemon.publish.mqtt.visitor import Visitor, daemon_name, visitor_name
from ifms_daemon.settings.sections.sinks import MqttSettings

# Each topic's usual payload in bytes, on a plate of ten gauges.
TOPICS = {"pressure": 700, "alarm": 500, "latest": 700, "status": 2000, "checklist": 2000}
ROOMY_BYTES = 12_000  # a status with many alarms, or a checklist with many reasons
MOST_IN_BURST = 150  # more than hosted brokers commonly take in a second
BURST_S = 1.5


class BrokerProbe:
    def __init__(self, station: str, settings: MqttSettings, *, daemon_running: bool) -> None:
        self._station = station
        self._settings = settings
        self._daemon_running = daemon_running
        self._place = place_of(settings)
        self._name = visitor_name(station)
        self._remark = ""
        self._problems: list[CheckOutcome] = []

    async def run(self) -> list[CheckOutcome]:
        """Return what the trials show. Raises SinkError if the broker takes no login."""
        try:
            await self._try_all()
        except LoginRefused:
            if self._daemon_running:
                raise
            # The account may be bound to the daemon's own client name, which is free now.
            self._name = daemon_name(self._station)
            await self._try_all()
        over = ", over TLS" if self._settings.uses_tls else ""
        return self._problems or [("ok", f"{self._place} takes the station's messages{over}{self._remark}")]

    async def _try_all(self) -> None:
        async with Visitor(self._settings, self._name) as visitor:
            if getattr(visitor.connection.limits, "MaximumQoS", 2) == 0:
                self._note(
                    "fail", "takes messages only at QoS 0, and so acknowledges none", "Let it take QoS 1"
                )
                return
            is_online = await self._is_online(visitor)
            await self._try_topics(visitor)
            await self._try_pace(visitor)
        if is_online and not self._daemon_running:
            cause = f"says that station {self._station} is online, though no daemon runs on this data folder"
            self._note("warning", cause, "If that is another station, give each its own station.id")
        if not (is_online or self._daemon_running):  # or a will that slipped out would be false
            await self._try_will()

    async def _is_online(self, visitor: Visitor) -> bool:
        """Read the retained status, where the account may do so."""
        heard: list[bytes] = []
        visitor.connection.on_retained = heard.append
        visitor.connection.subscribe(last_will(self._station).topic)
        # The answer to a message comes after what the subscription brings.
        await self._send_many(visitor, 1)
        await visitor.log_in_again()
        with suppress(ValueError, LookupError, TypeError):
            return bool(json.loads(heard[0])["state"] == "online")
        return False

    async def _try_topics(self, visitor: Visitor) -> None:
        connection = visitor.connection
        if not connection.retains:
            self._note("fail", "retains no messages, so `status` and `latest` are not kept", "Let it retain")
        if not connection.confirms_rights:
            cause = "takes the login, but speaks only MQTT 3.1.1, where a forbidden message may vanish unsaid"
            self._note("warning", cause, "See that the messages reach a subscriber")
        visitor.pace = MessagePace(min(self._settings.max_messages_per_s, 20))
        small = {}
        if getattr(connection.limits, "MaximumQoS", 2) == 2:
            small = {leaf: await self._try_held(visitor, leaf, 0) for leaf in TOPICS}
        if all(refusal and refusal.code is None for refusal in small.values()):
            cause = "takes no QoS 2, without which the right to each topic can't be tried unseen"
            self._note(
                "warning", cause, "Once the daemon runs, `ifms status` names any topic that is refused"
            )
            await self._try_sizes(visitor, dict.fromkeys(TOPICS, "check"), qos=1)
            return
        if refused := [f"ifms/{self._station}/{leaf} ({why.text})" for leaf, why in small.items() if why]:
            fix = "Let this account write the station's topics"
            if len(refused) == len(TOPICS):
                fix += ", or correct station.id"
            self._note("fail", f"refused a message to {', '.join(refused)}", fix)
        await self._try_sizes(visitor, {leaf: leaf for leaf, refusal in small.items() if not refusal}, qos=2)

    async def _try_sizes(self, visitor: Visitor, trial_topics: dict[str, str], *, qos: int) -> None:
        """Try each topic's usual size, on the topic that `trial_topics` gives for it."""
        refusals = {
            leaf: refusal
            for leaf, on in trial_topics.items()
            if (refusal := await self._try_held(visitor, on, TOPICS[leaf], qos))
            and refusal.code not in reasons.BAD_TOPIC
        }
        fix = f"Raise its size limit to {ROOMY_BYTES} bytes or more"
        if refusals:
            sizes = ", ".join(f"{leaf} ({TOPICS[leaf]} bytes)" for leaf in refusals)
            self._note(
                "fail", f"finds the messages too large on {sizes}: {[*refusals.values()][-1].text}", fix
            )
        elif on := trial_topics.get("status"):
            refusal = await self._try_held(visitor, on, ROOMY_BYTES - 200, qos)
            if refusal and refusal.code not in reasons.BAD_TOPIC:
                self._note("warning", f"would find a status with many alarms too large: {refusal.text}", fix)

    async def _try_held(self, visitor: Visitor, leaf: str, size: int, qos: int = 2) -> BrokerReason | None:
        """Send a message that the broker judges, and at QoS 2 doesn't pass on."""
        # Never retained, so that a broker that passes it on early doesn't keep it. The last will tries that.
        return await visitor.send(self._trial(leaf, size), qos=qos)

    async def _try_pace(self, visitor: Visitor) -> None:
        await visitor.log_in_again()
        if await self._send_many(visitor, 1) != [None]:
            self._remark = "; its rate limit was not tried, as it refuses the topic `check`"
            return
        taken, refusal = await self._fast_burst(visitor)
        if refusal is None:
            return
        cause = f"limits the rate: it stopped after {taken} messages in quick succession ({refusal.text})"
        fix = f"Set mqtt.max_messages_per_s to {max(taken // 2, 5)}, or raise the broker's limit"
        self._note("fail" if visitor.connection.loss else "warning", cause, fix)

    async def _fast_burst(self, visitor: Visitor) -> tuple[int, BrokerReason | None]:
        """Send as the daemon sends a backlog. Return how many were answered before the pace was refused."""
        visitor.pace = MessagePace(self._settings.max_messages_per_s)
        answers = await self._send_many(visitor, MOST_IN_BURST)
        for taken, answer in enumerate(answers):
            if answer and (answer.code is None or answer.code in reasons.TOO_FAST):
                return taken, answer
        return len(answers), visitor.connection.loss

    async def _send_many(self, visitor: Visitor, count: int) -> list[BrokerReason | None]:
        """Send on the topic `check` without waiting for each answer, for a short time at most."""
        connection = visitor.connection
        answers: list[BrokerReason | None] = []
        changed = asyncio.Event()
        connection.on_change = changed.set
        until_s = time.monotonic() + BURST_S
        while connection.loss is None:
            has_more = len(answers) + connection.in_flight < count and time.monotonic() < until_s
            if has_more and connection.has_room:
                if wait_s := visitor.pace.wait_s():
                    await asyncio.sleep(wait_s)
                    continue
                visitor.pace.note_sent()
                connection.publish(self._trial("check", 0), answers.append)
            elif connection.in_flight:
                changed.clear()
                await changed.wait()
            else:
                break
        return answers

    async def _try_will(self) -> None:
        with suppress(SinkError):
            connection = await connect(self._settings, self._name, last_will(self._station))
            connection.log_out()
            if connection.will_refusal and connection.retains:
                cause = f"refuses the retained last will on `status` ({connection.will_refusal.text})"
                self._note("fail", cause, "Let this account write and retain the station's topics")

    def _trial(self, leaf: str, size: int) -> MqttMessage:
        """Make a message that no one can take for data, with spaces to bring it to `size` bytes."""
        message = MqttMessage.of(self._station, leaf, {"station": self._station, "check": True})
        return replace(message, payload=message.payload.ljust(size))

    def _note(self, verdict: CheckVerdict, cause: str, fix: str) -> None:
        self._problems.append((verdict, f"{self._place} {cause}. {fix}."))
