"""Show each test's last verdict, and what the daemon finds by itself."""

import argparse
from typing import Any

from ifms_daemon.cli.calibrate.options import add_json, print_json, store_if_any
from ifms_daemon.cli.options import settings_of
from ifms_daemon.cli.tables import format_table
from ifms_daemon.service.runtime.control_client import NoDaemon, ask


def configure(parser: argparse.ArgumentParser) -> None:
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.procedure.runs import OPEN_RUN, checklist_state, latest_runs, states_of

    settings = settings_of(arguments)
    try:
        state = ask(settings.station.data_dir, "checklist_state")
    except NoDaemon:
        with store_if_any(settings) as store:
            state = checklist_state(
                states_of(latest_runs(store)), {}, store.state.get(OPEN_RUN) if store else None
            )
    if arguments.json:
        print_json(state)
        return 0
    rows = [(name, *_cells(test)) for name, test in state["tests"].items()]
    print(format_table(rows, ("test", "", "state", "when, UTC", "")))
    if state["checks"]:
        checks = [_cells(check, always_why=True) for check in state["checks"].values()]
        print("\n" + format_table(checks, ("the daemon's own checks", "state", "when, UTC", "")))
    else:
        print("\nNo daemon is running, so there are none of its own checks.")
    pending = [name for name, test in state["tests"].items() if test["state"] != "pass"]
    if pending and not state["running"]:
        print(f"\nNext: ifms calibrate run {pending[0]}")
    return 0


def _cells(item: dict[str, Any], always_why: bool = False) -> tuple[str, str, str, str]:
    reason = item["reason"] if always_why or item["state"] != "pass" else ""
    when = (item["time"] or "")[:16].replace("T", " ")
    return item["title"], item["state"].replace("_", " "), when, reason[:100] + "..." * (len(reason) > 100)
