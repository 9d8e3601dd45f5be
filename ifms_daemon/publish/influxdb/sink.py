"""The InfluxDB sink: a thread of its own, since its writes block."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from drivers.errors import InputError
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.publish.delivery.feed import Feed
from ifms_daemon.publish.delivery.sink import SinkState, Standing
from ifms_daemon.publish.influxdb.fact_points import FactPoints
from ifms_daemon.publish.influxdb.points import WindowPoints
from ifms_daemon.publish.influxdb.refused import set_aside
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.sinks import InfluxSettings
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane

if TYPE_CHECKING:
    from ifms_daemon.publish.influxdb.link import InfluxLink

MOST_A_REQUEST = 128  # windows, of some forty points each
PARTING_S = 0.7


class InfluxSink:
    name = "influxdb"

    def __init__(self, settings: Settings, own: InfluxSettings, store: Store) -> None:
        self._station, self._settings, self._store = settings.station, own, store
        self._outbox = store.outbox
        self._points, self._facts = WindowPoints(settings), FactPoints(settings, store.calibrations)
        self._standing = Standing(self.name)
        self._batch = MOST_A_REQUEST
        self._rewind()

    @property
    def state(self) -> SinkState:
        return self._standing.state(self._windows.backlog)

    def findings(self) -> Iterator[Finding]:
        return iter(())

    async def run(self) -> None:
        stopping, abandoned = threading.Event(), threading.Event()
        thread = asyncio.wrap_future(detached(partial(self._keep_sending, stopping, abandoned), self.name))
        try:
            await asyncio.shield(thread)
        except asyncio.CancelledError:
            stopping.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(PARTING_S):
                    await thread
            raise
        finally:
            abandoned.set()

    def _rewind(self) -> None:
        self._windows = Feed(self._outbox, self.name, Lane.WINDOWS, self._settings)
        self._others = Feed(self._outbox, self.name, Lane.POINTS, self._settings)
        self._ahead: tuple[object, object] = (None, None)

    def _keep_sending(self, stopping: threading.Event, abandoned: threading.Event) -> None:
        from ifms_daemon.publish.influxdb.link import InfluxLink  # slow to load, so not on the loop

        self._rewind()
        while not stopping.is_set():
            try:
                with InfluxLink(self._station.id, self._settings) as link:
                    while True:
                        last = stopping.is_set()
                        behind = self._send(link, abandoned)
                        if last or abandoned.is_set():
                            return
                        stopping.wait(0 if behind else self._settings.write_step_s)
            except InputError as error:
                self._rewind()
                # Smaller requests get through a slow link, and under a limit that shows as a broken pipe.
                self._batch = max(self._batch // 2, 1)
                stopping.wait(self._standing.fails(error))

    def _send(self, link: "InfluxLink", abandoned: threading.Event) -> bool:
        """One request. Says whether more is waiting."""
        lines = [line for window in self._windows.take(self._batch) for line in self._points.lines(window)]
        lines += [line for own in self._others.take(4 * self._batch) for line in own]
        facts = self._store.facts_after(self._outbox.cursor(self.name, None), 4 * self._batch)
        lines += [line for fact in facts for line in self._facts.lines(fact)]
        behind = self._windows.behind or self._others.behind or len(facts) == 4 * self._batch
        if behind:
            lines += self._present()
        if lines:
            link.write(lines, partial(set_aside, self._station.data_dir))
            self._batch = min(2 * self._batch, MOST_A_REQUEST)
        elif not self._standing.connected:
            link.knock()
        if not abandoned.is_set():  # or the store may be closed by now
            self._windows.delivered()
            self._others.delivered()
            if facts:
                self._outbox.advance(self.name, None, facts[-1].id)
            self._standing.works()
            self._standing.delivers(caught_up=not behind)
        return behind

    def _present(self) -> list[str]:
        """The newest window and health go ahead of a backlog. Equal points merge when their turn comes."""
        latest, health = self._outbox.latest, self._outbox.retained.get("health")
        lines = self._points.lines(latest[1]) if latest and latest is not self._ahead[0] else []
        lines += health if health and health is not self._ahead[1] else []
        self._ahead = (latest, health)
        return lines
