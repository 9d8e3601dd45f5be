"""Judge a test from a log and its events, or judge the last run again.

Needs no zeros and no store. Without --log, --events and --start it takes the test's last run from the store,
under today's tolerances. Exit status: 0 for a pass, 1 for a fail or incomplete.

The events file has `start,end,note` rows, one for each flex, blast or spray. A note may also read
"inspection: good" or "inspection: bad" (B12), or "clock offset: 0.4 s" (B1, B2).

examples:
  ifms calibrate judge B5 --log b5.csv --events b5-events.csv --json
  ifms calibrate judge B3 --log baseline/*.csv --weather 45004h2014.txt
  ifms calibrate judge B3 --accept
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.times import HOUR_US
from ifms_daemon.cli.calibrate.options import add_entry, add_json, add_logs, add_test, tell, who_of
from ifms_daemon.cli.calibrate.verdicts import OFFERS, accept, print_verdict
from ifms_daemon.cli.options import period_of
from ifms_daemon.cli.sources import hints_of, print_notes, source_of

if TYPE_CHECKING:
    from ifms_daemon.calibration.procedure.evidence import Evidence, Weather
    from ifms_daemon.calibration.procedure.runs import Run
    from ifms_daemon.replay.source import Source


def configure(parser: argparse.ArgumentParser) -> None:
    add_test(parser)
    parser.add_argument("--events", type=Path, metavar="FILE", help="a CSV of start,end,note rows")
    parser.add_argument(
        "--weather", type=Path, metavar="FILE", help="B3, B4: an NDBC standard meteorological file"
    )
    parser.add_argument(
        "--record", action="store_true", help="keep the verdict, for the state and the certificate"
    )
    parser.add_argument(
        "--accept", action="store_true", help="B2 to B4: store what it measured as a calibration"
    )
    add_json(parser)
    add_logs(parser)
    add_entry(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.judges.judge import judge
    from ifms_daemon.calibration.procedure.runs import keep_run, run_record, verdict_record
    from ifms_daemon.store.store import Store

    procedure = arguments.test
    if arguments.accept and procedure.kind not in OFFERS:
        raise InputError("--accept", f"{procedure.name} measures no calibration", "Use it with B2, B3 or B4.")
    with source_of(arguments) as source:
        evidence, last = _evidence(arguments, source)
        period = evidence.period_us or period_of(arguments)
        judgement = judge(
            procedure, source.settings, source.conditions(*period), source.scans(*period), evidence
        )
        record = verdict_record(procedure, judgement)
        print_verdict(record, arguments.json)
        if arguments.record and judgement.period_us:
            who, notes = (last["who"], last["notes"]) if last else (who_of(arguments), [])
            with Store.for_writing(source.settings.station.data_dir) as store:
                keep_run(
                    store, run_record(procedure, judgement, evidence, who, notes, judgement.period_us[1])
                )
        if arguments.accept:
            return 0 if accept(arguments, source.settings, record, source.scans(*period)) else 1
    if judgement.verdict == "pass" and procedure.kind in OFFERS and not arguments.json:
        tell(f"Add --accept to store {OFFERS[procedure.kind]}.")
    return 0 if judgement.verdict == "pass" else 1


def _evidence(arguments: argparse.Namespace, source: "Source") -> tuple["Evidence", "Run | None"]:
    from ifms_daemon.calibration.procedure.events_file import read_events
    from ifms_daemon.calibration.procedure.evidence import Evidence
    from ifms_daemon.calibration.procedure.runs import evidence_of, latest_runs

    (start_us, end_us), evidence, last = period_of(arguments), Evidence(), None
    if arguments.events:
        hints = hints_of(arguments, source.settings.logger.timezone)
        evidence, notes = read_events(arguments.events, hints, source.span)
        print_notes(notes)
    elif not arguments.logs and start_us is None and end_us is None:
        if (last := latest_runs(source.store).get(arguments.test.name)) is None:
            fix = "Give its scans with --log LOG, or its time in the store with --start and --end."
            raise InputError(arguments.test.name, "has no run in the store", fix)
        evidence = evidence_of(last)
    if start_us is not None and end_us is not None:
        evidence = replace(evidence, period_us=(start_us, end_us))
    if arguments.test.kind == "baseline":
        evidence = replace(evidence, weather=_weather(arguments, source, evidence))
    return evidence, last


def _weather(arguments: argparse.Namespace, source: "Source", evidence: "Evidence") -> "Weather":
    """The first of: --weather, the store's, the settings' file, and the logs' own columns."""
    from ifms_daemon.calibration.procedure.runs import stored_weather
    from ifms_daemon.calibration.procedure.weather import buoy_weather, logged_weather

    settings, path = source.settings, arguments.weather
    start_us, end_us = evidence.period_us or source.span or (0, 0)
    if (
        not path
        and source.store
        and (stored := stored_weather(source.store, start_us - HOUR_US, end_us + HOUR_US))
    ):
        return stored
    if not path and settings.weather and settings.weather.file.exists():
        path = settings.weather.file
    if path:
        weather, notes = buoy_weather(path)
    elif source.files and not (settings.auxiliary_of("temperature") or settings.auxiliary_of("wind")):
        weather, notes = logged_weather(source.files, hints_of(arguments, settings.logger.timezone))
    else:
        return ()
    print_notes(notes)
    return weather
