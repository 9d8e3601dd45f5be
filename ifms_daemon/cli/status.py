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

from drivers.times import format_duration
from ifms_daemon.cli.alarms import label_of
from ifms_daemon.cli.options import add_config, config_path
from ifms_daemon.cli.tables import format_table
from ifms_daemon.cli.window_line import window_line
from ifms_daemon.service.runtime.control_client import NoDaemon, ask
from ifms_daemon.settings.files.data_dir import data_dir_of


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
        f"{status['station']}: {health}, up {format_duration(status['uptime_s'])}, IFMS {status['version']}",
    )
    yield "latest", _latest(status)
    if peak := status["season_max"]:
        yield "season's maximum", f"{peak['time']}  {peak['local_peak_mpa']:5.2f} MPa  {peak['quality']}"
    for alarm in status["alarms"]:
        since = f"since {alarm['time']}{', acknowledged' if alarm.get('acknowledged') else ''}"
        yield f"ALARM, {alarm['severity']}", f"{label_of(alarm)} {since}: {alarm['message']}"
    if not status["alarms"]:
        yield "alarms", "none"
    for warning in status.get("settings_warnings", ()):
        yield "SETTINGS", f"{warning['key']}: {warning['message']}"
    yield from _logger_rows(status["logger"])
    for name, sink in status["sinks"].items():
        link = "connected" if sink["connected"] else "NOT CONNECTED"
        yield name, f"{link}, {sink['backlog']} waiting. {sink['trouble']}".strip(". ")
    yield "store", _store(status["store"])
    yield "ice", _ice(status["ice"])
    if "calibration" in status:
        yield "calibration", _calibration(status["calibration"])
    yield "plate model", status["model"]
    yield "checklist", _checklist(status["checklist"])


def _latest(status: Mapping[str, Any]) -> str:
    if not (record := status["latest"]):
        return "no window yet"
    if not status.get("latest_stale"):
        return window_line(record)
    figure = "no pressure" if record["local_peak_mpa"] is None else f"{record['local_peak_mpa']:.2f} MPa"
    age = format_duration(round(status["latest_age_s"]))
    return f"STALE, {age} old: the load now is unknown. It was {figure} at {record['time']}"


def _store(store: Mapping[str, Any]) -> str:
    words = [f"{store['size_mb']} MB"]
    words.append("free space unknown" if store["free_mb"] is None else f"{store['free_mb']} MB free")
    if store["dropped_scans"]:
        words.append(f"{store['dropped_scans']} SCANS GIVEN UP for want of room")
    if store["recomputing"]:
        words.append("computing windows again")
    return ", ".join(words)


def _ice(ice: Mapping[str, Any]) -> str:
    if ice["thickness_m"] is None:
        return "thickness unknown"
    source = ", assumed from the settings" if ice.get("thickness_assumed") else ""
    return f"{ice['thickness_m']:.2f} m thick{source}"


def _calibration(calibration: Mapping[str, Any]) -> str:
    zeroed = calibration["zeroed"]
    words = [f"{calibration['name']}, " + (f"zeroed {zeroed}" if zeroed else "no measured zero on record")]
    if calibration["overridden"]:
        words.append(f"FORCED despite: {calibration['overridden']}")
    if calibration["doubt"]:
        words.append(f"IN DOUBT: {calibration['doubt']}")
    return "; ".join(words)


def _logger_rows(logger: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if logger["heard"]:
        reason = f" ({logger['storm_reason']})" if logger["storm_reason"] else ""
        mode = f"storm mode{reason}" if logger["storm"] else "calm"
        rate = f" at {logger['rate_hz']:.3g} Hz" if logger["rate_hz"] else ""
        yield "logger", f"{mode}{rate}, last scan {format_duration(logger['silent_s'])} ago"
    else:
        yield "logger", "NO SCAN YET"
    for remark in filter(None, (logger["trouble"], logger["warning"])):
        yield "", remark
    counts = (
        f"{logger['scans']} live, {logger['scans_caught_up']} caught up, {logger['corrupt_records']} corrupt"
    )
    yield "scans", counts + (", catching up" if logger["catching_up"] else "")
    drift_s = logger["clock_drift_s"]
    host = "" if logger["host_synchronised"] else "; UNVERIFIED, as the host's is not synchronised"
    yield (
        "clock",
        ("drift unknown" if drift_s is None else f"{round(drift_s, 1) + 0.0:+.1f} s from the host's") + host,
    )


def _checklist(checklist: Mapping[str, Any]) -> str:
    verdicts = {name: item["state"] for name, item in (checklist["tests"] | checklist["checks"]).items()}
    passed = sum(verdicts[name] == "pass" for name in checklist["tests"])
    words = [f"{passed} of {len(checklist['tests'])} passed"]
    if failed := [name for name, verdict in verdicts.items() if verdict == "fail"]:
        words.append(f"FAILED: {', '.join(failed)}")
    if checklist["running"]:
        words.append(f"{checklist['running']['test']} is under way")
    return "; ".join(words)
