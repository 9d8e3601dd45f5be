"""Ice events, kept true as windows arrive and as they are computed again."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from drivers.times import MINUTE_US, SECOND_US
from ifms_daemon.pipeline.windows.events import EventFinder, IceEvent
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.service.runtime.saved_state import remembered
from ifms_daemon.service.windows.season import Peak, SeasonMaxima, highest_of, peak_of
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

_STORE_EVERY_US = 10 * SECOND_US


@dataclass(slots=True)
class RecomputedPeriod:
    """What the windows of a period hold, now that they have been computed again."""

    start_us: int
    finder: EventFinder
    events: list[IceEvent] = field(default_factory=list)
    peaks: list[Peak] = field(default_factory=list)

    def take(self, records: Records) -> None:
        self.events += self.finder.push(records)
        self.peaks += highest_of(records)


class IceHistory:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings = settings
        self._store = store
        self.on_late_critical: Callable[[IceEvent], object] = lambda _: None
        self._quiet_us = round(settings.events.quiet_s * SECOND_US)
        self.maxima = SeasonMaxima(settings, store)
        self._finder = EventFinder(settings.events)
        known: list[IceEvent] = remembered(store.events.read, [])
        ongoing = [event for event in known if event.ongoing]
        self._finder.current = self._stored = ongoing[-1] if ongoing else None
        # In case the note was lost with a damaged store, or overwritten while the store couldn't be read.
        self.maxima.offer([peak_of(event) for event in sorted(known, key=lambda each: -each.local_peak_mpa)])
        # The store shows a write only after its commit.
        self._just_ended: deque[IceEvent] = deque(maxlen=100)

    def push(self, records: Records) -> None:
        """Take live windows."""
        current = self._finder.current
        # A logger whose time has gone back must not stretch an event backwards.
        went_back = current and records.time_us[0] < current.start_us - self._quiet_us
        for event in (self._finder.finish() if went_back else []) + self._finder.push(records):
            self._store.events.put(event)
            self._just_ended.append(event)
        if (current := self._finder.current) and _is_news(current, self._stored):
            self._store.events.put(current)
            self._stored = current
        self.maxima.offer(highest_of(records))

    def revision(self, start_us: int) -> RecomputedPeriod:
        return RecomputedPeriod(start_us, EventFinder(self._settings.events))

    async def revise(self, revision: RecomputedPeriod, end_us: int) -> None:
        """Put the period's events in the place of those found before, joined to those on either side."""
        start_us = revision.start_us
        if start_us >= end_us:
            return
        self._just_ended.clear()
        inside = revision.events + revision.finder.finish()
        stored, loads = await asyncio.to_thread(self._stored_events, start_us, end_us, inside)
        current = self._finder.current
        known = {each.start_us: each for each in (*stored, *self._just_ended, *filter(None, [current]))}
        for old, line_load_kn_m in loads.items():
            if (event := known[old.start_us]).line_load_kn_m == old.line_load_kn_m:
                known[old.start_us] = replace(event, line_load_kn_m=line_load_kn_m)
        current = known[current.start_us] if current else None
        near = range(start_us - self._quiet_us, end_us + self._quiet_us)
        touched = [each for each in known.values() if each.start_us < near.stop and each.end_us >= near.start]
        outside = [part for event in touched for part in self._outside(event, start_us, end_us, inside)]
        joiner = EventFinder(self._settings.events)
        parts = sorted(inside + outside, key=lambda part: part.start_us)
        events = [event for part in parts for event in joiner.join(part)] + joiner.finish()
        if current is None or current in touched:
            newest_us = self._store.outbox.latest[1].time_us if self._store.outbox.latest else None
            self._finder.current = self._stored = None
            if events and newest_us and 0 <= newest_us - events[-1].end_us <= self._quiet_us:
                events[-1] = self._finder.current = self._stored = replace(events[-1], ongoing=True)
        starts = [start_us, end_us - 1, *(each.start_us for each in touched)]
        # Together, so that a crash can't leave the load on record and untold.
        with self._store.together():
            self._store.events.replace(min(starts), max(starts) + 1, events)
            if untold := [each for each in inside if self._is_untold_critical(each, touched)]:
                self.on_late_critical(max(untold, key=lambda each: each.local_peak_mpa))
        others = [each for each in known.values() if each not in touched]
        self.maxima.withdraw(start_us, end_us)
        self.maxima.offer(revision.peaks + [peak_of(each) for each in others + outside])

    def _is_untold_critical(self, event: IceEvent, known: Iterable[IceEvent]) -> bool:
        """Tell whether an event reaches the critical level with a load that no known event holds or tops."""
        critical_mpa = self._settings.alarms.pressure_critical_mpa
        same_load_us = round(self._settings.window.length_s * SECOND_US)
        return event.local_peak_mpa >= critical_mpa and not any(
            each.local_peak_mpa >= event.local_peak_mpa or abs(each.peak_us - event.peak_us) <= same_load_us
            for each in known
            if each.local_peak_mpa >= critical_mpa
            and each.start_us - same_load_us <= event.peak_us <= each.end_us + same_load_us
        )

    def _stored_events(
        self, start_us: int, end_us: int, inside: Sequence[IceEvent]
    ) -> tuple[list[IceEvent], dict[IceEvent, float]]:
        """Return the stored events, and a new highest line load for each that crosses the period's edge.

        Such an event may have had its highest from windows inside, which have now changed.
        """
        self._store.flush()
        stored = self._store.events.read()
        loads = {}
        for event in stored:
            straddles = any(event.start_us < edge_us <= event.end_us for edge_us in (start_us, end_us))
            if straddles and all(each.line_load_kn_m < event.line_load_kn_m for each in inside):
                last_us = event.end_us + _STORE_EVERY_US * event.ongoing
                minutes = self._store.windows.maxima(event.start_us, last_us + 1, MINUTE_US)
                # Its first windows may have been pruned.
                if minutes and minutes[0][0] <= event.start_us:
                    loads[event] = max(minute[2] or 0 for minute in minutes)
        return stored, loads

    def _outside(
        self, event: IceEvent, start_us: int, end_us: int, inside: Sequence[IceEvent]
    ) -> Iterator[IceEvent]:
        """Yield the event's parts before and after the period."""
        outdone = any(each.local_peak_mpa >= event.local_peak_mpa for each in inside)
        step_us = round(self._settings.window.step_s * SECOND_US)
        for first_us, last_us in (
            (event.start_us, min(event.end_us, (start_us - 1) // step_us * step_us)),
            (max(event.start_us, -(-end_us // step_us) * step_us), event.end_us),
        ):
            part = replace(event, start_us=first_us, end_us=last_us)
            if first_us <= event.peak_us <= last_us:
                yield part
            elif first_us <= last_us:
                yield from self._with_own_peak(part, look=not outdone and start_us <= event.peak_us < end_us)

    def _with_own_peak(self, part: IceEvent, *, look: bool) -> Iterator[IceEvent]:
        """Yield a part that lacks its event's peak. With `look`, find its own peak in the stored windows."""
        least = replace(part, peak_us=part.start_us, local_peak_mpa=self._settings.events.start_mpa)
        yield replace(least, line_load_kn_m=0) if look else least
        if look and (minutes := self._store.windows.maxima(part.start_us, part.end_us + 1, MINUTE_US)):
            minute_us = max(minutes, key=lambda minute: minute[1] or 0)[0]
            period = max(minute_us, part.start_us), min(minute_us + MINUTE_US, part.end_us + 1)
            finder = EventFinder(self._settings.events)
            found = finder.push(Records.of(list(self._store.windows.read(*period)))) + finder.finish()
            yield from (
                replace(each, line_load_kn_m=max(minute[2] or 0 for minute in minutes)) for each in found
            )


def _is_news(event: IceEvent, stored: IceEvent | None) -> bool:
    """Tell whether an event under way has changed enough to be stored again."""
    return (
        stored is None
        or replace(event, end_us=stored.end_us) != stored
        or event.end_us - stored.end_us >= _STORE_EVERY_US
    )
