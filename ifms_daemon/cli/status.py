"""Shows the running daemon's state: the newest pressure, alarms, the logger, the sinks and the disk.

Exit status 1 means that no daemon is running.

examples:
  ifms status
  ifms status --json --config /etc/ifms/config.toml
"""

import argparse
import json
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from ifms_daemon.cli.options import add_config, config_path
from ifms_daemon.cli.tables import format_table
from ifms_daemon.cli.window_line import window_line
from ifms_daemon.service.runtime.control_client import NoDaemon, ask
from ifms_daemon.settings.files.toml_file import data_dir_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print it all as JSON")


def run(arguments: argparse.Namespace) -> int:
    try:
        status = ask(data_dir_of(config_path(arguments)), "status")
    except NoDaemon as absence:
        if arguments.json:
            print(json.dumps({"state": "offline"}))
        print(f"ifms: {absence}", file=sys.stderr)
        return 1
    print(json.dumps(status, indent=2) if arguments.json else format_table(_rows(status)))
    return 0


def _rows(status: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    health = "healthy" if status["healthy"] else "NOT HEALTHY"
    yield (
        "station",
        f"{status['station']}: {health}, up {_duration(status['uptime_s'])}, IFMS {status['version']}",
    )
    yield "latest", window_line(status["latest"]) if status["latest"] else "no window yet"
    if peak := status["season_max"]:
        yield "season's maximum", f"{peak['time']}  {peak['local_peak_mpa']:5.2f} MPa  {peak['quality']}"
    for alarm in status["alarms"]:
        yield f"ALARM, {alarm['severity']}", f"{alarm['name']} since {alarm['time']}: {alarm['message']}"
    if not status["alarms"]:
        yield "alarms", "none"
    yield from _logger_rows(status["logger"])
    for name, sink in status["sinks"].items():
        link = "connected" if sink["connected"] else "NOT CONNECTED"
        yield name, f"{link}, {sink['backlog']} windows waiting. {sink['trouble']}".strip(". ")
    store, thickness = status["store"], status["ice"]["thickness_m"]
    busy = ", computing windows again" if store["recomputing"] else ""
    yield "store", f"{store['size_mb']} MB, {store['free_mb']} MB free{busy}"
    yield "ice", "thickness unknown" if thickness is None else f"{thickness:.2f} m thick"
    yield "plate model", status["model"]
    yield "checklist", _checklist(status["checklist"])


def _logger_rows(logger: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if logger["heard"]:
        reason = f" ({logger['storm_reason']})" if logger["storm_reason"] else ""
        mode = f"storm mode{reason}" if logger["storm"] else "calm"
        rate = f" at {logger['rate_hz']:g} Hz" if logger["rate_hz"] else ""
        yield "logger", f"{mode}{rate}, last scan {_duration(logger['silent_s'])} ago"
    else:
        yield "logger", "NO SCAN YET"
    for remark in filter(None, (logger["trouble"], logger["warning"])):
        yield "", remark
    counts = (
        f"{logger['scans']} live, {logger['scans_caught_up']} caught up, {logger['corrupt_records']} corrupt"
    )
    yield "scans", counts + (", catching up" if logger["catching_up"] else "")
    drift_s = logger["clock_drift_s"]
    host = "" if logger["host_synchronised"] else "; the host's is not synchronised"
    yield "clock", ("drift unknown" if drift_s is None else f"{drift_s:+.1f} s from the host's") + host


def _checklist(checklist: Mapping[str, Any]) -> str:
    verdicts = {name: item["state"] for name, item in (checklist["tests"] | checklist["checks"]).items()}
    passed = sum(verdicts[name] == "pass" for name in checklist["tests"])
    words = [f"{passed} of {len(checklist['tests'])} passed"]
    if failed := [name for name, verdict in verdicts.items() if verdict == "fail"]:
        words.append(f"FAILED: {', '.join(failed)}")
    if checklist["running"]:
        words.append(f"{checklist['running']['test']} is under way")
    return "; ".join(words)


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
