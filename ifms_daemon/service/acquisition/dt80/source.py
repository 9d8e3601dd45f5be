"""A dataTaker on a serial line or a socket, as a source of scans. `Source` says what each method does."""

import asyncio
import logging
import time
from collections.abc import Callable

from drivers.dt80.dialogue import Dialogue, NoAnswerError
from drivers.dt80.line import Line
from drivers.dt80.port import line_to
from drivers.errors import InputError
from ifms_daemon.pipeline.alarms.alarm import Finding
from ifms_daemon.service.acquisition.dt80 import findings
from ifms_daemon.service.acquisition.dt80.connection import Connection
from ifms_daemon.service.acquisition.dt80.control.controller import SILENCE_S, Controller
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.live.overruns import EVEN_STEPS, with_period
from ifms_daemon.service.acquisition.dt80.overheard import OverheardLine
from ifms_daemon.service.acquisition.dt80.port_users import other_users
from ifms_daemon.service.acquisition.dt80.state import messages
from ifms_daemon.service.acquisition.dt80.state.context import Dt80Context
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import Sampling, SourceState
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.settings.job import check_job
from ifms_daemon.settings.model import Settings

log = logging.getLogger(__name__)

SEEK_READERS_EVERY_S = 5.0


class Dt80Source:
    def __init__(
        self, settings: Settings, recorder: Recorder, host: HostClock, line: Line | None = None
    ) -> None:
        logger = settings.logger
        password = logger.password.get_secret_value() if logger.password else ""
        self._context = Dt80Context(settings, recorder, host)
        self._line = OverheardLine(line or line_to(logger.port, logger.baud), password)
        self._intake = Intake(self._context, self._notice_live_scans)
        self._dialogue = Dialogue(self._line, self._intake.take)
        self._controller = Controller(self._context, self._dialogue, self._intake)
        self._connection = Connection(
            self._context, self._line, self._dialogue, self._intake, self._controller
        )
        self._now_s: Callable[[], float] = time.monotonic
        self._started_s: float | None = None
        self._other_readers: list[str] = []

    def claim(self) -> None:
        if self._context.controls:
            check_job(self._context.settings)
        self._line.claim()

    def close(self) -> None:
        self._line.release()

    async def run(self) -> None:
        self._now_s = asyncio.get_running_loop().time
        if self._started_s is None:
            self._started_s = self._now_s()
        seeking = asyncio.create_task(self._seek_other_readers(), name="other readers")
        try:
            await self._connection.run()
        finally:
            seeking.cancel()
            self._context.save()

    def ask_for(self, sampling: Sampling) -> bool:
        self._controller.scheduler.wanted = sampling
        self._dialogue.nudge()
        return self._context.controls

    async def read_clock(self) -> float | None:
        clock = self._controller.clock
        if not self._context.controls:
            return clock.drift_s
        try:
            async with self._connection.borrow_logger():
                return clock.drift_s if await clock.read() else None
        except InputError:
            return None

    async def set_clock(self, reason: str, *, force: bool) -> float:
        if not self._context.controls:
            raise InputError("logger.mode", "is listen, which sends nothing", "Set the clock at the logger.")
        if not (force or self._context.trusts_host()):
            cause = "is not known to be right, or logger.set_clock forbids its use"
            raise InputError("the host's clock", cause, "Synchronise it, or set logger.set_clock.")
        async with self._connection.borrow_logger():
            if (offset_s := await self._controller.clock.set_from_host(reason)) is None:
                raise NoAnswerError
            return offset_s

    @property
    def state(self) -> SourceState:
        context, controller, connection = self._context, self._controller, self._connection
        last = context.checkpoint.last
        return SourceState(
            connected=connection.connected,
            idle_s=0 if connection.active_s is None else self._now_s() - connection.active_s,
            trouble=self._trouble(),
            warning=controller.programmer.warning or connection.lasting_trouble,
            job=controller.job_name or self._intake.heard_job,
            fast=last is not None and last.schedule != context.job.schedules[0].letter,
            clock_drift_s=controller.clock.drift_s,
            corrupt_records=self._intake.corrupt_records,
            scans_awaited=controller.catch_up.awaited,
            catching_up=bool(
                context.checkpoint.gaps or (context.controls and context.checkpoint.wild_stamp_signs)
            ),
            findings=self._findings(),
        )

    def _is_silent(self) -> bool:
        heard_s = self._intake.scan_at_s or self._started_s
        patience_s = max(SILENCE_S, 3 * self._context.longest_period_s)
        return heard_s is not None and self._now_s() - heard_s > patience_s

    def _trouble(self) -> str:
        """Say why no scans come, with what was heard instead and who else has the port."""
        if self._intake.trouble and not self._connection.trouble:
            return self._intake.trouble
        trouble = self._connection.trouble
        if not trouble and self._is_silent():
            in_free_format = self._intake.stray_lines and not self._context.controls
            trouble = messages.free_format() if in_free_format else messages.no_scans(self._context.settings)
        sentences = trouble, self._line.last_words(), messages.other_readers(self._other_readers)
        return " ".join(filter(None, sentences)) if trouble else ""

    def _findings(self) -> tuple[Finding, ...]:
        context, now_s = self._context, self._now_s()
        measured = (
            self._intake.scans > EVEN_STEPS + 1 and now_s >= self._controller.scheduler.retesting_until_s
        )
        losses = self._intake.losses.measure(now_s, with_silence=bool(self._other_readers))
        return (
            findings.slow_logger(context, measured=measured),
            findings.lost_scans(context, losses, self._other_readers),
            findings.guessed_time(context),
        )

    async def _seek_other_readers(self) -> None:
        """Look for other users of the port, but only while scans go missing: the search is not cheap."""
        port = self._context.settings.logger.port
        while True:
            await asyncio.sleep(SEEK_READERS_EVERY_S)
            missing = self._is_silent() or self._intake.losses.measure(self._now_s()).lost
            self._other_readers = await asyncio.to_thread(other_users, port) if missing else []

    def _notice_live_scans(self) -> None:
        self._line.forget()
        if not self._context.controls:
            self._controller.clock.overhear()
            self._adopt_even_period()

    def _adopt_even_period(self) -> None:
        """Go by the rate that a logger really has, where it can't be told to keep the settings' one."""
        context = self._context
        if not (last := context.checkpoint.last) or not (
            period_ms := self._intake.steps.even_period_ms(last.schedule)
        ):
            return
        if self._other_readers:
            return  # it may be taking every other record
        current = context.job.schedule(last.schedule)
        asked = context.wanted_job.schedule(last.schedule)
        if current and asked and abs(period_ms / current.period_ms - 1) > 0.05:
            period_ms = asked.period_ms if abs(period_ms / asked.period_ms - 1) <= 0.05 else period_ms
            log.warning("The logger sends schedule %s every %d ms", last.schedule, period_ms)
            context.remember_job(with_period(context.job, last.schedule, period_ms))
            self._intake.losses.clear()
