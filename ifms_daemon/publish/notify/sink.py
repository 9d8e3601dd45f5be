"""The notification sink: a task for each URL, so that one that is away holds up no other."""

import asyncio
from collections.abc import Iterator

from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.publish.delivery.errors import SinkRejection
from ifms_daemon.publish.delivery.sink import SinkState
from ifms_daemon.publish.notify.destination import MOST_AT_ONCE, destinations_of
from ifms_daemon.publish.notify.recipient import Recipient
from ifms_daemon.settings.sections.notify import NotifySettings
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane


class NotifySink:
    name = "notify"

    def __init__(self, station: str, settings: NotifySettings, store: Store) -> None:
        self._outbox = store.outbox
        processes = asyncio.Semaphore(MOST_AT_ONCE)
        self._recipients = [
            Recipient(station, settings, store, destination, processes)
            for destination in destinations_of(settings)
        ]

    @property
    def state(self) -> SinkState:
        """News that is only held back for a summary is a backlog, but no trouble."""
        trouble = " ".join(str(each.failure) for each in self._recipients if each.failure)
        backlog = self._outbox.last_seq(Lane.NOTICES) - self._slowest_cursor()
        return SinkState(not trouble, backlog, not trouble, trouble)

    def findings(self) -> Iterator[Finding]:
        refusals = [str(each.failure) for each in self._recipients if isinstance(each.failure, SinkRejection)]
        if refusals:
            yield Finding("sink_refused", self.name, True, " ".join(refusals))
        else:
            is_proven = all(each.is_settled for each in self._recipients)
            yield Finding(
                "sink_refused", self.name, False if is_proven else None, "Notifications go out again."
            )

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for number, recipient in enumerate(self._recipients, 1):
                tasks.create_task(recipient.run(self._note_progress), name=f"notify {number}")

    def _slowest_cursor(self) -> int:
        return min((each.cursor for each in self._recipients), default=self._outbox.last_seq(Lane.NOTICES))

    def _note_progress(self) -> None:
        """Keep the sink's own cursor, by which the store is pruned, at the slowest destination's."""
        self._outbox.advance(self.name, Lane.NOTICES, self._slowest_cursor())
