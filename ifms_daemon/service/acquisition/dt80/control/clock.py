"""Watch the logger's clock against the host's, and correct it.

An untrusted host's clock never corrects it. But a clock that was reset is of no use as it is, so then it is
set to the time that its scans are being placed at, which runs on from the last scan before the reset.
"""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable

from drivers.backoff import Backoff
from drivers.dt80.driver import ClockReading, Dt80
from drivers.dt80.zone import EARLIEST_US, offset_at
from drivers.times import DAY_US, SECOND_US
from ifms_daemon.service.acquisition.dt80.live.timeline import FAR_US
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.dt80.state.missed import SLACK_US, note_unheard_resets
from ifms_daemon.store.tables.history import ClockCorrection

log = logging.getLogger(__name__)

READ_EVERY_S = 60.0
# A clock that won't take a correction, or runs wild, must not have its scans shuffled every minute.
FIRST_PAUSE_S = 5.0
LONGEST_PAUSE_S = 3600.0
_MIDNIGHT_MARGIN_US = 3 * SECOND_US


class ClockKeeper:
    def __init__(self, context: Dt80Context, logger: Dt80) -> None:
        self._context = context
        self._logger = logger
        self.drift_s: float | None = None  # the logger's clock less the host's
        self.read_at_s = 0.0
        self.read_after_s = 0.0
        self._reading: ClockReading | None = None
        self._wrong_by_us = 0  # against local time, which is not drift if only daylight saving has changed
        self._set_at_s = -math.inf
        self._pause = Backoff(FIRST_PAUSE_S, LONGEST_PAUSE_S)
        self._overheard_s: deque[float] = deque(maxlen=30)

    async def read(self) -> ClockReading | None:
        """Ask the logger for its clock, and note how far off it is."""
        context = self._context
        reading = self._reading = await self._logger.read_clock()
        self.read_at_s = asyncio.get_running_loop().time()
        self.read_after_s = self.read_at_s + READ_EVERY_S
        self._wrong_by_us = 0
        if reading:
            stamp_us = reading.stamp_at(self.read_at_s)
            host_us = context.host.now_us()
            self._wrong_by_us = stamp_us + offset_at(context.zone, host_us) - host_us
            self.drift_s = self._drift_s(stamp_us, host_us)
            if context.checkpoint.time_guessed and not self._is_off() and context.trusts_host():
                context.checkpoint.time_guessed = False
        return reading

    def overhear(self) -> None:
        """Estimate the drift without asking, from the least delayed of the latest records."""
        if last := self._context.checkpoint.last:
            drift_s = self._drift_s(last.stamp_us, last.host_us)
            if self._overheard_s and abs(drift_s - self._overheard_s[-1]) > FAR_US / SECOND_US:
                self._overheard_s.clear()
            self._overheard_s.append(drift_s)
            self.drift_s = max(self._overheard_s)

    def wants_setting(self, *, quiet: bool) -> bool:
        """Tell whether to correct it now. That disturbs a scan, so a small error waits for `quiet`."""
        if not self._is_off() or asyncio.get_running_loop().time() < self._set_at_s + self._pause.wait_s:
            return False
        if not self._context.trusts_host():
            return self._scans_time() is not None
        return quiet or abs(self.drift_s or 0) * SECOND_US > FAR_US

    async def correct(self) -> None:
        """Set the clock from a trusted host's, or else after a reset by the scans' own time."""
        if self._context.trusts_host():
            await self.set_from_host()
        elif (reading := await self.read()) and (now_us := self._scans_time()):
            await self._set(
                reading, now_us, "the logger was reset, and the time was carried on from its scans"
            )

    async def set_from_host(self, reason: str = "") -> float | None:
        """Set the clock to the host's. Return how far off it was, or None if it could not be read."""
        if not (reading := await self.read()):
            return None
        self._context.checkpoint.time_guessed = False
        return await self._set(reading, self._context.host.now_us, reason or self._cause(reading))

    def _is_off(self) -> bool:
        return abs(self._wrong_by_us) > self._context.settings.logger.clock_tolerance_s * SECOND_US

    def _scans_time(self) -> Callable[[], int] | None:
        """Return a clock that runs on from the latest scan, if the logger's was reset and may be set."""
        context, reading, loop = self._context, self._reading, asyncio.get_running_loop()
        last = context.checkpoint.last
        if context.settings.logger.set_clock == "never" or not (reading and last):
            return None
        since_scan_us = reading.stamp_at(loop.time()) - last.stamp_us
        is_same_clock = -SLACK_US < since_scan_us < last.period_us + SLACK_US
        if not (is_same_clock and last.stamp_us < EARLIEST_US <= last.time_us):
            return None
        return lambda: reading.stamp_at(loop.time()) + last.epoch.offset_us

    async def _set(self, reading: ClockReading, now_us: Callable[[], int], reason: str) -> float:
        context, loop = self._context, asyncio.get_running_loop()
        was_reset = reading.stamp_us < EARLIEST_US
        if was_reset and (last := context.checkpoint.last):
            note_unheard_resets(
                context.checkpoint, last, context.host.now_us() + max(last.time_us - last.host_us, 0)
            )
        # Once the clock is right, nothing else would tell of the scans that it stamped wrongly.
        context.save()
        await context.recorder.flush()
        time_us, stamp_us = await self._next_safe_second(reading, now_us)
        own_us = reading.stamp_at(loop.time())
        offset_s = round((own_us - stamp_us) / SECOND_US, 3)
        self._logger.set_clock(stamp_us, with_date=stamp_us // DAY_US != own_us // DAY_US)
        context.recorder.store.clock_corrections.add(ClockCorrection(time_us, offset_s, reason))
        log.warning("The logger's clock was %+.1f s off, and was set: %s", offset_s, reason)
        if not was_reset and loop.time() - self._set_at_s < 2 * self._pause.wait_s + 2 * READ_EVERY_S:
            self._pause.next_wait_s()
        else:
            self._pause.reset()
        self._set_at_s = loop.time()
        await self.read()
        return offset_s

    async def _next_safe_second(self, reading: ClockReading, now_us: Callable[[], int]) -> tuple[int, int]:
        """Wait for a whole second well away from midnight, and return it as UTC and as a stamp.

        `T=` takes no fraction, and midnight must not fall between it and `D=`.
        """
        while True:
            await asyncio.sleep(1 - now_us() % SECOND_US / SECOND_US)
            time_us = round(now_us(), -6)
            stamp_us = time_us - offset_at(self._context.zone, time_us)
            stamps_us = stamp_us, reading.stamp_at(asyncio.get_running_loop().time())
            if all(_MIDNIGHT_MARGIN_US < us % DAY_US < DAY_US - _MIDNIGHT_MARGIN_US for us in stamps_us):
                return time_us, stamp_us

    def _cause(self, reading: ClockReading) -> str:
        if reading.stamp_us < EARLIEST_US:
            return "the logger was reset"
        return "drift" if abs((self.drift_s or 0) - self._wrong_by_us / SECOND_US) < 1 else "daylight saving"

    def _drift_s(self, stamp_us: int, host_us: int) -> float:
        """Return a stamp less the host's time, leaving out an hour that is only daylight saving."""
        last = self._context.checkpoint.last
        offsets_us = [offset_at(self._context.zone, host_us)]
        offsets_us += [last.epoch.offset_us] if last and not last.epoch.estimated else []
        return round(
            min((stamp_us + offset_us - host_us for offset_us in offsets_us), key=abs) / SECOND_US, 3
        )
