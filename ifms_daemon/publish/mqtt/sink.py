"""The MQTT sink: it keeps a connection to the broker, and reports what the broker refuses."""

import asyncio
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from drivers.backoff import Backoff
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.publish.delivery import sink
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.delivery.feed import Feed
from ifms_daemon.publish.delivery.set_aside import SetAside
from ifms_daemon.publish.delivery.sink import LinkState, SinkState
from ifms_daemon.publish.mqtt.broker import BrokerConnection, connect, place_of
from ifms_daemon.publish.mqtt.duplicate import DuplicateWatch
from ifms_daemon.publish.mqtt.messages import MqttMessage, last_will
from ifms_daemon.publish.mqtt.pace import MessagePace
from ifms_daemon.publish.mqtt.reasons import BrokerReason
from ifms_daemon.publish.mqtt.sender import Sender
from ifms_daemon.publish.mqtt.sizes import SizeLimit
from ifms_daemon.publish.mqtt.topics import LatestWindow, QueuedTopic, RetainedTopic, Topic
from ifms_daemon.publish.mqtt.visitor import Visitor, daemon_name, visitor_name
from ifms_daemon.settings.sections.sinks import MqttSettings
from ifms_daemon.settings.sections.station import StationSettings
from ifms_daemon.store.tables.outbox import Lane, Outbox

PARTING_S = 0.35  # once for the last windows, and once for "offline"
SET_ASIDE_STEP_S = 2.0


