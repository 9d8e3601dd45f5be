"""The path of a real-time record: to its place in time, and on to the recorder, with no wait for the disk."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from drivers.dt80.driver import ClockReading
from drivers.dt80.job import Schedule
from drivers.dt80.protocol import Corrupt, Event, Text
from drivers.dt80.records import LOGGED, DataRecord
from drivers.dt80.zone import offsets_of
from drivers.scan_identity import record_identity
from drivers.scans import Mark
from drivers.times import SECOND_US, format_time
from ifms_daemon.service.acquisition.dt80.live.leaps import LeapScreen, Received
from ifms_daemon.service.acquisition.dt80.live.losses import LossMeter
from ifms_daemon.service.acquisition.dt80.live.overruns import RecentSteps
from ifms_daemon.service.acquisition.dt80.live.timeline import Arrival, Timeline
from ifms_daemon.service.acquisition.dt80.state.blocks import Placed, block_of, schedule_of
from ifms_daemon.service.acquisition.dt80.state.checkpoint import SAVE_EVERY_S
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.dt80.state.messages import misfit
from ifms_daemon.service.acquisition.source.recorder import LoggerIdentity

log = logging.getLogger(__name__)

MAX_HELD = 2000


class _Batch(NamedTuple):
    """What the scans of one block have in common."""

    schedule: Schedule
    identity: LoggerIdentity
    late: bool
    breaks: int


class Intake:
    def __init__(self, context: Dt80Context, on_live: Callable[[], None] = lambda: None) -> None:
        """`on_live` is called before each block of live scans is handed over."""
        self._context = context
        self._on_live = on_live
        self.timeline = Timeline(context)
        self.steps = RecentSteps()
        self.losses = LossMeter()
        self.held: list[Received] = []  # until the logger's clock has been read
        self.scans = 0
        self.corrupt_records = 0
        self.stray_lines = 0  # text that nobody asked for
        self.misfits = 0  # records that don't match their schedule
        self.heard_job: str | None = None  # in the last record, usable or not
        self.trouble = ""
        self.scan_at_s: float | None = None
        self._leaps = LeapScreen(context)
        self._recent: deque[Hashable] = deque(maxlen=16)
        self._saved_at_s = 0.0
        self._saved_with = (0, "")

    @property
    def has_unplaced_scans(self) -> bool:
        """Whether some scans have come that still wait for their place in time."""
        return bool(self.held or self._leaps.is_waiting)

    def take(self, events: Sequence[Event]) -> None:
        """Take what the logger said unasked."""
        received: list[Received] = []
        for event in events:
            if isinstance(event, Corrupt):
                self._admit(received)
                received = []
                self.corrupt_records += 1
                self.timeline.damaged = True
                self.losses.add_corrupt(asyncio.get_running_loop().time())
                log.warning("A record from the logger was left out: %s", event.cause)
            elif isinstance(event, DataRecord) and event.is_scan:
                if scan := self._receive(event):
                    received += self._leaps.screen(scan)
            elif isinstance(event, Text) and event.text[1:2] != ",":
                self.stray_lines += 1
                self.timeline.interrupted = True
        self._admit(received)

    def release(self, clock: ClockReading | None) -> None:
        """Place the held scans by a reading of the logger's clock, or without one by their own stamps."""
        held, self.held = self.held, []
        if clock:
            held = [
                replace(scan, arrival=replace(scan.arrival, logger_us=clock.stamp_at(scan.arrival.at_s)))
                for scan in held
            ]
        self._admit(held, may_hold=False)

    def stop_waiting(self, *, only_if_overdue: bool) -> None:
        """Place the scans whose stamps leapt, though no later one has come to judge them by."""
        if not only_if_overdue or self._leaps.is_overdue(asyncio.get_running_loop().time()):
            self._admit(self._leaps.flush())

    def excuse_unload(self, began_s: float, ended_s: float) -> None:
        """Blame neither the line nor the logger's speed for the real-time records that an unload held off."""
        self.losses.add_unload(began_s, ended_s)
        # A slow logger's every skipped scan brings a brief unload, and those steps must count.
        if (last := self._context.checkpoint.last) and (ended_s - began_s) * SECOND_US > last.period_us:
            self.steps.skip_next()

    def _receive(self, record: DataRecord) -> Received | None:
        """Find a record's job and schedule, or return None if it can't be used."""
        context = self._context
        self.heard_job = record.job.upper()
        job = context.job_called(self.heard_job)
        if job is None or (context.controls and record.subtype == LOGGED):
            return None
        if not (schedule := schedule_of(job, record)):
            self.misfits += 1
            self.trouble = misfit(job, record)
            log.warning("%s", self.trouble)
            return None
        arrival = Arrival(asyncio.get_running_loop().time(), context.host.now_us())
        self.scan_at_s = arrival.at_s
        self.trouble = ""
        return Received(job.name, schedule, record, arrival)

    def _admit(self, scans: Sequence[Received], *, may_hold: bool = True) -> None:
        placed = [(self._batch_of(scan), each) for scan in scans if (each := self._place(scan, may_hold))]
        for batch, members in groupby(placed, key=lambda each: each[0]):
            self._hand_over(batch, [each for _, each in members])
        if placed:
            self._save_now_and_then(scans[-1])

    def _place(self, scan: Received, may_hold: bool) -> Placed | None:
        """Place a scan in time. Return None for a repeat, and for one that is held."""
        record, arrival, timeline = scan.record, scan.arrival, self.timeline
        if scan.likely_stamp_us is not None:
            return self._place_wild(record, scan.likely_stamp_us)
        identity = (record.schedule, record_identity(record.stamp_us, record.values))
        holds = bool(self.held)
        if not holds and not timeline.runs_on(scan.job, scan.schedule, record.stamp_us):
            if identity in self._recent:
                return None
            arrival = replace(arrival, trusted=self._context.trusts_host())
            holds = may_hold and timeline.needs_the_clock(scan.job, record.stamp_us, arrival)
        if holds:
            # What is beyond the limit is fetched later, like any other gap.
            if len(self.held) < MAX_HELD:
                self.held.append(replace(scan, arrival=arrival))
            return None
        self._recent.append(identity)
        if record.subtype != LOGGED:
            self.steps.add(scan.schedule, record.stamp_us)
            self.losses.add_scan(scan.schedule, record.stamp_us, arrival.at_s)
        return Placed(record, *timeline.place(scan.job, scan.schedule, record.stamp_us, arrival))

    def _place_wild(self, record: DataRecord, likely_stamp_us: int) -> Placed:
        """Place a scan among its neighbours, and leave the timeline as if it had not come."""
        last = self._context.checkpoint.last
        offset_us = last.epoch.offset_us if last else offsets_of(self._context.zone, likely_stamp_us)[0]
        stamp = format_time(record.stamp_us).removesuffix("Z")
        log.warning(
            "A record is stamped %s, far from its neighbours. It is placed among them, and flagged", stamp
        )
        # Catch-up finds the scan again by its offset, and may find others of its kind.
        self._context.checkpoint.remember_offset(likely_stamp_us + offset_us - record.stamp_us)
        self._context.checkpoint.wild_stamp_signs += 1
        self._saved_with = (0, "")
        return Placed(record, likely_stamp_us + offset_us, Mark.CLOCK_RESET)

    def _batch_of(self, scan: Received) -> _Batch:
        # The daemon's own jobs are known channel by channel, so there a new name casts no doubt.
        record = scan.record
        identity = LoggerIdentity(record.serial, "" if self._context.controls else record.job.upper())
        return _Batch(scan.schedule, identity, record.subtype == LOGGED, self.timeline.breaks)

    def _hand_over(self, batch: _Batch, scans: Sequence[Placed]) -> None:
        recorder = self._context.recorder
        block = block_of(batch.schedule, scans)
        self.scans += len(block)
        if batch.late:
            recorder.add_late(block)
            return
        self._on_live()
        recorder.identity = batch.identity
        recorder.add_live(block)

    def _save_now_and_then(self, scan: Received) -> None:
        """Save the checkpoint at each break or change of schedule, and otherwise seldom."""
        saved_with = (self.timeline.breaks, scan.schedule.letter)
        if saved_with != self._saved_with or scan.arrival.at_s - self._saved_at_s >= SAVE_EVERY_S:
            self._saved_at_s = scan.arrival.at_s
            self._saved_with = saved_with
            self._context.save()
