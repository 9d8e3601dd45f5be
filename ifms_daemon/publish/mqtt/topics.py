"""The daemon's topics. Each offers its next message, and a refusal pauses that topic alone."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from drivers.backoff import Backoff
from drivers.errors import InputError
from drivers.times import SECOND_US
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.publish.delivery import sink
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.publish.delivery.feed import Feed
from ifms_daemon.publish.delivery.set_aside import SetAside
from ifms_daemon.publish.delivery.thinning import is_calm
from ifms_daemon.publish.mqtt.messages import MqttMessage, shorten
from ifms_daemon.publish.mqtt.sizes import SizeLimit
from ifms_daemon.settings.sections.sinks import MqttSettings
from ifms_daemon.store.tables.outbox import Outbox

BATCH = 60
DISK_RETRY_S = 2.0
_LIVE_BACKLOG = 10  # so many messages may be waiting for their answer on a slow link

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Offer:
    """A message that a topic wants sent."""

    message: MqttMessage
    item: Any  # by which the topic knows it again
    whole: bool  # not shortened


class Topic:
    """One of the station's topics, and what the broker has against it."""

    retained = False

    def __init__(self, station: str, leaf: str, sizes: SizeLimit) -> None:
        self.leaf = leaf
        self.trouble = ""  # why its messages don't arrive whole; to follow the broker's name
        self.was_taken = False  # one of its messages has got through
        self.was_tried = False  # one has had an answer
        self.is_refused = False  # the topic itself, whatever the size
        self.ends_connections = False  # the broker hangs up on them
        self._station = station
        self._sizes = sizes
        self._paused_until_s = 0.0
        self._refusals = Backoff(sink.FIRST_RETRY_S, sink.LONGEST_RETRY_S * (3 if self.retained else 1))
        # A trial that makes the broker hang up costs a login, so it is rarer.
        self._hang_ups = Backoff(sink.LONGEST_RETRY_S, sink.LONGEST_RETRY_S * (6 if self.retained else 3))

    @property
    def is_paused(self) -> bool:
        return time.monotonic() < self._paused_until_s

    def offer(self) -> Offer | None:
        """Return the next message, if there is one. Nothing changes until `note_sent`."""
        raise NotImplementedError

    def note_sent(self, offer: Offer) -> None:
        raise NotImplementedError

    def put_back(self, offer: Offer) -> None:
        """Have a message that didn't arrive offered again."""
        raise NotImplementedError

    def note_taken(self, offer: Offer) -> None:
        self.was_taken = True
        self.is_refused = self.ends_connections = False
        self._refusals.reset()
        self._hang_ups.reset()
        if offer.whole:
            self.trouble = ""

    def note_refused(self, cause: str, *, hung_up: bool) -> None:
        fix = "Let this account write that topic."
        self._report(f"refused a message to ifms/{self._station}/{self.leaf} ({cause}). {fix}")
        self.is_refused = True
        self.ends_connections |= hung_up
        if hung_up or not self.is_paused:
            self.pause((self._hang_ups if hung_up else self._refusals).next_wait_s())

    def pause(self, seconds: float) -> None:
        self._paused_until_s = time.monotonic() + seconds

    def fit(self, document: Mapping[str, Any], item: Any) -> Offer | None:
        """Make the document's message, shortened if need be. Return None if it is too large even so."""
        whole = MqttMessage.of(self._station, self.leaf, document, retain=self.retained)
        if (excess := whole.size - self._sizes.safe_bytes) <= 0:
            return Offer(whole, item, whole=True)
        brief = shorten(self.leaf, document, int(excess) + 1)
        message = MqttMessage.of(self._station, self.leaf, brief, retain=self.retained)
        fits = message.size <= self._sizes.most_bytes
        if message != whole or not fits:
            cause = f"finds messages to {whole.topic} too large ({self._sizes.explain()})"
            self._report(
                f"{cause}, so they are {'shortened' if fits else 'held back'}. Raise its size limit."
            )
        return Offer(message, item, whole=message == whole) if fits else None

    def _report(self, trouble: str) -> None:
        if not self.trouble:
            log.warning("The broker %s", trouble)
        self.trouble = trouble


class RetainedTopic(Topic):
    """A state, of which only the newest matters. It has one message in flight at most."""

    retained = True

    def __init__(self, station: str, leaf: str, sizes: SizeLimit, newest: Callable[[], Any]) -> None:
        super().__init__(station, leaf, sizes)
        self._newest = newest
        self.start_again()

    def start_again(self) -> None:
        """Send the state afresh on a new connection, since the broker may have forgotten it."""
        self._sent: object = None
        self._sent_under_bytes = 0.0
        self._in_flight = False

    def offer(self) -> Offer | None:
        state = self._newest()
        has_more_room = bool(self.trouble) and self._sizes.safe_bytes > self._sent_under_bytes
        if state is None or self._in_flight or (state is self._sent and not has_more_room):
            return None
        offer = self.fit(_document_of(state), state)
        if offer is None:
            self._sent = state
            self._sent_under_bytes = self._sizes.safe_bytes
        return offer

    def note_sent(self, offer: Offer) -> None:
        self._sent = offer.item
        self._sent_under_bytes = self._sizes.safe_bytes
        self._in_flight = True

    def note_taken(self, offer: Offer) -> None:
        super().note_taken(offer)
        self._in_flight = False

    def put_back(self, offer: Offer) -> None:
        self.start_again()


