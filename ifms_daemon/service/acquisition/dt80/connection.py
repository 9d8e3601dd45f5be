"""Keeps the line to the logger open, and whatever is to be done on it going."""

import asyncio
import errno
import logging
import sqlite3
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers.dt80.dialogue import Dialogue, NoAnswerError
from drivers.dt80.line import Line
from drivers.errors import InputError
from ifms_daemon.service.acquisition.dt80.catch_up.gaps import record_gaps, reopen_what_the_store_lost
from ifms_daemon.service.acquisition.dt80.control.controller import SILENCE_S, Control
from ifms_daemon.service.acquisition.dt80.control.programming import JobError
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.state.context import Site
from ifms_daemon.service.acquisition.dt80.state.messages import no_answer, no_port

log = logging.getLogger(__name__)

TICK_S = 1.0
REOPEN_S = 0.5
FROZEN_S = 30.0
GAPS_EVERY_S = 3.0
FIRST_JOB_RETRY_S = 5.0
LONGEST_JOB_RETRY_S = 120.0
ATTENTION_S = 20.0


class Connection:
    def __init__(self, site: Site, line: Line, dialogue: Dialogue, intake: Intake, control: Control) -> None:
        self._site, self._line, self._dialogue = site, line, dialogue
        self._intake, self._control = intake, control
        self.connected, self.trouble = False, ""
        self.stirred_s = self._opened_s = 0.0
        self._turn = asyncio.Lock()
        self._job_retry_s = FIRST_JOB_RETRY_S

    async def run(self) -> None:
        settings = self._site.settings
        while True:
            self.stirred_s = self._opened_s = asyncio.get_running_loop().time()
            try:
                await self._dialogue.open()
                self.connected = True
                await self._serve()
            except InputError as error:
                self._complain(str(error))
            except OSError as error:
                self._complain(no_port(settings, error))
            except NoAnswerError:
                self._complain(no_answer(settings))
            finally:
                self.connected, self._control.job = False, None
                self._intake.timeline.interrupted = True
                self._line.close()
            await asyncio.sleep(REOPEN_S)

    @asynccontextmanager
    async def attention(self) -> AsyncIterator[None]:
        """Lends the logger to another task. Raises InputError if it isn't there."""
        try:
            async with asyncio.timeout(ATTENTION_S):
                while self._control.job is None and not self.trouble:  # noqa: ASYNC110
                    await asyncio.sleep(0.1)
                async with self._turn:
                    yield
        except (OSError, NoAnswerError):
            raise InputError(
                "the logger", "can't be reached", self.trouble or no_answer(self._site.settings)
            ) from None

    async def _serve(self) -> None:
        loop, gaps_at_s = asyncio.get_running_loop(), self._opened_s
        while True:
            self.stirred_s = loop.time()
            self._line.check()
            try:
                busy = await self._control_step() if self._site.controls else self._listen_step()
                if loop.time() - gaps_at_s >= GAPS_EVERY_S:
                    gaps_at_s = loop.time()
                    await reopen_what_the_store_lost(self._site)
                    await record_gaps(self._site)
            except (sqlite3.DatabaseError, InputError) as error:
                log.warning("Catch-up waits, as the store can't be read: %s", error)
                busy = False
            if not busy:
                await self._dialogue.news(TICK_S)

    def _silent_s(self) -> float:
        return asyncio.get_running_loop().time() - max(self._intake.scan_at_s or 0, self._opened_s)

    async def _control_step(self) -> bool:
        control = self._control
        try:
            async with self._turn:
                busy = await control.step()
        except NoAnswerError:
            if control.job is None:
                # The port is opened afresh only if no scans come through it either.
                if self._silent_s() > SILENCE_S:
                    raise
                self._complain(no_answer(self._site.settings))
            control.job = None
            return True
        except JobError as error:
            self._complain(str(error))
            await self._dialogue.until(lambda: False, self._job_retry_s)
            self._job_retry_s = min(2 * self._job_retry_s, LONGEST_JOB_RETRY_S)
            return True
        if control.job:
            self._job_retry_s = FIRST_JOB_RETRY_S
            self._complain("")
        return busy

    def _listen_step(self) -> bool:
        self._complain("")
        # With nothing sent, only silence can show that a network link has died.
        is_socket = self._site.settings.logger.port.startswith("socket://")
        if is_socket and self._silent_s() > max(FROZEN_S, 3 * self._site.longest_period_s):
            raise OSError(errno.ETIMEDOUT, "nothing has come through it")
        return False

    def _complain(self, trouble: str) -> None:
        if trouble != self.trouble:
            all_clear = "The logger is back" if self._site.controls else "The logger's port is open again"
            log.log(logging.WARNING if trouble else logging.INFO, "%s", trouble or all_clear)
            self.trouble = trouble
