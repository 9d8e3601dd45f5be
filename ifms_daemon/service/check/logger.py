"""Check the source of scans as the settings now stand, also beside a daemon that started on older ones."""

import asyncio
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ifms_daemon.service.acquisition.choice import check_source
from ifms_daemon.service.acquisition.dt80.probe import probe_without_the_port
from ifms_daemon.service.check.outcome import Outcome
from ifms_daemon.settings.model import Settings

Status = Mapping[str, Any]


def check_logger(settings: Settings, status: Status | None) -> list[Outcome]:
    """Try the logger itself, unless the running daemon, whose `status` this is, holds its port."""
    logger = settings.logger
    running = status.get("logger_settings", {}) if status else {}
    has_the_port = (
        logger.mode != "file" and running.get("mode") != "file" and running.get("port") == logger.port
    )
    if not (status and has_the_port):
        found = asyncio.run(check_source(settings))
        if not (status and found.busy):
            return [
                ("ok" if found.ok else "fail", found.message),
                *(("warning", each) for each in found.warnings),
            ]
    heard = status["logger"]
    found = probe_without_the_port(settings, heard["job"], heard["schedule"], heard.get("gauges"))
    if not found.ok:
        return [("fail", found.message)]
    untried = list(found.warnings)
    if changed := [
        key for key in ("mode", "baud") if running.get(key, getattr(logger, key)) != getattr(logger, key)
    ]:
        untried.append(f"The running daemon has another logger.{changed[0]}, so the new one was not tried.")
    if untried:
        return [("warning", f"{each} Stop the daemon, and check again.") for each in untried]
    if heard["heard"] and not any(alarm["name"] == "logger_silent" for alarm in status["alarms"]):
        return [("ok", f"the running daemon had a scan from it {heard['silent_s']:.0f} s ago")]
    return [("fail", f"The running daemon gets no scans. {heard['trouble']}".strip())]


def check_daemon(status: Status, path: Path) -> list[Outcome]:
    """Pass on the running daemon's alarms, and say if it has yet to read the settings as they are."""
    outcomes: list[Outcome] = [
        ("warning", f"{alarm['name']}: {alarm['message']}") for alarm in status["alarms"]
    ]
    # Its uptime is rounded, and leaves out the time that it took to load.
    if path.stat().st_mtime > time.time() - status["uptime_s"] + 1:
        outcomes.insert(0, ("warning", f"{path} has changed since the daemon started. Restart it."))
    return outcomes or [("ok", "it runs, with no alarm")]
