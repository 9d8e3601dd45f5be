"""What one destination is told, and when: changed alarms, reminders and the daily digest.

Changes queue in the outbox, and the destination's cursor passes them once Apprise has delivered. One message
holds all that waits, so an outage gives one summary. Reminders and the digest are made when they are sent,
from the status of that moment, so they never pile up, and an acknowledgement stops even one that is overdue.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from drivers.backoff import Backoff
from drivers.errors import InputError
from drivers.times import DAY_US, HOUR_US, MINUTE_US, SECOND_US, host_time_us
from ifms_daemon.pipeline.alarms.alarm import ICE_ALARMS
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.publish.delivery.errors import SinkError
from ifms_daemon.publish.notify.destination import Destination
from ifms_daemon.publish.notify.flood import FloodGuard
from ifms_daemon.publish.notify.news import AlarmKey, AlarmNews, AlarmRecord, add_news, key_of
from ifms_daemon.publish.notify.wording import Notification, alarm_notification, digest_notification
from ifms_daemon.settings.sections.notify import NotifySettings
from ifms_daemon.store.store import Store
from ifms_daemon.store.tables.outbox import Lane

STEP_S = 1.0  # also gathers the alarms of one moment into one message
FIRST_RETRY_S = 2.0
LONGEST_RETRY_S = 25.0
_PAGE = 500

Result = TypeVar("Result")

log = logging.getLogger(__name__)


class Recipient:
    def __init__(
        self,
        station: str,
        settings: NotifySettings,
        store: Store,
        destination: Destination,
        processes: asyncio.Semaphore,
    ) -> None:
        self._station = station
        self._settings = settings
        self._store = store
        self._outbox = store.outbox
        self._destination = destination
        self._processes = processes
        self._guard = FloodGuard(settings.summary_s)
        self._backoff = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S)
        # A new or corrected URL starts with what the slowest of the former ones still lacked.
        self.cursor = max(self._outbox.cursor(name, Lane.NOTICES) for name in ("notify", destination.key))
        self._read_to = self.cursor
        self._news: dict[AlarmKey, AlarmNews] = {}
        self._told_s: dict[AlarmKey, float] = {}  # when each standing alarm was last in a message
        self._untold_since_s = time.monotonic()  # the same, for those that stood before the start
        self._stood: Mapping[AlarmKey, AlarmRecord] = {}  # the standing alarms at the last look
        self._digest_day: int | None = None
        self.failure: SinkError | None = None
        self._attempts = 0

    @property
    def is_settled(self) -> bool:
        """Whether its URL has been tried since the start, and the last attempt went well."""
        return self._attempts > 0 and not self.failure

    async def run(self, on_progress: Callable[[], None]) -> None:
        """Send until cancelled. `on_progress` is called when the cursor may have moved."""
        await self.recall()
        while True:
            await self.tell_what_is_due()
            on_progress()
            await asyncio.sleep(self._backoff.next_wait_s() if self.failure else STEP_S)

    async def tell_what_is_due(self) -> None:
        attempts = self._attempts
        with suppress(InputError):  # the store is being salvaged, and its alarms wait
            await self._read_news()
        await self._tell_alarms()
        await self._tell_digest()
        # With nothing to send, check the URL's form: a mistake must not wait for an alarm to show.
        # That also ends the failure of a reminder that has since been acknowledged.
        if self._attempts == attempts and not self.is_settled:
            await self._attempt(None)

    def _news_waits(self) -> bool:
        return self._read_to < self._outbox.last_seq(Lane.NOTICES)

    async def _read_news(self) -> None:
        while self._news_waits():
            read = partial(self._outbox.read, Lane.NOTICES, self._read_to, _PAGE)
            needs_disk = self._outbox.needs_disk(Lane.NOTICES, self._read_to)
            for entry, record in await _from_disk(read) if needs_disk else read():
                self._read_to = entry.seq
                if record and self._concerns(record):
                    add_news(self._news, record)

    async def _tell_alarms(self) -> None:
        standing = {
            key_of(record): record for record in self._status.get("alarms", ()) if self._concerns(record)
        }
        self._told_s = {key: told_s for key, told_s in self._told_s.items() if key in standing}
        for key, news in self._news.items():
            if news.stands and standing.get(key, {}).get("time") == news.last["time"]:
                news.update(standing[key])  # the load may have risen since
            elif key[0] in ICE_ALARMS and not news.raises:
                news.highest = news.highest or self._stood.get(key)
        self._stood = standing
        reminders = self._due_reminders(standing)
        if reminders or self._guard.allows(self._news):
            flapping = [key for key in self._news if self._guard.is_last(key)]
            notification = alarm_notification(
                self._station, [*self._news.values()], reminders, flapping, self._settings.summary_s
            )
            if not await self._attempt(notification):
                return
            self._guard.note_told(self._news)
            self._told_s |= dict.fromkeys([*self._news, *map(key_of, reminders)], time.monotonic())
            self._news = {}
            if reminders or self._untold_since_s == -math.inf:
                self._untold_since_s = time.monotonic()
            self._store.state.set(f"{self._destination.key}:told_us", host_time_us())
        if not self._news and self._read_to > self.cursor:
            self.cursor = self._read_to
            self._outbox.advance(self._destination.key, Lane.NOTICES, self.cursor)

    def _due_reminders(self, standing: Mapping[AlarmKey, AlarmRecord]) -> list[AlarmRecord]:
        """Return every unacknowledged alarm once any is due, so that their reminders share a message."""
        step_s = self._settings.reminder_s
        waiting = {
            key: record
            for key, record in standing.items()
            # A past load is told once, and an alarm that is news needs no reminder.
            if not record.get("acknowledged") and key not in self._news and key[0] != "pressure_critical_late"
        }
        told_s = min((self._told_s.get(key, self._untold_since_s) for key in waiting), default=math.inf)
        is_due = step_s and not self._news_waits() and time.monotonic() - told_s >= step_s
        return [*waiting.values()] if is_due else []

    async def _tell_digest(self) -> None:
        if not (self._settings.digest_utc and self._destination.gets_digest and self._status):
            return
        hours, minutes = map(int, self._settings.digest_utc.split(":"))
        now_us = host_time_us()
        day = (now_us - hours * HOUR_US - minutes * MINUTE_US) // DAY_US
        if day == self._digest_day:
            return
        # None is due at the first start, nor when a wrong clock goes back.
        if self._digest_day is not None and day > self._digest_day:
            events = None
            with suppress(InputError):
                events = await _from_disk(partial(self._store.events.read, now_us - DAY_US, now_us))
            if not await self._attempt(digest_notification(self._station, self._status, events)):
                return
        self._digest_day = day
        self._store.state.set(f"{self._destination.key}:digest_day", day)

    async def _attempt(self, notification: Notification | None) -> bool:
        """Send a notification, and say whether it arrived. Only a change in the outcome is logged."""
        try:
            async with self._processes:
                await self._destination.send(notification)
        except SinkError as error:
            if str(error) != str(self.failure):
                log.warning("%s Notifications wait in the store.", error)
            self.failure = error
            return False
        finally:
            self._attempts += 1
        if notification:
            log.info("Told %s: %s", self._destination.place, notification.title)
        self.failure = None
        self._backoff.reset()
        return True

    async def recall(self) -> None:
        """Read when the last message and digest went out, so that a restart repeats neither."""
        key = self._destination.key
        with suppress(InputError):
            self._digest_day = await _from_disk(partial(self._store.state.get, f"{key}:digest_day"))
            told_us = await _from_disk(partial(self._store.state.get, f"{key}:told_us"))
            if told_us is None:
                self._untold_since_s = -math.inf  # a new destination learns of the standing alarms at once
            else:
                self._untold_since_s -= max(host_time_us() - told_us, 0) / SECOND_US

    @property
    def _status(self) -> Mapping[str, Any]:
        status: Mapping[str, Any] = self._outbox.retained.get("whole status", {})
        return status

    def _concerns(self, record: AlarmRecord) -> bool:
        return record["severity"] == "critical" or not self._destination.critical_only


async def _from_disk(read: Callable[[], Result]) -> Result:
    return await asyncio.wrap_future(detached(read, "notify"))
