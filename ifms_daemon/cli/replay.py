"""Compute window records from logs, or with none from the station's own store.

Logs may be files, folders or globs, in any order, overlapping or not: each scan counts once. The records go
to standard output as CSV, unless --out, --import, --influxdb or --drill sends them elsewhere.

examples:
  ifms replay unload.csv > records.csv
  ifms replay winter/ --thickness drilled.csv --out winter.parquet
  ifms replay stick/ --out winter.nc
  ifms replay --start 2014-05-01 --end 2014-05-02 --calibration spring --influxdb --revision spring
  ifms replay winter/ --import
  ifms replay storm.csv --drill 10
"""

import argparse
import sys
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.times import SECOND_US, format_duration, format_time
from ifms_daemon.cli.options import config_path, period_of, positive
from ifms_daemon.cli.sources import add_source_options, print_notes, source_of
from ifms_daemon.cli.tables import format_table

if TYPE_CHECKING:
    from ifms_daemon.pipeline.windows.records import Records
    from ifms_daemon.replay.source import Source
    from ifms_daemon.replay.summary import Summary
    from ifms_daemon.replay.writers import Write

_SHOWN = 5


def configure(parser: argparse.ArgumentParser) -> None:
    add_source_options(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help=".csv, .csv.gz, .parquet or .nc, written whole or not at all"
    )
    parser.add_argument(
        "--import", dest="to_store", action="store_true", help="add the scans and --thickness to the store"
    )
    sinks = parser.add_mutually_exclusive_group()
    sinks.add_argument("--influxdb", action="store_true", help="write the records to InfluxDB")
    sinks.add_argument(
        "--drill", type=positive, metavar="SPEED", help="play to MQTT's drill topics; 1 is as it happened"
    )
    parser.add_argument("--revision", metavar="NAME", help="with --influxdb: a tag that keeps them apart")


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.replay.summary import Summary
    from ifms_daemon.replay.writers import check_out, csv_writer, is_netcdf, writer_to

    _check_flags(arguments)
    period = period_of(arguments)
    with source_of(arguments) as source, ExitStack() as stack:
        source.require_scans(*period)
        write = None
        provenance = source.provenance() if is_netcdf(arguments.out) else None
        if arguments.out:
            check_out(
                arguments.out, [*source.files, config_path(arguments), *filter(None, [arguments.thickness])]
            )
            write = stack.enter_context(writer_to(arguments.out, provenance))
        elif not (arguments.to_store or arguments.influxdb or arguments.drill):
            write = csv_writer(sys.stdout.buffer.write)
        done = [_import(source, arguments)] if arguments.to_store else []
        summary = Summary(source.settings)
        batches = summary.watching(
            source.outputs(
                *period, details=bool(provenance or arguments.influxdb or arguments.drill), series=False
            )
        )
        done += _deliver(_written(batches, write) if write else batches, source, arguments)
        facts = _facts(summary, source, whole=period == (None, None))
        warnings = summary.warnings(source.calibrations_in_force())
    sys.stdout.flush()
    done += [("written", str(arguments.out))] if arguments.out else []
    print(format_table([*facts, *done]), file=sys.stderr)
    if summary.flags["calibration:no_zero"]:
        warnings.append("Windows with no zero have no figures. Take one with `ifms calibrate zero`.")
    print_notes(f"warning: {warning}" for warning in warnings)
    return 0


def _check_flags(arguments: argparse.Namespace) -> None:
    if arguments.to_store and not arguments.logs:
        raise InputError("--import", "has no logs to take", "Name the files or their folder.")
    if arguments.revision is not None and not (arguments.influxdb and arguments.revision.strip()):
        raise InputError("--revision", "names a tag in InfluxDB", "Give it a name, and add --influxdb.")
    if arguments.influxdb and arguments.calibration and not arguments.revision:
        fix = "Add --revision NAME, which keeps both."
        raise InputError("--calibration", "would overwrite the original records in InfluxDB", fix)


def _written(batches: Iterable["Records"], write: "Write") -> Iterator["Records"]:
    for records in batches:
        write(records)
        yield records


