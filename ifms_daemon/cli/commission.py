"""Measures the logger on the first day, and says which settings to change. It takes about two minutes.

Run it with no load on the plate, and with the daemon stopped. It measures the logger's speed, each gauge's
noise, step and resistance, the memory and the clock, and tries both schedules and an unload. It deletes
nothing, and puts the logger's job and switches back as they were. Exit status 1 is a verdict other than pass.

examples:
  ifms commission
  ifms commission --json --transcript first-day.jsonl
"""

import argparse
import json
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.errors import InputError
from drivers.times import host_time_us, to_datetime
from drivers.whole_file import whole_file
from ifms_daemon.cli.options import add_config, settings_of
from ifms_daemon.cli.tables import format_cell, format_table

if TYPE_CHECKING:
    from ifms_daemon.service.acquisition.dt80.commission.measurements import Measurements
    from ifms_daemon.service.acquisition.dt80.commission.procedure import Commissioning
    from ifms_daemon.settings.model import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument(
        "--transcript",
        type=Path,
        metavar="FILE",
        help="where to save all that passes on the line, less the password (default: in the data folder)",
    )


def run(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments)

    import asyncio

    from drivers.dt80.port import line_to
    from drivers.dt80.transcript import RecordingLine
    from ifms_daemon.service.acquisition.dt80.commission.procedure import Commissioning
    from ifms_daemon.service.acquisition.dt80.commission.verdict import judge_commissioning
    from ifms_daemon.service.acquisition.source.host import HostClock

    _refuse_what_cannot_run(settings)
    password = settings.logger.password.get_secret_value() if settings.logger.password else None
    line = RecordingLine(line_to(settings.logger.port, settings.logger.baud), password)
    path = arguments.transcript or _default_transcript(settings)
    # Opened first, so that a path that can't be written costs no two minutes.
    with whole_file(path) as transcript:
        found = asyncio.run(_until_stopped(Commissioning(settings, line, HostClock(), _tell)))
        transcript.writelines(f"{each}\n".encode() for each in line.json_lines())
    if not found:
        _tell(f"Stopped. The transcript so far is in {path}")
        return 130
    report = judge_commissioning(settings, found)
    document = report.document() | {"transcript": str(path)}
    print(json.dumps(document, indent=2) if arguments.json else "\n".join(map(format_cell, _lines(document))))
    return 0 if report.verdict == "pass" else 1


def _refuse_what_cannot_run(settings: "Settings") -> None:
    from ifms_daemon.settings.job import check_job

    if settings.logger.mode == "file":
        fix = "Use `ifms check` for the file, and `ifms calibrate zero` to measure the noise."
        raise InputError("logger.mode", "is file, so there is no logger to measure", fix)
    if settings.logger.mode == "control":
        # The stated speed is what is on trial, so it is no reason to refuse.
        check_job(
            settings.model_copy(update={"logger": settings.logger.model_copy(update={"readings_per_s": 1e6})})
        )


def _default_transcript(settings: "Settings") -> Path:
    settings.station.data_dir.mkdir(parents=True, exist_ok=True)
    return settings.station.data_dir / f"commission-{to_datetime(host_time_us()):%Y%m%dT%H%M%SZ}.jsonl"


async def _until_stopped(commissioning: "Commissioning") -> "Measurements | None":
    """Return None if a signal stops it. Even then, the logger is put back as it was."""
    import asyncio

    task = asyncio.create_task(commissioning.run())
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    await asyncio.wait([task])
    return None if task.cancelled() else task.result()


def _tell(step: str) -> None:
    # A terminal that has hung up must not keep the logger from being put back.
    with suppress(OSError):
        print(f"{step}.", file=sys.stderr, flush=True)


def _lines(document: dict[str, Any]) -> list[str]:
    def shown(value: float | None, unit: str = "") -> str:
        return "not measured" if value is None else f"{value:g} {unit}".strip()

    rows = {
        "logger": f"serial {document['serial'] or 'unknown'}, found with {document['job'] or 'no job'}",
        "speed": shown(document["readings_per_s"], "readings a second"),
        **{
            f"{name} schedule": f"{shown(each['measured_hz'], 'Hz')}, for {each['wanted_hz']:g} Hz"
            for name, each in document["schedules"].items()
        },
        "unload": "{fetched} of {scans} scans came back".format(**document["unload"])
        if document["unload"]
        else "not tried",
        "free memory": shown(document["free_memory_mb"], "MB"),
        "clock": shown(document["clock_offset_s"], "s from the host's"),
    }
    lines = format_table(rows.items()).splitlines()
    gauges = [
        (
            name,
            f"{ohm:.4f}" if (ohm := document["resistance_ohm"].get(name)) else None,
            f"{noise:.1f}",
            step and f"{step:.1f}",
        )
        for (name, noise), step in zip(
            document["noise_microstrain"].items(), document["step_microstrain"].values(), strict=True
        )
    ]
    if gauges:
        lines += [
            "",
            *format_table(gauges, ("gauge", "ohm", "noise, microstrain", "step, if seen")).splitlines(),
        ]
    lines += ["", *(f"{fact}: {answer}" for fact, answer in document["facts"].items()), ""]
    lines += [f"problem: {each}" for each in document["problems"]] + [
        f"note: {each}" for each in document["advice"]
    ]
    lines += [f"set {key} = {value:g}" for key, value in document["settings"].items()]
    return [*lines, f"transcript: {document['transcript']}", f"verdict: {document['verdict']}"]
