"""Watching the logger's clock against the host's, and correcting it."""

import asyncio
import logging
from collections import deque

from drivers.dt80.driver import ClockReading, Dt80
from drivers.dt80.zone import EARLIEST_US, offset_at
from drivers.times import DAY_US, SECOND_US
from ifms_daemon.service.acquisition.dt80.live.timeline import FAR_US
from ifms_daemon.service.acquisition.dt80.state.context import Site
from ifms_daemon.service.acquisition.dt80.state.missed import note_unheard_resets
from ifms_daemon.store.tables.history import ClockCorrection

log = logging.getLogger(__name__)

READ_EVERY_S = 60.0
# A clock that won't take a correction, or runs wild, must not have its scans shuffled every minute.
FIRST_PAUSE_S = 5.0
LONGEST_PAUSE_S = 3600.0
_MIDNIGHT_MARGIN_US = 3 * SECOND_US


class ClockKeeper:
    def __init__(self, site: Site, logger: Dt80) -> None:
        self._site, self._logger = site, logger
        self.drift_s: float | None = None
        self.read_at_s = self.read_after_s = 0.0
        self._wrong_by_us = 0  # against local time, which is not drift if only daylight saving has changed
        self._set_at_s, self._pause_s = -2 * LONGEST_PAUSE_S, 0.0
        self._overheard_s: deque[float] = deque(maxlen=30)

    async def read(self) -> ClockReading | None:
        loop = asyncio.get_running_loop()
        reading = await self._logger.read_clock()
        self.read_at_s, self.read_after_s, self._wrong_by_us = loop.time(), loop.time() + READ_EVERY_S, 0
        if reading:
            stamp_us, host_us = reading.stamp_at(loop.time()), self._site.host.now_us()
            self._wrong_by_us = stamp_us + offset_at(self._site.zone, host_us) - host_us
            self.drift_s = self._drift_s(stamp_us, host_us)
        return reading

    def overhear(self) -> None:
        """Without asking, the least delayed of the latest records is the best guess."""
        if last := self._site.ledger.last:
            drift_s = self._drift_s(last.stamp_us, last.host_us)
            if self._overheard_s and abs(drift_s - self._overheard_s[-1]) > FAR_US / SECOND_US:
                self._overheard_s.clear()
            self._overheard_s.append(drift_s)
            self.drift_s = max(self._overheard_s)

    def wants_setting(self, *, quiet: bool) -> bool:
        """A small error waits until it is `quiet`, since a correction disturbs a scan or two."""
        site, now_s = self._site, asyncio.get_running_loop().time()
        if abs(self._wrong_by_us) <= site.settings.logger.clock_tolerance_s * SECOND_US:
            return False
        urgent = abs(self.drift_s or 0) * SECOND_US > FAR_US
        return (quiet or urgent) and now_s >= self._set_at_s + self._pause_s and site.trusts_host()

    async def set(self, reason: str = "") -> float | None:
        """Returns how far off it was, or None if it could not be read."""
        site, loop = self._site, asyncio.get_running_loop()
        if not (reading := await self.read()):
            return None
        if reading.stamp_us < EARLIEST_US and (last := site.ledger.last):
            note_unheard_resets(site.ledger, last, site.host.now_us() + max(last.time_us - last.host_us, 0))
        # Once the clock is right, nothing else would tell of the scans that it stamped wrongly.
        site.save()
        await site.flush()
        offset_s = round(self._wrong_by_us / SECOND_US, 3)
        reason = reason or self._cause(reading)
        host_us, stamp_us = await self._next_safe_second(reading)
        own_us = reading.stamp_at(loop.time())
        self._logger.set_clock(stamp_us, with_date=stamp_us // DAY_US != own_us // DAY_US)
        site.store.clock_corrections.add(ClockCorrection(host_us, offset_s, reason))
        log.warning("The logger's clock was %+.1f s off, and was set: %s", offset_s, reason)
        recently = loop.time() - self._set_at_s < 2 * self._pause_s + 2 * READ_EVERY_S
        backs_off = recently and reading.stamp_us >= EARLIEST_US
        self._pause_s = min(2 * self._pause_s, LONGEST_PAUSE_S) if backs_off else FIRST_PAUSE_S
        self._set_at_s = loop.time()
        await self.read()
        return offset_s

    async def _next_safe_second(self, reading: ClockReading) -> tuple[int, int]:
        """As UTC and as a stamp. `T=` takes no fraction, and midnight must not fall between it and `D=`."""
        site, loop = self._site, asyncio.get_running_loop()
        while True:
            await asyncio.sleep(1 - site.host.now_us() % SECOND_US / SECOND_US)
            host_us = round(site.host.now_us(), -6)
            stamps_us = host_us - offset_at(site.zone, host_us), reading.stamp_at(loop.time())
            if all(_MIDNIGHT_MARGIN_US < us % DAY_US < DAY_US - _MIDNIGHT_MARGIN_US for us in stamps_us):
                return host_us, stamps_us[0]

    def _cause(self, reading: ClockReading) -> str:
        if reading.stamp_us < EARLIEST_US:
            return "the logger was reset"
        return "drift" if abs((self.drift_s or 0) - self._wrong_by_us / SECOND_US) < 1 else "daylight saving"

    def _drift_s(self, stamp_us: int, host_us: int) -> float:
        last = self._site.ledger.last
        offsets_us = [offset_at(self._site.zone, host_us)]
        offsets_us += [last.epoch.offset_us] if last and not last.epoch.estimated else []
        return round(
            min((stamp_us + offset_us - host_us for offset_us in offsets_us), key=abs) / SECOND_US, 3
        )