def _import(source: "Source", arguments: argparse.Namespace) -> tuple[str, str]:
    from ifms_daemon.replay.delivery import import_scans

    new, scans = import_scans(source, *period_of(arguments))
    return "imported", f"{new:,} new scans; the store had the other {scans - new:,}"


def _deliver(
    batches: Iterator["Records"], source: "Source", arguments: argparse.Namespace
) -> list[tuple[str, str]]:
    if not (arguments.influxdb or arguments.drill):
        deque(batches, maxlen=0)
        return []
    from ifms_daemon import publish
    from ifms_daemon.replay.delivery import drill_items

    windows = (window for records in batches for window in records.windows())
    if arguments.drill:
        count = publish.play_drill(source.settings, drill_items(source.settings, windows), arguments.drill)
        return [("played", f"{count:,} messages under ifms/{source.settings.station.id}/drill/")]
    written = publish.write_windows(source.settings, windows, arguments.revision)
    refused = f"; it refused {written.refused_points:,} points ({written.reason})" * bool(
        written.refused_points
    )
    return [("InfluxDB", f"{written.windows:,} windows{refused}")]


def _facts(summary: "Summary", source: "Source", whole: bool) -> list[tuple[str, str]]:
    first_us, last_us = summary.span or (0, 0)
    scans = f"{summary.scans:,} from the store"
    if archive := source.archive:
        scans = f"{summary.scans:,} from {archive.logs:,} file{'s' * (archive.logs > 1)}"
        scans += f", {archive.rows - summary.scans:,} repeats left out" * (
            whole and archive.rows > summary.scans
        )
        scans += f", {archive.skipped_rows:,} skipped" * bool(archive.skipped_rows)
    gaps = [
        f"{_duration(end - start)} after {format_time(start)}" for start, end in summary.longest_gaps[:_SHOWN]
    ]
    events = [
        f"{event.local_peak_mpa:.2f} MPa at {format_time(event.peak_us)}, "
        f"up to {event.line_load_kn_m:.0f} kN/m, "
        f"over {_duration(event.end_us - event.start_us)} ({event.quality})"
        for event in summary.events[:_SHOWN]
    ]
    if spacing_us := summary.slow_spacing_us:
        scans += f"; one every {_duration(spacing_us)}, slower than the settings say, so peaks may be missed"
    return [
        ("span", f"{format_time(first_us)} to {format_time(last_us)} ({_duration(last_us - first_us)})"),
        ("scans", scans),
        ("windows", f"{summary.windows:,}: {_counted(summary.quality)}"),
        ("gaps", f"{summary.gaps:,}, {_duration(summary.gap_us)} in all" if summary.gaps else "none"),
        *(("", gap) for gap in gaps),
        ("flags", _counted(summary.flags) or "none"),
        ("events", _events(summary, source.settings.events.start_mpa)),
        *(("", event) for event in events),
        *(("assumed", assumption) for assumption in _assumptions(source)),
    ]


def _events(summary: "Summary", threshold_mpa: float) -> str:
    """Count the events, and say how much of the period could have shown none."""
    blind = summary.quality["bad"] + summary.quality["test"]
    if blind == summary.windows:
        return "unknown: no window has figures of the ice"
    found = f"{len(summary.events):,}" if summary.events else "none"
    if not blind:
        return f"{found} reached {threshold_mpa:g} MPa"
    return f"{found} reached {threshold_mpa:g} MPa, but {blind:,} windows have no figures of the ice"


def _assumptions(source: "Source") -> Iterator[str]:
    """Say what the logs left unsaid."""
    if not (archive := source.archive):
        return
    if archive.assumed_zone:
        yield f"{archive.assumed_zone} for stamps that name no zone (--timezone gives another)"
    for unit in dict.fromkeys(archive.assumed_units.values()):
        names = ", ".join(name for name, own in archive.assumed_units.items() if own == unit)
        yield f"{unit} for {names}, as the settings say: their columns name no unit"


def _duration(span_us: int) -> str:
    return format_duration(span_us / SECOND_US)


def _counted(counts: Counter[str]) -> str:
    shown = [f"{count:,} {word}" for word, count in counts.most_common(12)]
    return ", ".join(shown) + ", ..." * (len(counts) > len(shown))
