"""What is known of the largest message that the broker takes: as it declares, or as its refusals show."""

import math
import time

from drivers.backoff import Backoff
from ifms_daemon.publish.mqtt.messages import MqttMessage
from ifms_daemon.publish.mqtt.reasons import BrokerReason

FIRST_TRIAL_S = 30.0


class SizeLimit:
    def __init__(self) -> None:
        self.declared: int | None = None
        self.largest_taken = 0
        self._refused: tuple[MqttMessage, BrokerReason] | None = None
        self._trials = Backoff(FIRST_TRIAL_S, 300)
        self._trial_s = 0.0  # from then on, a message of the refused size is tried again

    @property
    def most_bytes(self) -> float:
        """The size beyond which a message is not even sent."""
        learned = (
            self._refused[0].size - 1 if self._refused and time.monotonic() < self._trial_s else math.inf
        )
        return min(self.declared or math.inf, learned)

    @property
    def safe_bytes(self) -> float:
        """The size to shorten a message to. Where the limit is not exactly known, it keeps well below."""
        most = self.most_bytes
        return most if most == self.declared else min(max(self.largest_taken, 0.6 * most), most)

    def was_refused(self, message: MqttMessage) -> bool:
        """Say whether a message of this size or less has been refused, and none as large taken since."""
        return self._refused is not None and message.size >= self._refused[0].size

    def try_again_now(self) -> None:
        self._trial_s = 0.0

    def note_taken(self, message: MqttMessage) -> None:
        self.largest_taken = max(self.largest_taken, message.size)
        if self.was_refused(message):
            self._refused = None
            self._trials.reset()

    def note_refused(self, message: MqttMessage, reason: BrokerReason) -> None:
        self._refused = (message, reason)
        self._trial_s = time.monotonic() + self._trials.next_wait_s()
        if self.largest_taken >= message.size:  # the limit has been lowered
            self.largest_taken = 0

    def forget_topic(self, topic: str) -> None:
        """Drop a limit that was learned from this topic, now that the topic itself proves to be refused."""
        if self._refused and self._refused[0].topic == topic:
            self._refused = None

    def explain(self) -> str:
        """Say why messages beyond `most_bytes` are not sent."""
        if self._refused is None or self.most_bytes == self.declared:
            return f"it declares a maximum packet size of {self.declared} bytes"
        message, reason = self._refused
        return f"it refused a packet of size {message.size} bytes to {message.topic}: {reason.text}"
