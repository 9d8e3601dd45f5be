"""Send the topics' messages in turn, and learn the broker's limits from what it refuses.

A broker that answers a message with a reason is simply believed. One that hangs up may not say why, or
which message it meant, so the cause is found by trial:

- A message goes alone while its topic or its size is untried. So do the first few after a connection was
  lost with messages in flight.
- A message is to blame when it was alone in flight, and the broker gave a reason that a message can have.
  Without a reason, it must happen twice running to one topic, while other messages got through.
- Its size is taken for the cause if no message as large has got through, and otherwise its topic.
- What makes the broker hang up is from then on tried over a connection of its own, which has no last will.
- The pace is to blame when the broker says so, or when two connections running end in their first burst.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.mqtt import reasons
from ifms_daemon.publish.mqtt.broker import BrokerConnection
from ifms_daemon.publish.mqtt.messages import MqttMessage
from ifms_daemon.publish.mqtt.pace import BURST_PER_S, MessagePace
from ifms_daemon.publish.mqtt.reasons import BrokerReason
from ifms_daemon.publish.mqtt.sizes import SizeLimit
from ifms_daemon.publish.mqtt.topics import Offer, Topic

FIRST_BURST_S = 3.0
AFTER_REFUSAL_S = 2.0  # a loss this soon after a refusal is part of it
SUSPECT_PAUSE_S = 1.5  # lets the other topics show that the link works

SendApart = Callable[[MqttMessage], Awaitable[BrokerReason | None]]

log = logging.getLogger(__name__)


class Sender:
    def __init__(
        self,
        topics: Sequence[Topic],
        sizes: SizeLimit,
        pace: MessagePace,
        news: asyncio.Event,
        send_apart: SendApart,
    ) -> None:
        self._topics = deque(topics)
        self._sizes = sizes
        self._pace = pace
        self._news = news
        self._send_apart = send_apart
        self._in_flight: dict[int, tuple[Topic, Offer, float]] = {}  # each with when it was sent
        self._apart: dict[Topic, asyncio.Task[None]] = {}
        self._may_go_apart = True
        self._one_at_a_time = 0  # so many more messages
        self._suspects: set[Topic] = set()  # each was alone in flight at a loss, and has had no answer since
        self._last_refusal: tuple[Topic, BrokerReason, float] | None = None  # if it was the last answer
        self._lost_in_burst = False
        self._burst_from_s = 0.0
        self._taken: set[Topic] = set()  # the topics that got a message through on this connection

    async def serve(self, connection: BrokerConnection) -> BrokerReason:
        """Send until the connection is lost, and return why."""
        connection.on_change = self._news.set
        self._sizes.declared = connection.most_bytes
        self._pace.start_counting()
        self._burst_from_s = time.monotonic()
        self._taken = set()
        self._last_refusal = None
        loop = asyncio.get_running_loop()
        try:
            while connection.loss is None:
                self._news.clear()
                timer = loop.call_later(self._send_what_is_due(connection), self._news.set)
                try:
                    await self._news.wait()
                finally:
                    timer.cancel()
            return connection.loss
        finally:
            for trial in self._apart.values():
                trial.cancel()

    def judge_loss(self, loss: BrokerReason) -> bool:
        """Take back what was in flight, and act on the loss's cause. Say whether a cause was found."""
        unanswered = list(self._in_flight.values())
        self._in_flight.clear()
        for topic, offer, _ in unanswered:
            topic.put_back(offer)
        lost_in_burst_before = self._lost_in_burst
        self._lost_in_burst = False
        if loss.code in reasons.TOO_FAST:
            self._slow_down(loss)
            return True
        if loss.code == reasons.SESSION_TAKEN_OVER:
            return False
        if self._follows_refusal():
            return True
        if not unanswered or loss.code in reasons.TRY_LATER:
            self._try_all_again()  # the broker may be restarting with other limits
            return False
        self._one_at_a_time = len(unanswered) + len(self._topics)
        topic, offer, sent_s = unanswered[0]
        if len(unanswered) == 1 and self._blame(topic, offer, loss):
            return True
        in_burst = self._pace.busiest >= BURST_PER_S and sent_s - self._burst_from_s < FIRST_BURST_S
        in_burst &= loss.code is None and (len(unanswered) > 1 or topic in self._taken)
        if in_burst and lost_in_burst_before:
            self._slow_down(loss)
            return True
        self._lost_in_burst = in_burst
        return False

    def _follows_refusal(self) -> bool:
        """Say whether the broker hung up just after a refusal, as Mosquitto 2.0.11 does, and note that."""
        if self._last_refusal is None:
            return False
        topic, reason, refused_s = self._last_refusal
        if time.monotonic() - refused_s > AFTER_REFUSAL_S:
            return False
        if topic.is_refused:  # and not just the size or the pace
            topic.note_refused(reason.text, hung_up=True)
        return True

    def _blame(self, topic: Topic, offer: Offer, loss: BrokerReason) -> bool:
        """Say whether the only message in flight is known to have caused the loss. If not, suspect it."""
        has_its_reason = loss.code == reasons.TOO_LARGE or loss.code in reasons.BAD_TOPIC
        if has_its_reason or (topic in self._suspects and self._taken):
            self._suspects.discard(topic)
            self._note_refusal(topic, offer, loss, hung_up=True)
            return True
        self._suspects.add(topic)
        topic.pause(SUSPECT_PAUSE_S)
        return False

    def _try_all_again(self) -> None:
        self._sizes.try_again_now()
        for topic in self._topics:
            topic.pause(0)

    def _send_what_is_due(self, connection: BrokerConnection) -> float:
        """Give each topic its turn while there is room. Return how long to wait, unless news comes."""
        idle_turns = 0
        while idle_turns < len(self._topics) and connection.has_room and connection.loss is None:
            if wait_s := self._pace.wait_s():
                return wait_s
            topic = self._topics[0]
            offer = None if topic.is_paused or topic in self._apart else topic.offer()
            if offer and not self._send(connection, topic, offer):
                return 0.25
            idle_turns = 0 if offer else idle_turns + 1
            self._topics.rotate(-1)
        return 0.25 if any(topic.is_paused for topic in self._topics) else 2.0

    def _send(self, connection: BrokerConnection, topic: Topic, offer: Offer) -> bool:
        """Send the offer, unless it must first wait for the answers to others. Say whether it went."""
        is_risky = topic.ends_connections or self._sizes.was_refused(offer.message)
        is_untried = not topic.was_tried or offer.message.size > self._sizes.largest_taken
        is_in_doubt = (is_untried and not topic.is_refused) or topic in self._suspects
        alone = (is_risky or is_in_doubt or self._one_at_a_time > 0) and not connection.is_stalled
        apart = is_risky and self._may_go_apart
        if alone and connection.in_flight and not apart:
            return False
        topic.note_sent(offer)
        self._pace.note_sent()
        if apart:
            self._apart[topic] = asyncio.create_task(self._try_apart(topic, offer), name="mqtt trial")
            self._apart[topic].add_done_callback(partial(self._end_trial, topic, offer))
            return True
        self._may_go_apart |= is_risky
        if self._one_at_a_time:
            self._one_at_a_time -= 1
            self._burst_from_s = time.monotonic()
        self._in_flight[id(offer)] = (topic, offer, time.monotonic())
        connection.publish(offer.message, partial(self._on_answer, topic, offer), alone=alone)
        return True

    async def _try_apart(self, topic: Topic, offer: Offer) -> None:
        try:
            refusal = await self._send_apart(offer.message)
        except SinkError:
            self._may_go_apart = False  # the account may be bound to the daemon's own client name
            topic.put_back(offer)
            return
        if refusal is None:
            self._note_taken(topic, offer)
        else:
            topic.put_back(offer)
            self._note_refusal(topic, offer, refusal, hung_up=True)

    def _end_trial(self, topic: Topic, offer: Offer, trial: asyncio.Task[None]) -> None:
        del self._apart[topic]
        if trial.cancelled() or trial.exception():
            topic.put_back(offer)
        self._news.set()

    def _on_answer(self, topic: Topic, offer: Offer, refusal: BrokerReason | None) -> None:
        if self._in_flight.pop(id(offer), None) is None:  # already taken back
            return
        topic.was_tried = True
        self._suspects.discard(topic)
        self._last_refusal = (topic, refusal, time.monotonic()) if refusal else None
        if refusal is None:
            self._taken.add(topic)
            self._note_taken(topic, offer)
            return
        topic.put_back(offer)
        # Some brokers drop in silence what exceeds their pace.
        dropped = refusal == reasons.NO_ANSWER and topic in self._taken and self._pace.busiest >= BURST_PER_S
        if refusal.code in reasons.TOO_FAST or dropped:
            if not self._slow_down(refusal) and self._pace.is_slowest:
                topic.note_refused(refusal.text, hung_up=False)
        else:
            self._note_refusal(topic, offer, refusal, hung_up=False)

    def _note_taken(self, topic: Topic, offer: Offer) -> None:
        self._sizes.note_taken(offer.message)
        topic.note_taken(offer)

    def _note_refusal(self, topic: Topic, offer: Offer, reason: BrokerReason, *, hung_up: bool) -> None:
        message = offer.message
        # Where a topic has never worked, a few bytes more than another topic's message prove nothing.
        known_bytes = self._sizes.largest_taken * (1 if topic.was_taken else 1.1)
        may_be_size = reason.code not in reasons.BAD_TOPIC and 0 < known_bytes < message.size
        if reason.code == reasons.TOO_LARGE or may_be_size:
            self._sizes.note_refused(message, reason)
        else:
            self._sizes.forget_topic(message.topic)
            topic.note_refused(reason.text, hung_up=hung_up)

    def _slow_down(self, reason: BrokerReason) -> bool:
        if changed := self._pace.slow_down():
            text = "The broker took no more messages at that pace (%s): sending at most %d a second for now"
            log.warning(text, reason.text, self._pace.per_s)
        return changed
