"""A finished run of one test, as the store keeps it, and the checklist's state from all of them."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from drivers.times import format_time
from ifms_daemon.calibration.procedure.checklist import CHECKLIST, Procedure
from ifms_daemon.calibration.procedure.evidence import Event, Evidence, Weather
from ifms_daemon.calibration.procedure.verdict import Judgement
from ifms_daemon.store.store import Store

Run = dict[str, Any]

OPEN_RUN = "checklist_run"
LAST_RECORDED = "checklist_recorded"

_FORMAT = 1


def verdict_record(procedure: Procedure, judgement: Judgement) -> dict[str, Any]:
    return {"test": procedure.name, "title": procedure.title, **judgement.record()}


def run_record(
    procedure: Procedure,
    judgement: Judgement,
    evidence: Evidence,
    who: str,
    notes: Sequence[tuple[int, str]],
    end_us: int,
) -> Run:
    """Return a finished run under its stored keys. The weather stays out: the store or its file has it."""
    trace = judgement.trace
    return verdict_record(procedure, judgement) | {
        "format": _FORMAT,
        "time": format_time(end_us),
        "who": who,
        "notes": list(notes),
        "evidence": {
            "events": [
                {"start_us": event.start_us, "end_us": event.end_us, "note": event.note}
                for event in evidence.events
            ],
            "clock_offset_s": evidence.clock_offset_s,
            "inspection_good": evidence.inspection_good,
            "period_us": evidence.period_us or judgement.period_us,
            "weather": (),
        },
        "trace": {"time_us": trace.time_us, "microstrain": trace.microstrain} if trace else None,
    }


def keep_run(store: Store, run: Run) -> None:
    """Store the run, in place of any with the same start, and leave a note for a running daemon."""
    start_us = run["evidence"]["period_us"][0]
    store.checklist.put(run["test"], start_us, run)
    store.flush()
    store.state.set(LAST_RECORDED, time.time_ns())


def evidence_of(run: Mapping[str, Any]) -> Evidence:
    """Return the evidence of a stored run, so that it can be judged again."""
    kept = run["evidence"]
    events = tuple(Event(event["start_us"], event["end_us"], event["note"]) for event in kept["events"])
    period_us = kept["period_us"] and tuple(kept["period_us"])
    return Evidence(events, kept["clock_offset_s"], kept["inspection_good"], period_us)


def stored_weather(store: Store, start_us: int | None, end_us: int | None) -> Weather:
    return tuple(
        (time_us, readings.get("air_c")) for time_us, readings in store.weather.read(start_us, end_us)
    )


def latest_runs(store: Store | None) -> dict[str, Run]:
    """Return each test's last run."""
    return {test: run for test, _, run in (store.checklist.runs() if store else ())}


def checklist_state(
    tests: Mapping[str, dict[str, Any]],
    checks: Mapping[str, dict[str, Any]],
    open_run: Mapping[str, Any] | None,
) -> dict[str, Any]:
    """Return the checklist's state as it is published. `open_run` is the stored form of a run under way."""
    tests = dict(tests)
    running = None
    if open_run:
        name = open_run["test"]
        start = format_time(open_run["start_us"])
        until = format_time(open_run["until_us"])
        running = {"test": name, "start": start, "until": until}
        tests[name] = tests[name] | {
            "state": "running",
            "time": start,
            "gauges": [],
            "reason": f"until {until} at most",
        }
    return {"tests": tests, "checks": dict(checks), "running": running}


def states_of(runs: Mapping[str, Run]) -> dict[str, dict[str, Any]]:
    return {name: state_of(procedure.title, runs.get(name)) for name, procedure in CHECKLIST.items()}


def state_of(title: str, run: Mapping[str, Any] | None) -> dict[str, Any]:
    """Sum up a test's last run, or a check's last answer, for the status."""
    if run is None:
        return {"title": title, "state": "not_run", "time": None, "gauges": [], "reason": ""}
    reason = "; ".join(run["reasons"] or run["facts"])
    return {
        "title": title,
        "state": run["verdict"],
        "time": run["time"],
        "gauges": run["gauges"],
        "reason": reason,
    }
