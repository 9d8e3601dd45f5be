"""The MQTT sink. Each topic has a task of its own, so `latest`, the status and alarms pass a backlog."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from drivers.errors import InputError
from drivers.times import SECOND_US
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.publish.delivery.feed import Feed
from ifms_daemon.publish.delivery.sink import Away, SinkState, Standing
from ifms_daemon.publish.delivery.thinning import is_calm
from ifms_daemon.publish.mqtt.broker import Broker, Forbidden, connection
from ifms_daemon.publish.mqtt.messages import topic_of
from ifms_daemon.settings.sections.sinks import MqttSettings
from ifms_daemon.store.tables.outbox import Lane, Outbox

BATCH = 60
PARTING_S = 0.35  # once for the last windows, and once for "offline"

log = logging.getLogger(__name__)


class MqttSink:
    name = "mqtt"

    def __init__(self, station: str, settings: MqttSettings, outbox: Outbox) -> None:
        self._station, self._settings, self._outbox = station, settings, outbox
        self._standing = Standing(self.name)
        self._news = asyncio.Event()
        self._rewind()

    @property
    def state(self) -> SinkState:
        return self._standing.state(self._windows.backlog)

    def findings(self) -> Iterator[Finding]:
        return iter(())

    async def run(self) -> None:
        will = (topic_of(self._station, "status"), {"state": "offline", "station": self._station})
        with self._listening():
            while True:
                try:
                    # A fixed name ends a half-dead session, whose will would otherwise follow "online".
                    async with connection(self._settings, f"ifms-{self._station}", will) as broker:
                        await self._serve(broker)
                except Away as error:
                    self._rewind()
                    await asyncio.sleep(self._standing.fails(error))

    def _rewind(self) -> None:
        self._windows = Feed(self._outbox, self.name, Lane.WINDOWS, self._settings)
        self._alarms = Feed(self._outbox, self.name, Lane.MESSAGES, self._settings)

    async def _serve(self, broker: Broker) -> None:
        self._rewind()
        self._standing.works()
        work = {
            "status": self._retain(broker, "status", lambda: self._outbox.retained.get("status", ())),
            "latest": self._retain(broker, "latest", _Latest(self._outbox, self._settings).pick),
            "alarms": self._forward(broker, "alarm", self._alarms),
            "windows": self._forward(broker, "pressure", self._windows),
            "checklist": self._retain(broker, "checklist", lambda: self._outbox.retained.get("checklist")),
            "watch": broker.watch(),
        }
        tasks = [asyncio.create_task(each, name=f"mqtt {name}") for name, each in work.items()]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except asyncio.CancelledError:
            await self._finish()
            await _end(tasks)
            await self._part(broker)
            raise
        finally:
            await _end(tasks)

    async def _finish(self) -> None:
        """What is acknowledged now needn't be sent again after the restart."""
        for _ in range(round(PARTING_S / 0.01)):
            if self._windows.backlog or self._alarms.backlog:
                await asyncio.sleep(0.01)

    async def _part(self, broker: Broker) -> None:
        self._standing.connected = False
        with suppress(Away, TimeoutError):
            async with asyncio.timeout(PARTING_S):
                await broker.send(topic_of(self._station, "status"), self._status("offline"), retain=True)
            broker.leave()

    def _status(self, state: str) -> dict[str, Any]:
        return {**self._outbox.retained.get("status", {}), "state": state, "station": self._station}

    async def _retain(self, broker: Broker, leaf: str, newest: Callable[[], Any]) -> None:
        """Sent afresh on each connection, since the broker may have forgotten it."""
        sent = None
        while True:
            while (value := newest()) is sent:
                await self._news.wait()
            sent = value
            document = self._status("online") if leaf == "status" else _document(value)
            try:
                await broker.send(topic_of(self._station, leaf), document, retain=True)
            except Forbidden as error:
                log.warning("%s", error)

    async def _forward(self, broker: Broker, leaf: str, feed: Feed) -> None:
        topic = topic_of(self._station, leaf)
        while True:
            while not feed.has_news:
                self._standing.caught_up |= feed is self._windows
                await self._news.wait()
            started = time.monotonic()
            documents = [_document(each) for each in await _take(feed)]
            await _send_in_order(broker, topic, documents)
            feed.delivered()
            if feed is self._windows:
                self._standing.delivers(caught_up=not feed.behind)
            if feed.behind:
                await asyncio.sleep(
                    started + len(documents) / self._settings.max_messages_per_s - time.monotonic()
                )

    @contextmanager
    def _listening(self) -> Iterator[None]:
        loop = asyncio.get_running_loop()

        def wake() -> None:
            self._news.set()
            self._news.clear()

        def listener() -> None:
            with suppress(RuntimeError):  # another thread posts as the loop closes
                loop.call_soon_threadsafe(wake)

        self._outbox.listeners.append(listener)
        try:
            yield
        finally:
            self._outbox.listeners.remove(listener)


class _Latest:
    """The window for `latest`. On a metered link, a calm one follows a calm one only once a period."""

    def __init__(self, outbox: Outbox, settings: MqttSettings) -> None:
        self._outbox, self._settings = outbox, settings
        self._shown: Window | None = None

    def pick(self) -> Window | None:
        if self._outbox.latest and not self._can_wait(self._outbox.latest[1]):
            self._shown = self._outbox.latest[1]
        return self._shown

    def _can_wait(self, window: Window) -> bool:
        shown, step_s = self._shown, self._settings.calm_step_s
        return bool(
            shown
            and step_s
            and abs(window.time_us - shown.time_us) < step_s * SECOND_US
            and all(is_calm(each, self._settings.calm_below_mpa) for each in (window, shown))
        )


def _document(content: Any) -> Any:
    return content.record() if isinstance(content, Window) else content


async def _take(feed: Feed) -> list[Any]:
    """A store that can't be read is being salvaged, which is no reason to hang up on the broker."""
    while True:
        try:
            return await asyncio.to_thread(feed.take, BATCH) if feed.needs_disk else feed.take(BATCH)
        except InputError as error:
            log.warning("%s", error)
            await asyncio.sleep(2)


async def _send_in_order(broker: Broker, topic: str, documents: list[Any]) -> None:
    if len(documents) == 1:
        await broker.send(topic, documents[0])
        return
    tasks = [asyncio.create_task(broker.send(topic, document)) for document in documents]
    try:
        await asyncio.gather(*tasks)
    except BaseException:
        await _end(tasks)
        raise


async def _end(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
