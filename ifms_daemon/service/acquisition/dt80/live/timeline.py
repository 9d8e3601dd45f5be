"""Find where each real-time scan belongs in UTC.

The rules:
- While the stamps run on unbroken, their offset stays, whatever the host's clock or the time zone does.
- At a break, a believable stamp keeps its own time. Of the offsets that it could have (two in daylight
  saving's doubled hour), it takes the one that puts it nearest to when it was expected.
- A stamp from before 2000 is placed where it was expected, and marked. So is one from a clock that was
  asked, and found far from a synchronised host's. Without asking, a wrong clock looks like a late record.
- So is a stamp from a clock that has leapt far ahead of the host's (see `leaps`).
- A scan that lands among earlier ones is marked, and both are kept.
"""

import logging
from dataclasses import dataclass

from drivers.dt80.job import Schedule
from drivers.dt80.zone import EARLIEST_US, RESET_TO_US, offsets_of
from drivers.scans import Mark
from drivers.times import DAY_US, HOUR_US, SECOND_US, format_time
from ifms_daemon.service.acquisition.dt80.state import missed
from ifms_daemon.service.acquisition.dt80.state.checkpoint import TICK_US, Epoch, Loss, Position
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.dt80.state.missed import SLACK_US

log = logging.getLogger(__name__)

FAR_US = 120 * SECOND_US
MAX_RUNS = 8
HALT_TAKES_S = 2.0
NOT_FETCHED = "no record arrived, and listen mode can't ask for it"


@dataclass(frozen=True, slots=True)
class Arrival:
    """When a record came, and what was known of the clocks then."""

    at_s: float  # by the event loop's clock
    host_us: int
    trusted: bool = False  # the host is synchronised, and the logger can be asked
    logger_us: int | None = None  # the logger's clock at that moment, if it was asked
    far_ahead: bool = False  # the logger's clock has leapt to where it can't be right


