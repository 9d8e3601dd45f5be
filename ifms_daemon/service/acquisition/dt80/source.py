"""A dataTaker on a serial line or a socket, as a source of scans."""

import asyncio
import time
from collections.abc import Callable

from drivers.dt80.dialogue import Dialogue, NoAnswerError
from drivers.dt80.line import Line
from drivers.dt80.port import line_to
from drivers.errors import InputError
from ifms_daemon.service.acquisition.dt80.connection import Connection
from ifms_daemon.service.acquisition.dt80.control.controller import SILENCE_S, Control
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.context import Site
from ifms_daemon.service.acquisition.dt80.state.messages import free_format, no_scans
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import Sampling, SourceState
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.settings.job import check_job
from ifms_daemon.settings.model import Settings


class Dt80Source:
    def __init__(
        self, settings: Settings, recorder: Recorder, host: HostClock, line: Line | None = None
    ) -> None:
        self._site = Site(settings, recorder, host)
        self._line = line or line_to(settings.logger.port, settings.logger.baud)
        self._intake = Intake(self._site, self._scans_arrived)
        self._dialogue = Dialogue(self._line, self._intake.take)
        self._control = Control(self._site, self._dialogue, self._intake)
        self._connection = Connection(self._site, self._line, self._dialogue, self._intake, self._control)
        self._now_s: Callable[[], float] = time.monotonic
        self._started_s: float | None = None
        self._connection.stirred_s = self._now_s()

    def claim(self) -> None:
        if self._site.controls:
            check_job(self._site.settings)
        self._line.claim()

    def close(self) -> None:
        self._line.release()

    async def run(self) -> None:
        self._now_s = asyncio.get_running_loop().time
        self._started_s = self._now_s() if self._started_s is None else self._started_s
        try:
            await self._connection.run()
        finally:
            self._site.save()

    def ask_for(self, sampling: Sampling) -> bool:
        self._control.wanted = sampling
        self._dialogue.nudge()
        return self._site.controls

    async def read_clock(self) -> float | None:
        if not self._site.controls:
            return self._control.clock.drift_s
        try:
            async with self._connection.attention():
                return self._control.clock.drift_s if await self._control.clock.read() else None
        except InputError:
            return None

    async def set_clock(self, reason: str, *, force: bool) -> float:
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
    def state(self) -> SourceState:
        site, intake, control = self._site, self._intake, self._control
        last, now_s = site.ledger.last, self._now_s()
        silent_s = now_s - next(s for s in (intake.scan_at_s, self._started_s, now_s) if s is not None)
        trouble = self._connection.trouble or intake.trouble
        if not trouble and silent_s > max(SILENCE_S, 3 * site.longest_period_s):
            trouble = free_format() if intake.stray_lines and not site.controls else no_scans(site.settings)
        return SourceState(
            connected=self._connection.connected,
            idle_s=now_s - self._connection.stirred_s,
            trouble=trouble,
            warning=control.programmer.warning,
            job=control.job.name if control.job else intake.heard_job,
            fast=last is not None and last.schedule != site.job.schedules[0].letter,
            clock_drift_s=control.clock.drift_s,
            corrupt_records=intake.corrupt_records,
            scans_awaited=control.catch_up.awaited,
            catching_up=bool(site.ledger.holes),
        )

    def _scans_arrived(self) -> None:
        if not self._site.controls:
            self._control.clock.overhear()
