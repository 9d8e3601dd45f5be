"""What a terminal may ask of the checklist, through the local channel."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from drivers.errors import InputError
from drivers.times import HOUR_US, SECOND_US, format_time
from ifms_daemon.calibration.procedure.checklist import CHECKLIST
from ifms_daemon.calibration.procedure.runs import Run
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS
from ifms_daemon.service.checklist.run import OpenRun
from ifms_daemon.service.runtime.control_client import Handler

if TYPE_CHECKING:
    from ifms_daemon.service.checklist.checklist import Checklist

MAX_NOTES = 200
MAX_NOTE_LENGTH = 500

_LOGGER_PATIENCE_S = 15
_FEWEST_EVENT_SCANS = 3

Arguments = Mapping[str, Any]


class Steps:
    """An answer's `hands_off_until_us` says how long the terminal must wait before its next step."""

    def __init__(self, checklist: "Checklist") -> None:
        self._checklist, self._clock = checklist, checklist.clock
        self._rules = checklist.settings.checklist
        self._interval_s = 1 / checklist.settings.calm_schedule.rate_hz
        of_a_run = self._look, self._ready, self._begin, self._end, self._note, self._finish
        self.handlers: dict[str, Handler] = {
            "checklist_state": self._state,
            "checklist_start": self._start,
            "checklist_stop": self._stop,
            **{f"checklist{step.__name__}": partial(self._in_run, step) for step in of_a_run},
        }

    async def _state(self, _: Arguments) -> dict[str, Any]:
        await self._checklist.reload()
        return self._checklist.state

    async def _start(self, arguments: Arguments) -> int:
        """The answer names the run in later steps."""
        await self._logger_heard(within_s=5 + 2 * self._interval_s)
        if self._checklist.open_run:
            await self._checklist.tend(self._checklist.open_run)
        if run := self._checklist.open_run:
            cause = f"has been under way since {format_time(run.start_us)}"
            raise InputError(run.test, cause, "Wait for it, or end it with `ifms calibrate stop`.")
        name, now_us = CHECKLIST[arguments["test"]].name, self._clock.now_us
        run = self._checklist.open_run = OpenRun(
            name, str(arguments["who"])[:MAX_NOTE_LENGTH], now_us, now_us
        )
        self._checklist.renew(run)
        return run.start_us

    async def _stop(self, arguments: Arguments) -> Run | None:
        run = self._checklist.open_run
        if run is None or arguments.get("run", run.start_us) != run.start_us:
            raise InputError("the checklist", "no test is under way", "Start one with `ifms calibrate run`.")
        return await self._checklist.close(run, "the run was stopped before its end")

    async def _in_run(
        self, step: Callable[[OpenRun, Arguments], Awaitable[Any]], arguments: Arguments
    ) -> Any:
        run = self._checklist.open_run
        if run is None or run.start_us != arguments["run"]:
            raise InputError("the run", "is over: it timed out, or was stopped", "Start it again.")
        return await step(run, arguments)

    async def _look(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        """Renews nothing: a forgotten terminal goes on looking."""
        silent = self._clock.silent_s > 3 + 2 * self._interval_s
        return {"now_us": self._clock.now_us, "gauges": {} if silent else self._checklist.readings.newest()}

    async def _ready(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        if run.procedure.kind == "open_circuit":
            await self._set_clock(run)
        await self._read_clock(run)
        if run.clock_offset_s is not None and not self._checklist.acquisition.state.host_synchronised:
            doubt = "the clock was compared with the host's, which is not synchronised"
            run.notes.append((self._clock.now_us, doubt))
        run.ready_us = self._clock.now_us
        if run.unattended:
            run.until_us = run.ready_us + round(self._rules.baseline_hours * HOUR_US)
            return self._hands_off(run, 0) | {"hands_off_until_us": run.until_us}
        return self._hands_off(run, max(self._rules.calm_s, (FEWEST_READINGS + 3) * self._interval_s))

    async def _begin(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        run.event_since_us = self._clock.now_us
        return self._hands_off(run, _FEWEST_EVENT_SCANS * self._interval_s) | {"now_us": run.event_since_us}

    async def _end(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        if run.event_since_us is not None and len(run.events) < len(run.procedure.steps):
            name = run.procedure.steps[len(run.events)].name
            run.events.append((run.event_since_us, max(run.event_since_us, self._clock.now_us), name))
        run.event_since_us = None
        wait_s = self._rules.recover_s if run.procedure.wet else self._rules.settle_s
        return self._hands_off(run, max(wait_s, 2 + _FEWEST_EVENT_SCANS * self._interval_s))

    async def _note(self, run: OpenRun, arguments: Arguments) -> None:
        if len(run.notes) < MAX_NOTES:
            run.notes.append((self._clock.now_us, str(arguments["text"])[:MAX_NOTE_LENGTH]))
        self._checklist.keep()

    async def _finish(self, run: OpenRun, arguments: Arguments) -> Run | None:
        await self._read_clock(run)
        if self._checklist.open_run is not run:
            return None
        return await self._checklist.close(run, inspection_good=arguments.get("inspection_good"))

    def _hands_off(self, run: OpenRun, seconds: float) -> dict[str, Any]:
        if self._checklist.open_run is run:
            self._checklist.renew(run, seconds)
        now_us = self._clock.now_us
        return {
            "now_us": now_us,
            "hands_off_until_us": now_us + round(seconds * SECOND_US),
            "notes": run.notes,
        }

    async def _set_clock(self, run: OpenRun) -> None:
        try:
            offset_s = await self._checklist.acquisition.set_clock("checklist B1")
        except InputError as error:
            run.notes.append((self._clock.now_us, f"the clock was not set: {error.cause}"))
            return
        run.until_us += round(max(-offset_s, 0) * SECOND_US)  # a clock set forward is no time-out
        await self._logger_heard(within_s=0)
        run.notes.append((self._clock.now_us, f"the clock was set; it had been {offset_s:+.2f} s off"))

    async def _read_clock(self, run: OpenRun) -> None:
        if run.procedure.kind in ("open_circuit", "no_load"):
            acquisition, offset_s = self._checklist.acquisition, None
            with suppress(InputError):
                offset_s = await acquisition.read_clock()
            run.note_clock(acquisition.state.clock_drift_s if offset_s is None else offset_s)

    async def _logger_heard(self, within_s: float) -> None:
        """Waits for a scan, unless one came this lately."""
        for tick in range(round((_LOGGER_PATIENCE_S + self._interval_s) * 20)):
            if self._clock.heard and self._clock.silent_s <= within_s + tick / 20:
                return
            await asyncio.sleep(1 / 20)
        trouble = self._checklist.acquisition.state.trouble
        cause = "sends no scans" + (f" ({trouble.rstrip('.')})" if trouble else "")
        raise InputError("the logger", cause, "Run `ifms check`.")
