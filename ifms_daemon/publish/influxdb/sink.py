"""The InfluxDB sink: a thread of its own, since its writes block."""

import asyncio
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from drivers.errors import InputError
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.delivery.feed import Feed
from ifms_daemon.publish.delivery.set_aside import Refused, SetAside
from ifms_daemon.publish.delivery.sink import LinkState, SinkState
from ifms_daemon.publish.influxdb.fact_points import FactPoints
from ifms_daemon.publish.influxdb.lines import measurement_of
from ifms_daemon.publish.influxdb.points import WindowPoints
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.sinks import InfluxSettings
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.facts import Fact
from ifms_daemon.store.tables.outbox import Lane

if TYPE_CHECKING:
    from ifms_daemon.publish.influxdb.link import InfluxLink

MOST_A_REQUEST = 128  # windows, of some forty points each
PARTING_S = 0.7


class InfluxSink:
    name = "influxdb"

    def __init__(self, settings: Settings, own: InfluxSettings, store: Store) -> None:
        self._station = settings.station.id
        self._settings = own
        self._store = store
        self._outbox = store.outbox
        self._points = WindowPoints(settings)
        self._facts = FactPoints(settings, store.calibrations)
        self._link_state = LinkState(self.name)
        self._aside = SetAside(settings.station.data_dir, self.name)
        self._batch = MOST_A_REQUEST
        self._caught_up = False
        self._blocked: str | None = None  # why the last window records were all refused, if they were
        self._version = ""
        self._sent_ahead: tuple[object, object] = (None, None)
        self._rewind()

    @property
    def state(self) -> SinkState:
        link = self._link_state
        trouble = link.trouble or (self._aside.trouble and (self._blocked or self._aside.trouble))
        return SinkState(link.connected, self._windows.backlog, link.connected and self._caught_up, trouble)

    def findings(self) -> Iterator[Finding]:
        # Once nothing is set aside any longer, the server has taken what it refused.
        return self._link_state.findings(self._blocked if self._aside.trouble else "", self._aside.trouble)

    async def run(self) -> None:
        stopping = threading.Event()
        abandoned = threading.Event()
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
        """Go back to the cursors."""
        self._windows = Feed(self._outbox, self.name, Lane.WINDOWS, self._settings)
        self._others = Feed(self._outbox, self.name, Lane.POINTS, self._settings)
        self._new_facts = self._store.new_facts()
        self._facts_wait = True
        self._sent_ahead = (None, None)

    def _keep_sending(self, stopping: threading.Event, abandoned: threading.Event) -> None:
        from ifms_daemon.publish.influxdb.link import InfluxLink  # slow to load, so not on the loop

        self._rewind()
        self._aside.refresh()
        while not stopping.is_set():
            try:
                with InfluxLink(self._station, self._settings) as link:
                    link.version = self._version
                    while True:
                        is_last = stopping.is_set()
                        behind = self._send(link, abandoned)
                        if is_last or abandoned.is_set():
                            return
                        stopping.wait(0 if behind else self._settings.write_step_s)
            except InputError as error:
                self._rewind()
                # Smaller requests get through a slow link, and under a limit that shows as a broken pipe.
                self._batch = max(self._batch // 2, 1)
                stopping.wait(self._link_state.note_failure(error))

    def _send(self, link: "InfluxLink", abandoned: threading.Event) -> bool:
        """Send one request, and say whether more is waiting."""
        try:
            lines = [
                line for _, window in self._windows.take(self._batch) for line in self._points.lines(window)
            ]
            lines += [line for _, own in self._others.take(4 * self._batch) for line in own]
        except InputError:
            link.write(self._present())  # the live values go out though the backlog can't be read
            raise
        facts, fact_lines = self._read_facts()
        lines += fact_lines
        behind = self._windows.behind or self._others.behind or len(facts) == 4 * self._batch
        present = self._present() if behind else []
        if lines or present:
            self._note_refusals(lines + present, link.write(lines + present), present)
            self._batch = min(2 * self._batch, MOST_A_REQUEST)
        elif not self._link_state.connected:
            link.try_login()
        self._version = link.version
        if self._aside.trouble:
            self._aside.refresh()
        if not abandoned.is_set():  # or the store may be closed by now
            self._windows.mark_delivered()
            self._others.mark_delivered()
            if facts:
                self._outbox.advance(self.name, None, facts[-1].id)
            self._caught_up = not behind
            self._link_state.note_success()
        return behind

    def _read_facts(self) -> tuple[list[Fact], list[str]]:
        """Return the next facts and their points. While the store can't be read, they wait."""
        self._facts_wait |= self._new_facts.may_have_come()
        if self._facts_wait:
            with suppress(InputError):
                facts = self._store.facts_after(self._outbox.cursor(self.name, None), 4 * self._batch)
                lines = [line for fact in facts for line in self._facts.lines(fact)]
                self._facts_wait = bool(facts)
                return facts, lines
        return [], []

    def _note_refusals(self, lines: Sequence[str], refused: Refused, present: Sequence[str]) -> None:
        """Set the refused lines aside, and note whether any window record got through."""
        reason_of = {line: reason for reason, own in refused.items() for line in own}
        if records := [line for line in lines if measurement_of(line) == "ice_pressure"]:
            is_blocked = all(line in reason_of for line in records)
            cause = f"refuses every window ({reason_of.get(records[-1])})"
            error = SinkError(
                f"InfluxDB at {self._settings.url}", cause, "Mend that, then run `ifms resend`."
            )
            self._blocked = str(error) if is_blocked else ""
        # What went ahead of the backlog is set aside when its turn comes.
        in_turn = set(lines[: len(lines) - len(present)])
        kept = {
            reason: [line for line in dict.fromkeys(own) if line in in_turn]
            for reason, own in refused.items()
        }
        if any(kept.values()):
            self._aside.add({reason: own for reason, own in kept.items() if own})

    def _present(self) -> list[str]:
        """Return the newest window and health, to go ahead of a backlog. Equal points merge later."""
        latest = self._outbox.latest
        health = self._outbox.retained.get("health")
        lines = self._points.lines(latest[1]) if latest and latest is not self._sent_ahead[0] else []
        lines += health if health and health is not self._sent_ahead[1] else []
        self._sent_ahead = (latest, health)
        return lines
