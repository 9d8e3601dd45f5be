"""The path of a real-time record: to its place in time, the store and the pipeline, with no wait."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from drivers.dt80.driver import ClockReading
from drivers.dt80.job import Schedule
from drivers.dt80.protocol import Corrupt, Event, Text
from drivers.dt80.records import LOGGED, DataRecord
from drivers.scans import ScanBlock
from ifms_daemon.service.acquisition.dt80.live.timeline import Arrival, Timeline
from ifms_daemon.service.acquisition.dt80.state.blocks import Placed, block_of, schedule_of
from ifms_daemon.service.acquisition.dt80.state.checkpoint import SAVE_EVERY_S
from ifms_daemon.service.acquisition.dt80.state.context import Site
from ifms_daemon.service.acquisition.dt80.state.messages import misfit

log = logging.getLogger(__name__)

MAX_HELD = 2000

_Arrived = tuple[str, Schedule, DataRecord, Arrival]


class Intake:
    def __init__(self, site: Site, on_scans: Callable[[], None]) -> None:
        self._site, self._on_scans = site, on_scans
        self.timeline = Timeline(site.ledger, site.zone, can_fetch=site.controls)
        self.held: list[_Arrived] = []  # until the logger's clock has been read
        self.scans = self.corrupt_records = self.stray_lines = self.misfits = 0
        self.heard_job: str | None = None  # in the last record, usable or not
        self.trouble = ""
        self.scan_at_s: float | None = None
        self._recent: deque[tuple[str, int, tuple[float, ...]]] = deque(maxlen=16)
        self._saved_at_s, self._saved_breaks = 0.0, 0

    def take(self, events: Sequence[Event]) -> None:
        arrived: list[_Arrived] = []
        for event in events:
            if isinstance(event, Corrupt):
                self._admit(arrived)
                arrived = []
                self.corrupt_records += 1
                self.timeline.doubted = True
                log.warning("A record from the logger was left out: %s", event.cause)
            elif isinstance(event, DataRecord) and event.is_scan:
                arrived += self._named(event)
            elif isinstance(event, Text) and event.text[1:2] != ",":
                self.stray_lines += 1
                self.timeline.interrupted = True
        self._admit(arrived)

    def release(self, clock: ClockReading | None) -> None:
        """With no reading, the held scans keep their own stamps."""
        held, self.held = self.held, []
        arrived = [
            (job, schedule, record, replace(each, logger_us=clock.stamp_at(each.at_s) if clock else None))
            for job, schedule, record, each in held
        ]
        self._admit(arrived, may_hold=False)

    def _named(self, record: DataRecord) -> list[_Arrived]:
        site, self.heard_job = self._site, record.job.upper()
        job = site.job_called(self.heard_job)
        if job is None or (site.controls and record.subtype == LOGGED):
            return []
        if not (schedule := schedule_of(job, record)):
            self.misfits, self.trouble = self.misfits + 1, misfit(job, record)
            log.warning("%s", self.trouble)
            return []
        arrival = Arrival(asyncio.get_running_loop().time(), site.host.now_us())
        self.scan_at_s, self.trouble = arrival.at_s, ""
        return [(job.name, schedule, record, arrival)]

    def _admit(self, arrived: list[_Arrived], *, may_hold: bool = True) -> None:
        placed: list[tuple[tuple[Schedule, bool, int], Placed]] = []
        for job, schedule, record, arrival in arrived:
            if not self.held and not self.timeline.runs_on(job, schedule, record.stamp_us):
                if self._is_repeat(record):
                    continue
                arrival = replace(arrival, trusted=self._site.trusts_host())
                holds = may_hold and self.timeline.needs_the_clock(job, record.stamp_us, arrival)
            else:
                holds = bool(self.held)
            if holds:
                # What is beyond the limit is fetched later, like any other hole.
                self.held += [(job, schedule, record, arrival)][: MAX_HELD - len(self.held)]
                continue
            time_us, marks = self.timeline.place(job, schedule, record.stamp_us, arrival)
            self._recent.append((record.schedule, record.stamp_us, record.values))
            placed.append(
                ((schedule, record.subtype == LOGGED, self.timeline.breaks), (record, time_us, marks))
            )
        for (schedule, logged, _), scans in groupby(placed, key=lambda each: each[0]):
            self._deliver(block_of(schedule, [scan for _, scan in scans]), late=logged)
        if placed:
            self._save_now_and_then(arrived[-1][3].at_s)

    def _is_repeat(self, record: DataRecord) -> bool:
        return (record.schedule, record.stamp_us, record.values) in self._recent

    def _deliver(self, block: ScanBlock, *, late: bool) -> None:
        self.scans += len(block)
        if late:
            self._site.recorder.add_late(block)
        else:
            self._on_scans()
            self._site.recorder.add_live(block)

    def _save_now_and_then(self, now_s: float) -> None:
        if self.timeline.breaks != self._saved_breaks or now_s - self._saved_at_s >= SAVE_EVERY_S:
            self._saved_at_s, self._saved_breaks = now_s, self.timeline.breaks
            self._site.save()