class Timeline:
    def __init__(self, context: Dt80Context) -> None:
        self._checkpoint = context.checkpoint
        self._zone = context.zone
        self._can_fetch = context.controls
        self._halted_since_s = context.halted_since_s
        self._arrived_s: float | None = None
        self._stamps_us: dict[str, int] = {}  # each schedule's last
        self.damaged = False  # a record was, since the last scan
        self.interrupted = True  # since the last scan, the line was down or the logger had to be set up
        self.breaks = 0

    def runs_on(self, job: str, schedule: Schedule, stamp_us: int) -> bool:
        """Tell whether a scan follows the last with no room for another between them."""
        if not (last := self._checkpoint.last) or last.epoch.job != job or self.interrupted:
            return False
        step_us = stamp_us - last.stamp_us
        if schedule.letter == last.schedule:
            return 0 < step_us <= 1.5 * schedule.period_us
        # Two schedules may run side by side, as after a reset, and one's scans would hide the other's loss.
        own_step = (stamp_us - self._stamps_us.get(schedule.letter, 0)) / schedule.period_us
        shorter_us = min(schedule.period_us, last.period_us)
        return abs(step_us) <= 1.5 * shorter_us and not (
            self.damaged or own_step <= 0 or 1.5 < own_step < 3.5
        )

    def needs_the_clock(self, job: str, stamp_us: int, arrival: Arrival) -> bool:
        """Tell whether, at a break, only the logger's clock can tell a late record from a wrong stamp."""
        epoch = self._epoch(job, stamp_us, arrival)
        is_new = epoch.estimated and (
            not self._checkpoint.last or epoch.offset_us != self._checkpoint.last.epoch.offset_us
        )
        return arrival.trusted and (is_new or abs(stamp_us + epoch.offset_us - arrival.host_us) > FAR_US)

    def place(self, job: str, schedule: Schedule, stamp_us: int, arrival: Arrival) -> tuple[int, int]:
        """Make a scan the last one, note any gap before it, and return its time and marks."""
        checkpoint = self._checkpoint
        last = checkpoint.last
        unbroken = last and self.runs_on(job, schedule, stamp_us)
        epoch = last.epoch if last and unbroken else self._epoch(job, stamp_us, arrival)
        checkpoint.last = new = Position(
            epoch, stamp_us, schedule.letter, schedule.period_us, arrival.host_us
        )
        time_us = new.time_us
        if not unbroken:
            self.breaks += 1
            checkpoint.remember_offset(epoch.offset_us)
            self._stamps_us.clear()
            _log_clock_change(last, new)
            self._note_guess(last, new, arrival)
            checkpoint.wild_stamp_signs += bool(last and last.stamp_us - time_us > DAY_US)
            self._start_run(time_us)
            if last:
                self._note_missing(last, new, self._elapsed_us(last, arrival))
        *earlier, run = checkpoint.covered
        run[1] = max(run[1], time_us)
        self._stamps_us[schedule.letter] = stamp_us
        self._arrived_s = arrival.at_s
        self.damaged = self.interrupted = False
        repeats = any(start - TICK_US / 2 <= time_us <= end + TICK_US / 2 for start, end in earlier)
        return time_us, Mark.CLOCK_RESET * epoch.estimated | Mark.CLOCK_STEPPED * repeats

    def _note_guess(self, last: Position | None, new: Position, arrival: Arrival) -> None:
        """Note a new estimate that rests on an untrusted host's clock, as only one across a restart does."""
        is_new = new.epoch.estimated and not (last and last.epoch.offset_us == new.epoch.offset_us)
        if is_new and self._can_fetch and self._arrived_s is None and not arrival.trusted:
            self._checkpoint.time_guessed = True

    def _start_run(self, time_us: int) -> None:
        covered = self._checkpoint.covered
        # Where a gap will be filled, the scans on either side of it count as one run.
        if not (self._can_fetch and covered and covered[-1][1] < time_us):
            covered[:] = [*covered[1 - MAX_RUNS :], [time_us, time_us]]

    def _elapsed_us(self, last: Position, arrival: Arrival) -> int:
        if self._arrived_s is None:
            return max(arrival.host_us - last.host_us, 0)
        return round((arrival.at_s - self._arrived_s) * SECOND_US)

    def _expected_us(self, last: Position | None, stamp_us: int, arrival: Arrival) -> int:
        if last and not arrival.trusted:
            return last.time_us + max(self._elapsed_us(last, arrival), last.period_us)
        age_us = 0 if arrival.logger_us is None else arrival.logger_us - stamp_us
        return arrival.host_us - (age_us if 0 < age_us < DAY_US else 0)

    def _epoch(self, job: str, stamp_us: int, arrival: Arrival) -> Epoch:
        """Choose the offset for a scan after a break."""
        last = self._checkpoint.last
        expected_us = self._expected_us(last, stamp_us, arrival)
        estimate_us = (expected_us - stamp_us) // TICK_US * TICK_US
        if stamp_us < EARLIEST_US:
            return Epoch(job, self._offset_after_reset(last, stamp_us, estimate_us, arrival), estimated=True)
        zoned = [Epoch(job, offset_us, False) for offset_us in offsets_of(self._zone, stamp_us)]
        kept = [Epoch(job, last.epoch.offset_us, last.epoch.estimated)] if last else []
        kept = [epoch for epoch in kept if abs(epoch.offset_us - estimate_us) < HOUR_US / 2]
        best = min(zoned + kept, key=lambda epoch: abs(epoch.offset_us - estimate_us))
        known_wrong = arrival.far_ahead or (arrival.trusted and arrival.logger_us is not None)
        if known_wrong and abs(best.offset_us - estimate_us) > FAR_US:
            return Epoch(job, estimate_us, estimated=True)
        return best

    def _offset_after_reset(
        self, last: Position | None, stamp_us: int, estimate_us: int, arrival: Arrival
    ) -> int:
        if not last:
            return estimate_us
        # More time has passed on the clock than here, as when its time of day was set and its date was not.
        if (
            self._arrived_s is not None
            and last.epoch.estimated
            and last.epoch.offset_us - estimate_us > FAR_US
        ):
            return estimate_us
        # Had the clock been reset again, less time would have passed on it than has passed here.
        if last.stamp_us < stamp_us and estimate_us - last.epoch.offset_us < SLACK_US:
            return last.epoch.offset_us
        if not arrival.trusted and self._is_only_late(last, stamp_us, estimate_us):
            return last.epoch.offset_us
        if arrival.trusted or not 0 <= stamp_us - RESET_TO_US < 180 * DAY_US:
            return estimate_us
        # A host that lost power too may be behind. But the reset can't have come before the last scan.
        unsaved_us = 2 * SECOND_US if self._arrived_s is None else TICK_US
        return max(estimate_us, missed.offset_to_follow(last) + unsaved_us)

    def _is_only_late(self, last: Position, stamp_us: int, estimate_us: int) -> bool:
        """Tell whether a 1989 stamp is further on than a clock reset since the last scan could be."""
        if last.stamp_us >= EARLIEST_US or RESET_TO_US + estimate_us >= last.time_us - SLACK_US:
            return False
        # After a restart the host may have lost time, so a step back is then taken for a reset.
        is_straggler = self._arrived_s is not None and last.stamp_us - stamp_us < stamp_us - RESET_TO_US
        return last.stamp_us < stamp_us or is_straggler

    def _note_missing(self, last: Position, new: Position, elapsed_us: int) -> None:
        step_us = new.time_us - last.time_us
        longest_us = 1.5 * min(last.period_us, new.period_us)
        if not self._can_fetch:
            if step_us > longest_us:
                self._checkpoint.add_loss(Loss(last.time_us, new.time_us, NOT_FETCHED))
        elif (
            self.damaged
            or self.interrupted
            or last.schedule != new.schedule
            or max(step_us, elapsed_us) > longest_us
        ):
            missed.note_break(self._checkpoint, self._zone, last, new, elapsed_us, self._idle_schedules())

    def _idle_schedules(self) -> frozenset[str]:
        """Return the schedules that have been halted since before the last scan."""
        if self.interrupted or self._arrived_s is None:
            return frozenset()
        halted = self._halted_since_s.items()
        return frozenset(letter for letter, since_s in halted if since_s < self._arrived_s - HALT_TAKES_S)


def _log_clock_change(last: Position | None, new: Position) -> None:
    if new.epoch.estimated and not (last and last.epoch.offset_us == new.epoch.offset_us):
        stamp = format_time(new.stamp_us).removesuffix("Z")
        log.warning("The logger's clock reads %s: its scans are placed by estimate, and flagged", stamp)
    elif last and new.time_us < last.time_us - SECOND_US:
        log.warning("The logger's stamps went back by %.0f s", (last.time_us - new.time_us) / SECOND_US)
