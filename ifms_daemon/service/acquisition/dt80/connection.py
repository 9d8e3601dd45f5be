"""Keep the line to the logger open, and whatever is to be done on it going."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers.backoff import Backoff
from drivers.dt80.dialogue import Dialogue, NoAnswerError
from drivers.errors import InputError
from ifms_daemon.service.acquisition.dt80.catch_up.gaps import record_gaps, reopen_what_the_store_lost
from ifms_daemon.service.acquisition.dt80.control.controller import SILENCE_S, Controller
from ifms_daemon.service.acquisition.dt80.control.programming import JobError
from ifms_daemon.service.acquisition.dt80.live.intake import Intake
from ifms_daemon.service.acquisition.dt80.overheard import OverheardLine
from ifms_daemon.service.acquisition.dt80.state.context import STORE_ERRORS, Dt80Context
from ifms_daemon.service.acquisition.dt80.state.messages import no_answer, no_port

log = logging.getLogger(__name__)

TICK_S = 1.0
REOPEN_S = 0.5
FIRST_FROZEN_S = 10.0
LONGEST_FROZEN_S = 30.0
UNANSWERED_S = 60.0
LASTING_SCANS = 60
GAPS_EVERY_S = 3.0
FIRST_JOB_RETRY_S = 5.0
LONGEST_JOB_RETRY_S = 120.0
BORROW_S = 20.0


class Connection:
    def __init__(
        self,
        context: Dt80Context,
        line: OverheardLine,
        dialogue: Dialogue,
        intake: Intake,
        controller: Controller,
    ) -> None:
        self._context = context
        self._line = line
        self._dialogue = dialogue
        self._intake = intake
        self._controller = controller
        self.connected = False
        self.trouble = ""
        self.active_s: float | None = None  # when its loop last went round
        self._scans_at_trouble = 0  # the count when the trouble began
        self._opened_s = 0.0
        self._answered_s = 0.0
        self._turn = asyncio.Lock()
        self._job_retry = Backoff(FIRST_JOB_RETRY_S, LONGEST_JOB_RETRY_S)
        self._frozen = Backoff(FIRST_FROZEN_S, LONGEST_FROZEN_S)  # the silence after which a listener reopens

    @property
    def lasting_trouble(self) -> str:
        """What has long kept the logger from being commanded, although its scans come."""
        return self.trouble if self._intake.scans - self._scans_at_trouble > LASTING_SCANS else ""

    async def run(self) -> None:
        """Open the line, serve it until it fails or falls silent, and begin again."""
        settings = self._context.settings
        while True:
            self.active_s = self._opened_s = self._answered_s = asyncio.get_running_loop().time()
            try:
                await self._dialogue.open()
                self.connected = True
                await self._serve()
                continue  # with no pause, since what a listener misses is lost
            except InputError as error:
                self._report(str(error))
            except OSError as error:
                self._report(no_port(settings, error))
            except NoAnswerError:
                self._report(no_answer(settings))
            finally:
                self.connected = False
                self._controller.job_name = None
                self._intake.timeline.interrupted = True
                self._intake.stop_waiting(only_if_overdue=False)
                self._line.close()
            await asyncio.sleep(REOPEN_S)

    @asynccontextmanager
    async def borrow_logger(self) -> AsyncIterator[None]:
        """Lend the logger to another task. Raise InputError if it isn't there."""
        try:
            async with asyncio.timeout(BORROW_S):
                while self._controller.job_name is None and not self.trouble:  # noqa: ASYNC110
                    await asyncio.sleep(0.1)
                async with self._turn:
                    yield
        except (OSError, NoAnswerError):
            fix = self.trouble or no_answer(self._context.settings)
            raise InputError("the logger", "can't be reached", fix) from None

    async def _serve(self) -> None:
        """Work on an open line. Return once a listener should open it afresh."""
        loop = asyncio.get_running_loop()
        gaps_at_s = self._opened_s
        if not self._context.controls:
            self._report("")
        while not self._is_frozen():
            self.active_s = loop.time()
            self._line.check()
            self._intake.stop_waiting(only_if_overdue=True)
            try:
                busy = self._context.controls and await self._control_step()
                if loop.time() - gaps_at_s >= GAPS_EVERY_S:
                    gaps_at_s = loop.time()
                    await reopen_what_the_store_lost(self._context)
                    await record_gaps(self._context)
            except STORE_ERRORS as error:
                log.warning("Catch-up waits, as the store can't be read: %s", error)
                busy = False
            if not busy:
                await self._dialogue.news(TICK_S, scans=self._context.controls)

    def _silent_s(self) -> float:
        return asyncio.get_running_loop().time() - max(self._intake.scan_at_s or 0, self._opened_s)

    def _is_frozen(self) -> bool:
        """Tell whether a listener has heard no scan for so long that its port may be at fault."""
        if (self._intake.scan_at_s or 0) > self._opened_s:
            self._frozen.reset()
        if self._context.controls or self._silent_s() <= max(
            self._frozen.wait_s, 3 * self._context.longest_period_s
        ):
            return False
        self._frozen.next_wait_s()
        return True

    async def _control_step(self) -> bool:
        controller, loop = self._controller, asyncio.get_running_loop()
        try:
            async with self._turn:
                busy = await controller.step()
        except NoAnswerError:
            if controller.job_name is None:
                # While scans still come through the port, it is seldom opened afresh.
                if self._silent_s() > SILENCE_S or loop.time() - self._answered_s > UNANSWERED_S:
                    raise
                self._report(no_answer(self._context.settings))
            controller.job_name = None
            return True
        except JobError as error:
            self._line.forget()
            self._report(str(error))
            await self._dialogue.until(lambda: False, self._job_retry.next_wait_s())
            self._line.forget()
            return True
        if controller.job_name:
            self._answered_s = loop.time()
            self._job_retry.reset()
            self._line.forget()
            self._report("")
        return busy

    def _report(self, trouble: str) -> None:
        """Note what is wrong with the line, or that nothing is, and log each change."""
        if trouble == self.trouble:
            return
        if not self.trouble:
            self._scans_at_trouble = self._intake.scans
        self.trouble = trouble
        if trouble:
            log.warning("%s", f"{trouble} {self._line.last_words()}".strip())
        else:
            log.info("The logger is back" if self._context.controls else "The logger's port is open again")
