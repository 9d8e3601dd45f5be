"""Acquisition as the rest of the daemon sees it."""

import asyncio
import time
from collections.abc import Callable

from drivers.dt80.dialogue import Dialogue, NoAnswerError
from drivers.dt80.line import Line
from drivers.dt80.port import line_to
from drivers.errors import InputError
from drivers.scans import ScanBlock
from drivers.times import SECOND_US
from ifms_daemon.service.acquisition.dt80.connection import Connection
from ifms_daemon.service.acquisition.dt80.context import Site
from ifms_daemon.service.acquisition.dt80.control import SILENCE_S, Control
from ifms_daemon.service.acquisition.dt80.intake import Intake
from ifms_daemon.service.acquisition.dt80.messages import free_format, no_scans
from ifms_daemon.service.acquisition.host import HostClock
from ifms_daemon.service.acquisition.state import LoggerState
from ifms_daemon.service.acquisition.storm import StormPolicy
from ifms_daemon.settings.job import check_job
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

STALLED_S = 300.0  # longer than the longest wait for the logger


class Acquisition:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        on_scans: Callable[[ScanBlock], None],
        *,
        line: Line | None = None,
        host: HostClock | None = None,
    ) -> None:
        self._site, self._on_scans = Site(settings, store, host or HostClock()), on_scans
        self._line = line or line_to(settings.logger.port, settings.logger.baud)
        self._policy = StormPolicy(settings, storm=self._site.controls and self._site.ledger.storm)
        self._intake = Intake(self._site, self._scans_arrived)
        self._dialogue = Dialogue(self._line, self._intake.take)
        self._control = Control(self._site, self._dialogue, self._intake, self._policy)
        self._connection = Connection(self._site, self._line, self._dialogue, self._intake, self._control)
        self._now_s: Callable[[], float] = time.monotonic
        self._started_s: float | None = None
        self._connection.stirred_s, self._ended = self._now_s(), False

    def claim(self) -> None:
        """Raises InputError for a job that the logger can't run, or a port that is taken or is none."""
        if self._site.controls:
            check_job(self._site.settings)
        self._line.claim()

    def close(self) -> None:
        self._line.release()

    async def run(self) -> None:
        """Until it is cancelled, whether or not a logger is there."""
        self._now_s, self._ended = asyncio.get_running_loop().time, False
        self._started_s = self._now_s() if self._started_s is None else self._started_s
        try:
            await self._connection.run()
        finally:
            self._ended = True
            self._site.save()
            self.close()

    def is_alive(self) -> bool:
        return not self._ended and self._now_s() - self._connection.stirred_s < STALLED_S

    def observe(self, local_peak_mpa: float, time_us: int) -> None:
        if self._site.controls:
            self._policy.observe_load(local_peak_mpa, time_us)
            self._heed_the_policy()

    def observe_wind(self, wind_m_s: float, time_us: int) -> None:
        self._policy.observe_wind(wind_m_s, time_us)

    def hold_calm(self, seconds: float) -> None:
        """Keeps every gauge being read, storm or not. It lapses by itself."""
        self._control.calm_until_s = self._now_s() + seconds

    async def read_clock(self) -> float | None:
        """The logger's clock less the host's, in seconds."""
        if not self._site.controls:
            return self._control.clock.drift_s
        try:
            async with self._connection.attention():
                return self._control.clock.drift_s if await self._control.clock.read() else None
        except InputError:
            return None

    async def set_clock(self, reason: str, *, force: bool = False) -> float:
        """Returns how far off it was. `force` vouches for the host's clock."""
        if not self._site.controls:
            raise InputError("logger.mode", "is listen, which sends nothing", "Set the clock at the logger.")
        if not (force or self._site.trusts_host()):
            cause = "is not known to be right, or logger.set_clock forbids its use"
            raise InputError("the host's clock", cause, "Synchronise it, or set logger.set_clock.")
        async with self._connection.attention():
            if (offset_s := await self._control.clock.set(reason)) is None:
                raise NoAnswerError
            return offset_s

    @property
    def state(self) -> LoggerState:
        site, intake, control = self._site, self._intake, self._control
        last, now_s = site.ledger.last if intake.scans else None, self._now_s()
        silent_s = now_s - next(s for s in (intake.scan_at_s, self._started_s, now_s) if s is not None)
        trouble = self._connection.trouble or intake.trouble
        if not trouble and silent_s > max(SILENCE_S, 3 * site.longest_period_s):
            trouble = free_format() if intake.stray_lines and not site.controls else no_scans(site.settings)
        return LoggerState(
            connected=self._connection.connected,
            heard=last is not None,
            trouble=trouble,
            warning=control.programmer.warning,
            job=control.job.name if control.job else intake.heard_job,
            schedule=last.schedule if last else None,
            rate_hz=SECOND_US / last.period_us if last else None,
            storm=last is not None and last.schedule != site.job.schedules[0].letter,
            storm_reason=self._policy.reason,
            silent_s=round(silent_s, 1),
            clock_drift_s=control.clock.drift_s,
            host_synchronised=site.host.is_synchronised(),
            scans=intake.scans,
            corrupt_records=intake.corrupt_records,
            scans_caught_up=control.catch_up.scans,
            scans_awaited=control.catch_up.awaited,
            catching_up=bool(site.ledger.holes),
        )

    def _scans_arrived(self, block: ScanBlock) -> None:
        if self._site.controls:
            self._policy.observe_scans(block)
            self._heed_the_policy()
        else:
            self._control.clock.overhear()
        self._on_scans(block)

    def _heed_the_policy(self) -> None:
        if self._policy.storm != self._site.ledger.storm:
            self._site.ledger.storm = self._policy.storm
            self._dialogue.nudge()
