"""Acquisition as the rest of the daemon sees it: one source, and what is decided above any source."""

import asyncio
import time
from collections.abc import Callable, Iterator

from drivers.scans import ScanBlock
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.pipeline.inputs.calibration import Calibration
from ifms_daemon.pipeline.pipeline import ScanSeries
from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.service.acquisition.choice import source_for
from ifms_daemon.service.acquisition.ice_follower import IceFollower
from ifms_daemon.service.acquisition.logger_change import LoggerWatch
from ifms_daemon.service.acquisition.scan_rate import ScanRate
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import Sampling, ScanSource
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.service.acquisition.state import LoggerState
from ifms_daemon.service.acquisition.storm import StormPolicy
from ifms_daemon.settings.fast_groups import rotation_groups
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

STALLED_S = 300.0  # longer than the longest wait for a logger
SILENT_S = 5.0
GROUP_S = 2.0  # for which a guided test reads each group of gauges


class Acquisition:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        on_scans: Callable[[ScanBlock], None],
        *,
        host: HostClock | None = None,
        make_source: Callable[[Settings, Recorder, HostClock], ScanSource] = source_for,
    ) -> None:
        self.on_calibration: Callable[[Calibration], None] = lambda _: None
        self._settings = settings
        self._on_scans = on_scans
        self._host = host or HostClock()
        self._recorder = Recorder(store, self._take_live, self._take_late)
        self._source = make_source(settings, self._recorder, self._host)
        self._sampling = Sampling()
        self._takes_requests = self._source.ask_for(self._sampling)
        self._storm = StormPolicy(settings, storm=self._takes_requests and self._source.state.fast)
        self._follower = IceFollower(settings)
        self._rotation = rotation_groups(settings) if self._takes_requests else ()
        self._logger_watch = LoggerWatch(settings, store, self._host, lambda new: self.on_calibration(new))
        self._rate = ScanRate()
        self._now_s: Callable[[], float] = time.monotonic
        self._heard_s: float | None = None  # when the latest scan came, or else when `run` began
        self._held_until_s = 0.0  # by a guided test
        self._held_rotating = False
        self._ended = False
        self._channels: tuple[str, ...] = ()
        self._live_scans = 0
        self._late_scans = 0

    def claim(self) -> None:
        """Take the source. Raise InputError if it is taken, or can never work."""
        self._source.claim()

    def close(self) -> None:
        self._source.close()

    async def run(self) -> None:
        """Acquire until cancelled, whether or not a logger is there."""
        self._now_s = asyncio.get_running_loop().time
        self._ended = False
        if self._heard_s is None:
            self._heard_s = self._now_s()
        self._steer()
        watching = asyncio.create_task(self._logger_watch.run(), name="logger watch")
        try:
            await self._source.run()
        finally:
            watching.cancel()
            self._ended = True
            self.close()

    def is_alive(self) -> bool:
        return not self._ended and self._source.state.idle_s < STALLED_S

    def observe(self, local_peak_mpa: float, time_us: int) -> None:
        """Take one scan's local peak, which may start a storm."""
        if self._takes_requests:
            self._storm.observe_load(local_peak_mpa, time_us)
            self._steer()

    def observe_scans(self, scans: ScanSeries) -> None:
        """Take the live scans' own figures, which may start a storm, and tell where the load lies."""
        if not (self._takes_requests and len(scans.time_us)):
            return
        self._follower.observe_scans(scans, storm=self._storm.storm)
        figures = zip(scans.local_peak.tolist(), scans.time_us.tolist(), scans.test.tolist(), strict=True)
        for peak_pa, time_us, test in figures:
            if not test:
                self.observe(peak_pa / 1e6, time_us)

    def observe_window(self, window: Window) -> None:
        """Take the newest live window, which may tell the ice's band."""
        self._follower.observe_window(window, storm=self._storm.storm)
        self._steer()

    def observe_wind(self, wind_m_s: float, time_us: int) -> None:
        """Take a sustained wind at 10 m from a weather report."""
        self._storm.observe_wind(wind_m_s, time_us)

    def hold_calm(self, seconds: float) -> None:
        """Keep to the calm schedule for this long, storm or not."""
        self._hold(seconds, rotating=False)

    def hold_rotation(self, seconds: float) -> None:
        """Read every gauge at the storm's rate for this long, a group at a time, or else hold calm."""
        self._hold(seconds, rotating=bool(self._rotation))

    @property
    def rotation_s(self) -> float:
        """How long one turn through the groups takes, or 0 if they can't be rotated."""
        return GROUP_S * len(self._rotation)

    async def read_clock(self) -> float | None:
        """Return the logger's clock less the host's in seconds, or None if that can't be known."""
        return await self._source.read_clock()

    async def set_clock(self, reason: str, *, force: bool = False) -> float:
        """Set the logger's clock, and return how far off it was. `force` vouches for the host's clock."""
        return await self._source.set_clock(reason, force=force)

    def findings(self) -> Iterator[Finding]:
        """Yield what acquisition's own alarms are judged by."""
        yield from self._source.state.findings
        yield self._logger_watch.finding()

    @property
    def state(self) -> LoggerState:
        source = self._source.state
        heard = self._live_scans > 0
        silent_s = 0 if self._heard_s is None else self._now_s() - self._heard_s
        is_lost = bool(source.trouble) and not (source.connected and silent_s < SILENT_S)
        synchronised = self._host.is_synchronised()
        return LoggerState(
            connected=source.connected,
            heard=heard,
            trouble=source.trouble,
            warning=source.warning,
            serial=self._recorder.identity.serial or None,
            job=source.job,
            schedule=chr(self._rate.schedule) if self._rate.schedule else None,
            gauges=tuple(name for name in self._channels if name in self._settings.gauges),
            rate_hz=None if is_lost else self._rate.rate_hz,
            storm=heard and source.fast,
            storm_reason=self._storm.reason,
            silent_s=round(silent_s, 1),
            clock_drift_s=source.clock_drift_s,
            host_synchronised=synchronised,
            clock_verified=synchronised and source.clock_drift_s is not None and not source.trouble,
            scans=self._live_scans,
            corrupt_records=source.corrupt_records,
            scans_caught_up=self._late_scans,
            scans_awaited=source.scans_awaited,
            catching_up=source.catching_up,
        )

    def _take_live(self, block: ScanBlock) -> None:
        self._live_scans += len(block)
        self._heard_s = self._now_s()
        self._channels = block.channels
        self._rate.add(block)
        if self._takes_requests:
            self._storm.observe_scans(block)
            self._steer()
        self._logger_watch.observe(self._recorder.identity, int(block.time_us[0]), int(block.time_us[-1]))
        self._on_scans(block)

    def _take_late(self, block: ScanBlock) -> None:
        self._late_scans += len(block)

    def _hold(self, seconds: float, *, rotating: bool) -> None:
        self._held_until_s = self._now_s() + seconds
        self._held_rotating = rotating
        self._steer()

    def _wanted_sampling(self) -> Sampling:
        now_s = self._now_s()
        if now_s >= self._held_until_s:
            return Sampling(fast=True, gauges=self._follower.gauges) if self._storm.storm else Sampling()
        if self._held_rotating:
            return Sampling(fast=True, gauges=self._rotation[int(now_s / GROUP_S) % len(self._rotation)])
        return Sampling()

    def _steer(self) -> None:
        """Ask the source for the sampling that is wanted now, if that has changed."""
        sampling = self._wanted_sampling()
        if sampling != self._sampling:
            self._sampling = sampling
            self._source.ask_for(sampling)