class QueuedTopic(Topic):
    """A lane of the outbox. Its place outlasts a connection, so only what has no answer is sent again."""

    def __init__(
        self, station: str, leaf: str, sizes: SizeLimit, feed: Feed, aside: SetAside, wake: Callable[[], None]
    ) -> None:
        super().__init__(station, leaf, sizes)
        self.feed = feed
        self._aside = aside
        self._wake = wake
        self._waiting: dict[int, Any] = {}  # what was taken and has not arrived, by number, in order
        self._in_flight: set[int] = set()
        self._disk_work: asyncio.Future[Any] | None = None

    @property
    def is_current(self) -> bool:
        """Whether no more than live messages are under way."""
        return self.feed.backlog <= _LIVE_BACKLOG

    def offer(self) -> Offer | None:
        if self._disk_work or (self.trouble and self._in_flight):
            return None
        while not self._waiting and self.feed.has_news:
            if self.feed.needs_disk:
                self._use_disk(partial(self.feed.take, BATCH), self._take_in)
                return None
            self._take_in(self.feed.take(BATCH))
        seq = next((seq for seq in self._waiting if seq not in self._in_flight), None)
        if seq is None:
            return None
        offer = self.fit(_document_of(self._waiting[seq]), seq)
        if offer is None:
            self._set_aside(seq)
        return offer

    def note_sent(self, offer: Offer) -> None:
        self._in_flight.add(offer.item)

    def note_taken(self, offer: Offer) -> None:
        super().note_taken(offer)
        self.trouble = ""  # a shortened alarm has arrived all the same
        self._pass([offer.item])

    def put_back(self, offer: Offer) -> None:
        self._in_flight.discard(offer.item)

    def _take_in(self, found: list[tuple[int, Any]]) -> None:
        self._waiting = dict(found)
        self._pass([])

    def _pass(self, numbers: list[int]) -> None:
        """Be done with these, and move the cursor up to the first that still waits."""
        for seq in numbers:
            del self._waiting[seq]
            self._in_flight.discard(seq)
        self.feed.mark_delivered(next(iter(self._waiting), None))

    def _set_aside(self, first: int) -> None:
        """Put the batch's messages that are too large into a file, so that the others can go on."""
        messages = {
            seq: MqttMessage.of(self._station, self.leaf, _document_of(content))
            for seq, content in self._waiting.items()
            if seq == first or (isinstance(content, Window) and seq not in self._in_flight)
        }
        large = {seq: each for seq, each in messages.items() if each.size > self._sizes.most_bytes}
        lines = [f"{message.topic}\t{message.payload}" for message in large.values()]
        add = partial(self._aside.add, {f"too large for the broker: {self._sizes.explain()}": lines})
        self._use_disk(add, lambda _: self._pass(list(large)))

    def _use_disk(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Do `work` in a thread, so that a slow or failing disk holds up no other topic."""

        def finish(done: asyncio.Future[Any]) -> None:
            self._disk_work = None
            try:
                then(done.result())
            except Exception as error:
                log.warning("%s", error, exc_info=not isinstance(error, InputError))
                self.pause(DISK_RETRY_S)
            self._wake()

        self._disk_work = asyncio.wrap_future(detached(work, f"mqtt {self.leaf}"))
        self._disk_work.add_done_callback(finish)


class LatestWindow:
    """Picks the window for `latest`. On a metered link, a calm one follows a calm one only once a period."""

    def __init__(self, outbox: Outbox, settings: MqttSettings) -> None:
        self._outbox = outbox
        self._settings = settings
        self._shown: Window | None = None

    def pick(self) -> Window | None:
        if self._outbox.latest and not self._can_wait(self._outbox.latest[1]):
            self._shown = self._outbox.latest[1]
        return self._shown

    def _can_wait(self, window: Window) -> bool:
        shown = self._shown
        step_s = self._settings.calm_step_s
        return bool(
            shown
            and step_s
            and abs(window.time_us - shown.time_us) < step_s * SECOND_US
            and all(is_calm(each, self._settings.calm_below_mpa) for each in (window, shown))
        )


def _document_of(content: Any) -> Any:
    return content.record() if isinstance(content, Window) else content
