"""What a terminal may ask of the checklist, through the local channel."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from drivers.errors import InputError
from drivers.times import HOUR_US, SECOND_US, format_time
from ifms_daemon.calibration.procedure.checklist import CHECKLIST
from ifms_daemon.calibration.procedure.runs import Run
from ifms_daemon.calibration.signals.readings import FEWEST_READINGS
from ifms_daemon.service.checklist.open_run import OpenRun
from ifms_daemon.service.checklist.run_keeper import RunKeeper
from ifms_daemon.service.runtime.control_client import Handler

MAX_NOTES = 200
MAX_NOTE_LENGTH = 500

_LOGGER_PATIENCE_S = 15
_FILE_PATIENCE_S = 150
_POLL_S = 0.05
_FEWEST_EVENT_SCANS = 3
# Where gauges are read fast and in groups, each is read at least this often in a turn.
_READINGS_A_TURN = 5
_SWITCHING_S = 2
# After this many times the expected time, the verdict is left to say which gauges were not read.
_SLOWEST_TURNS = 3

Arguments = Mapping[str, Any]


class Steps:
    """The handlers of a guided run. An answer's `hands_off_until_us` says when the next step may come."""

    def __init__(self, runs: RunKeeper) -> None:
        self._runs = runs
        self._arrivals = runs.arrivals
        self._clock = runs.arrivals.clock
        self._rules = runs.settings.checklist
        self._readings_due = 0  # of each gauge, before the next step
        self._readings_due_by_s = 0.0
        self.handlers: dict[str, Handler] = {
            "checklist_start": self._start,
            "checklist_stop": self._stop,
            "checklist_look": partial(self._in_run, self._look),
            "checklist_ready": partial(self._in_run, self._ready),
            "checklist_begin": partial(self._in_run, self._begin),
            "checklist_end": partial(self._in_run, self._end),
            "checklist_note": partial(self._in_run, self._note),
            "checklist_finish": partial(self._in_run, self._finish),
        }

    async def _start(self, arguments: Arguments) -> int:
        """Begin a run, and return the number that names it in later steps."""
        if not self._clock.heard or self._arrivals.silent_for(5):
            await self._next_scan()
        await self._runs.tend()
        if run := self._runs.open_run:
            cause = f"has been under way since {format_time(run.start_us)}"
            raise InputError(run.test, cause, "Wait for it, or end it with `ifms calibrate stop`.")
        name = CHECKLIST[arguments["test"]].name
        self._readings_due = 0
        now_us = self._clock.now_us
        run = self._runs.open_run = OpenRun(name, str(arguments["who"])[:MAX_NOTE_LENGTH], now_us, now_us)
        self._runs.renew(run)
        return run.start_us

    async def _stop(self, arguments: Arguments) -> Run | None:
        run = self._runs.open_run
        if run is None or arguments.get("run", run.start_us) != run.start_us:
            raise InputError("the checklist", "no test is under way", "Start one with `ifms calibrate run`.")
        return await self._runs.close(run, "the run was stopped before its end")

    async def _in_run(
        self, step: Callable[[OpenRun, Arguments], Awaitable[Any]], arguments: Arguments
    ) -> Any:
        run = self._runs.open_run
        if run is None or run.start_us != arguments["run"]:
            raise InputError("the run", "is over: it timed out, or was stopped", "Start it again.")
        return await step(run, arguments)

    async def _look(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        """Return the live readings. It renews nothing, since a forgotten terminal goes on looking."""
        silent = self._arrivals.silent_for(3)
        return {
            "now_us": self._clock.now_us,
            "gauges": {} if silent else self._runs.readings.newest(),
            "awaits_readings": self._awaits_readings(),
        }

    async def _ready(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        if run.procedure.kind == "open_circuit":
            await self._set_clock(run)
        await self._read_clock(run)
        if run.clock_offset_s is not None and not self._runs.acquisition.state.host_synchronised:
            doubt = "the clock was compared with the host's, which is not synchronised"
            run.notes.append((self._clock.now_us, doubt))
        run.ready_us = self._clock.now_us
        if run.unattended:
            run.until_us = run.ready_us + round(self._rules.baseline_hours * HOUR_US)
            return self._hands_off(run, 0) | {"hands_off_until_us": run.until_us}
        return self._hands_off(run, max(self._rules.calm_s, self._ask_for(run, FEWEST_READINGS + 3)))

    async def _begin(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        run.event_since_us = self._clock.now_us
        return self._hands_off(run, self._ask_for(run, _FEWEST_EVENT_SCANS)) | {"now_us": run.event_since_us}

    async def _end(self, run: OpenRun, _: Arguments) -> dict[str, Any]:
        if run.event_since_us is not None and len(run.events) < len(run.procedure.steps):
            name = run.procedure.steps[len(run.events)].name
            # Scans that come in bursts may be older than they seem, and the event later by their clock.
            end_us = self._clock.now_us + round(self._arrivals.burst_s * 1000) * 1000
            run.events.append((run.event_since_us, max(run.event_since_us, end_us), name))
        run.event_since_us = None
        wait_s = self._rules.recover_s if run.procedure.wet else self._rules.settle_s
        return self._hands_off(
            run, max(wait_s, 2 + self._ask_for(run, _FEWEST_EVENT_SCANS)) + self._arrivals.burst_s
        )

    async def _note(self, run: OpenRun, arguments: Arguments) -> None:
        if len(run.notes) < MAX_NOTES:
            run.notes.append((self._clock.now_us, str(arguments["text"])[:MAX_NOTE_LENGTH]))
        self._runs.save()

    async def _finish(self, run: OpenRun, arguments: Arguments) -> Run | None:
        await self._read_clock(run)
        end_us = self._clock.now_us
        while self._runs.open_run is run and self._runs.awaits_scans(end_us):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        if self._runs.open_run is not run:
            return None
        return await self._runs.close(run, inspection_good=arguments.get("inspection_good"))

    def _ask_for(self, run: OpenRun, readings: int) -> float:
        """Ask for this many readings of every gauge before the next step. Return the seconds they take."""
        turn_s = self._runs.acquisition.rotation_s if run.procedure.kind == "disturbance" else 0
        if not turn_s:
            self._readings_due = 0
            return readings * self._arrivals.interval_s
        seconds = turn_s * math.ceil(readings / _READINGS_A_TURN) + _SWITCHING_S
        # A logger may change groups more slowly than it is asked to, so the readings are counted too.
        self._runs.readings.counts.clear()
        self._readings_due = readings
        self._readings_due_by_s = time.monotonic() + _SLOWEST_TURNS * seconds
        return seconds

    def _awaits_readings(self) -> bool:
        """Say whether some gauge has yet to be read often enough, and may still be."""
        counts = self._runs.readings.counts
        fewest = min(counts[name] for name in self._runs.settings.gauges)
        return fewest < self._readings_due and time.monotonic() < self._readings_due_by_s

    def _hands_off(self, run: OpenRun, seconds: float) -> dict[str, Any]:
        """Renew the run's lease, and tell the terminal to wait this long."""
        if self._runs.open_run is run:
            self._runs.renew(run, seconds)
        now_us = self._clock.now_us
        return {
            "now_us": now_us,
            "hands_off_until_us": now_us + round(seconds * SECOND_US),
            "notes": run.notes,
        }

    async def _set_clock(self, run: OpenRun) -> None:
        try:
            offset_s = await self._runs.acquisition.set_clock("checklist B1")
        except InputError as error:
            run.notes.append((self._clock.now_us, f"the clock was not set: {error.cause}"))
            return
        run.until_us += round(max(-offset_s, 0) * SECOND_US)  # a clock set forward is no time-out
        await self._next_scan()
        run.notes.append((self._clock.now_us, f"the clock was set; it had been {offset_s:+.2f} s off"))

    async def _read_clock(self, run: OpenRun) -> None:
        if run.procedure.kind in ("open_circuit", "no_load"):
            acquisition = self._runs.acquisition
            offset_s = None
            with suppress(InputError):
                offset_s = await acquisition.read_clock()
            run.note_clock(acquisition.state.clock_drift_s if offset_s is None else offset_s)

    async def _next_scan(self) -> None:
        """Wait for a scan, or raise InputError. A logger's software may write its file only now and then."""
        patience_s = _FILE_PATIENCE_S if self._runs.settings.logger.mode == "file" else _LOGGER_PATIENCE_S
        newest_us = self._arrivals.newest_us
        for _ in range(round((patience_s + self._arrivals.interval_s) / _POLL_S)):
            await asyncio.sleep(_POLL_S)
            if self._arrivals.newest_us != newest_us:
                return
        trouble = self._runs.acquisition.state.trouble
        cause = "sends no scans" + (f" ({trouble.rstrip('.')})" if trouble else "")
        raise InputError("the logger", cause, "Run `ifms check`.")