class MqttSink:
    name = "mqtt"

    def __init__(self, station: StationSettings, settings: MqttSettings, outbox: Outbox) -> None:
        self._station = station.id
        self._settings = settings
        self._outbox = outbox
        self._link = LinkState(self.name)
        self._aside = SetAside(station.data_dir, self.name)
        self._duplicates = DuplicateWatch(station.id, settings)
        self._news = asyncio.Event()
        self._will_trouble = ""
        self._online: tuple[object, dict[str, Any]] = (None, self._status("online"))
        self._make_topics()

    @property
    def state(self) -> SinkState:
        feed = self._windows.feed
        is_flowing = self._link.connected and not self._windows.trouble
        trouble = self._link.trouble or self._trouble_of(*self._queued, *self._retained)
        return SinkState(self._link.connected, feed.backlog, is_flowing and self._windows.is_current, trouble)

    def findings(self) -> Iterator[Finding]:
        refused = [self._trouble_of(*self._retained), self._will_trouble, self._aside.trouble]
        yield from self._link.findings(self._trouble_of(*self._queued), " ".join(filter(None, refused)))
        yield self._duplicates.finding()

    async def run(self) -> None:
        self._make_topics()
        watch = asyncio.create_task(self._watch_set_aside(), name="mqtt set aside")
        try:
            with self._listening():
                await self._keep_connected()
        finally:
            watch.cancel()
            self._duplicates.reset()

    def _make_topics(self) -> None:
        """Start each topic afresh, at the cursors."""
        outbox = self._outbox
        sizes = SizeLimit()

        def queued(leaf: str, lane: Lane) -> QueuedTopic:
            feed = Feed(outbox, self.name, lane, self._settings)
            return QueuedTopic(self._station, leaf, sizes, feed, self._aside, self._news.set)

        self._windows = queued("pressure", Lane.WINDOWS)
        self._queued = (queued("alarm", Lane.MESSAGES), self._windows)
        self._retained = (
            RetainedTopic(self._station, "status", sizes, self._online_status),
            RetainedTopic(self._station, "latest", sizes, LatestWindow(outbox, self._settings).pick),
            RetainedTopic(self._station, "checklist", sizes, partial(outbox.retained.get, "checklist")),
        )
        pace = MessagePace(self._settings.max_messages_per_s)
        self._sender = Sender([*self._retained, *self._queued], sizes, pace, self._news, self._send_apart)

    async def _send_apart(self, message: MqttMessage) -> BrokerReason | None:
        async with Visitor(self._settings, visitor_name(self._station)) as visitor:
            return await visitor.send(message)

    async def _keep_connected(self) -> None:
        # A login that succeeds ends the link's own back-off. This one is for connections that don't last.
        short_lived = Backoff(sink.FIRST_RETRY_S, sink.LONGEST_RETRY_S / 2, jitter=0.5)
        while True:
            try:
                connection = await connect(
                    self._settings, daemon_name(self._station), last_will(self._station)
                )
            except SinkError as error:
                self._duplicates.note_unreachable()
                short_lived.reset()
                await asyncio.sleep(self._link.note_failure(error))
                continue
            connected_s = time.monotonic()
            try:
                loss = await self._serve(connection)
            finally:
                connection.close()
            self._link.note_failure(connection.lost_error())
            is_explained = self._sender.judge_loss(loss)
            if time.monotonic() - connected_s > sink.LONGEST_RETRY_S:
                short_lived.reset()
            keep_away_s = await self._duplicates.judge_loss(connection, is_explained=is_explained)
            await asyncio.sleep(max(short_lived.next_wait_s(), keep_away_s))

    async def _serve(self, connection: BrokerConnection) -> BrokerReason:
        """Send until the connection is lost, and return why. When cancelled, say "offline" first."""
        self._link.note_success()
        self._duplicates.note_connected()
        self._will_trouble = ""
        if refusal := connection.will_refusal:
            self._will_trouble = (
                f"{connection.place} refused the retained last will ({refusal.text}), so subscribers can't "
                "rely on `status`. Let this account retain messages on that topic."
            )
        for topic in self._retained:
            topic.start_again()
        sending = asyncio.create_task(self._sender.serve(connection), name="mqtt sender")
        try:
            return await asyncio.shield(sending)
        except asyncio.CancelledError:
            try:
                await self._finish_queues(connection)
            finally:
                sending.cancel()
                await asyncio.wait([sending])
            await self._say_offline(connection)
            raise

    async def _finish_queues(self, connection: BrokerConnection) -> None:
        """Wait a moment for the last answers: what is acknowledged now isn't sent again after the restart."""
        with suppress(TimeoutError):
            async with asyncio.timeout(PARTING_S):
                while connection.loss is None and any(each.feed.backlog for each in self._queued):  # noqa: ASYNC110
                    await asyncio.sleep(0.01)

    async def _say_offline(self, connection: BrokerConnection) -> None:
        """Publish the last status. Unless the broker takes it, leave the last will to do so."""
        self._link.connected = False
        offer = self._retained[0].fit(self._status("offline"), None)
        with suppress(TimeoutError):
            async with asyncio.timeout(PARTING_S):
                while connection.loss is None and not connection.has_room:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
                if offer and connection.loss is None:
                    answer = asyncio.Queue[object]()
                    connection.publish(offer.message, answer.put_nowait)
                    if await answer.get() is None:
                        connection.log_out()

    def _status(self, state: str) -> dict[str, Any]:
        return {**self._outbox.retained.get("status", {}), "state": state, "station": self._station}

    def _online_status(self) -> dict[str, Any]:
        """Return the status to publish: the same object for as long as there is no newer one."""
        health = self._outbox.retained.get("status")
        if health is not self._online[0]:
            self._online = (health, self._status("online"))
        return self._online[1]

    def _trouble_of(self, *topics: Topic) -> str:
        troubles = " It ".join(topic.trouble for topic in topics if topic.trouble)
        return troubles and f"{place_of(self._settings)} {troubles}"

    async def _watch_set_aside(self) -> None:
        """Notice what an earlier run has set aside, and when `ifms resend` has sent it."""
        await asyncio.wrap_future(detached(self._aside.refresh, "mqtt set aside"))
        while True:
            await asyncio.sleep(SET_ASIDE_STEP_S)
            if self._aside.trouble:
                await asyncio.wrap_future(detached(self._aside.refresh, "mqtt set aside"))

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """Wake the sender whenever any thread posts to the outbox."""
        loop = asyncio.get_running_loop()
        own_thread = threading.get_ident()

        def wake() -> None:
            if threading.get_ident() == own_thread:
                self._news.set()
                return
            with suppress(RuntimeError):  # another thread posts as the loop closes
                loop.call_soon_threadsafe(self._news.set)

        self._outbox.listeners.append(wake)
        try:
            yield
        finally:
            self._outbox.listeners.remove(wake)
