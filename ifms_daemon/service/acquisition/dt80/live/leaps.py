"""Tell a wild stamp from a clock that has really moved, where the logger can't be asked.

One record can't show which it is, so a record whose stamp leaps waits for the next ones:
- If they go on from the new stamp, the leap was real, and every stamp is believed.
- If they go on from where the stamps were before, it was wild.
- If none comes, only a leap of over a day is taken for wild.
A stamp that agrees with the host's clock never waits. Nor does one up to a day old: records may come late.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from drivers.dt80.job import Schedule
from drivers.dt80.records import DataRecord
from drivers.dt80.zone import EARLIEST_US, offset_at, offsets_of
from drivers.times import DAY_US, SECOND_US
from ifms_daemon.service.acquisition.dt80.live.timeline import Arrival
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context

LEAP_US = 30 * SECOND_US
FAR_AHEAD_US = 30 * DAY_US
CONFIRMING_SCANS = 3
_REFERENCE_LASTS_S = 600
_LONGEST_STANDSTILL_US = 400 * DAY_US


@dataclass(frozen=True, slots=True)
class Received:
    """A record whose schedule is known, on its way to being placed in time."""

    job: str
    schedule: Schedule
    record: DataRecord
    arrival: Arrival
    likely_stamp_us: int | None = None  # only for a wild stamp: what it should have been


@dataclass(frozen=True, slots=True)
class _Reference:
    """The newest stamp that was believed."""

    stamp_us: int
    host_us: int
    at_s: float | None  # None if it is from before a restart

    def elapsed_us(self, arrival: Arrival) -> int:
        if self.at_s is None:
            return max(arrival.host_us - self.host_us, 0)
        return round((arrival.at_s - self.at_s) * SECOND_US)


class LeapScreen:
    def __init__(self, context: Dt80Context) -> None:
        self._context = context
        last = context.checkpoint.last
        self._reference = _Reference(last.stamp_us, last.host_us, None) if last else None
        self._waiting: list[Received] = []

    @property
    def is_waiting(self) -> bool:
        """Whether some scans wait for the next to be judged by."""
        return bool(self._waiting)

    def screen(self, scan: Received) -> list[Received]:
        """Take a scan, and return those whose stamps are now judged, in the order in which they came."""
        is_expected = self._is_expected(scan)
        judged: list[Received] = []
        if self._waiting:
            step_us = scan.record.stamp_us - self._waiting[-1].record.stamp_us
            if is_expected or step_us < -LEAP_US:
                judged = self._give_up_waiting(following=scan)
            elif step_us > DAY_US:
                judged = self.flush()
        self._waiting.append(scan)
        needed = CONFIRMING_SCANS if self._reference else 2
        if is_expected or self._needs_no_wait(scan) or len(self._waiting) >= needed:
            judged += self._believe_waiting(leapt=not is_expected)
        return judged

    def is_overdue(self, now_s: float) -> bool:
        """Tell whether a scan has waited for so long that no next one is coming."""
        patience_s = 1 + 2 * self._context.longest_period_s
        return bool(self._waiting) and now_s - self._waiting[-1].arrival.at_s > patience_s

    def flush(self) -> list[Received]:
        """Judge the waiting scans without a next one."""
        if self._waiting and self._reference and abs(self._leap_us(self._waiting[0])) > DAY_US:
            return self._give_up_waiting(following=None)
        return self._believe_waiting(leapt=True)

    def _leap_us(self, scan: Received) -> int:
        """Return how far a stamp is ahead of the one expected now, or (negative) behind the newest one."""
        arrival, stamp_us = scan.arrival, scan.record.stamp_us
        if not (reference := self._reference):
            return stamp_us - arrival.host_us + offset_at(self._context.zone, arrival.host_us)
        if stamp_us < reference.stamp_us:
            return stamp_us - reference.stamp_us
        return max(stamp_us - reference.stamp_us - reference.elapsed_us(arrival), 0)

    def _is_expected(self, scan: Received) -> bool:
        return -DAY_US < self._leap_us(scan) < LEAP_US + scan.schedule.period_us

    def _needs_no_wait(self, scan: Received) -> bool:
        """Tell whether the host agrees with a stamp, or the timeline can judge it by itself."""
        stamp_us = scan.record.stamp_us
        if stamp_us < EARLIEST_US or self._context.trusts_host():
            return True
        return self._from_host_us(stamp_us, scan.arrival.host_us) < LEAP_US

    def _from_host_us(self, stamp_us: int, host_us: int) -> int:
        return min(
            abs(stamp_us + offset_us - host_us) for offset_us in offsets_of(self._context.zone, stamp_us)
        )

    def _believe_waiting(self, *, leapt: bool) -> list[Received]:
        scans, self._waiting = self._waiting, []
        if not scans:
            return []
        if leapt and self._is_far_ahead(scans[0]):
            scans[0] = replace(scans[0], arrival=replace(scans[0].arrival, far_ahead=True))
        stamp_us, arrival = scans[-1].record.stamp_us, scans[-1].arrival
        old = self._reference
        is_stale = not old or old.at_s is None or arrival.at_s - old.at_s > _REFERENCE_LASTS_S
        if leapt or is_stale or (old and stamp_us > old.stamp_us):
            self._reference = _Reference(stamp_us, arrival.host_us, arrival.at_s)
        return scans

    def _is_far_ahead(self, scan: Received) -> bool:
        """Tell whether a clock that agreed with the host's has left it by more time than can have passed.

        Across a restart, an unsynchronised host may itself have stood still for months, but not for years.
        """
        if not (reference := self._reference) or self._leap_us(scan) < FAR_AHEAD_US:
            return False
        agreed = self._from_host_us(reference.stamp_us, reference.host_us) < DAY_US
        disagrees = self._from_host_us(scan.record.stamp_us, scan.arrival.host_us) > FAR_AHEAD_US
        knows_elapsed = reference.at_s is not None or self._context.host.is_synchronised()
        return agreed and disagrees and (knows_elapsed or self._leap_us(scan) > _LONGEST_STANDSTILL_US)

    def _give_up_waiting(self, following: Received | None) -> list[Received]:
        scans, self._waiting = self._waiting, []
        stamps_us = self._likely_stamps_us(scans, following)
        return [replace(scan, likely_stamp_us=us) for scan, us in zip(scans, stamps_us, strict=True)]

    def _likely_stamps_us(self, scans: list[Received], following: Received | None) -> Iterator[int]:
        """Place wild scans just before the sound one that follows, or else by when they arrived."""
        reference = self._reference
        fits = following and (not reference or self._is_expected(following))
        room_us = following.record.stamp_us - reference.stamp_us if following and reference else DAY_US
        for number, scan in enumerate(scans):
            period_us = scan.schedule.period_us
            if following and fits and room_us > 0:
                step_us = min(period_us, room_us // (len(scans) + 1))
                yield following.record.stamp_us - (len(scans) - number) * step_us
            elif reference:
                yield reference.stamp_us + max(reference.elapsed_us(scan.arrival), (number + 1) * period_us)
