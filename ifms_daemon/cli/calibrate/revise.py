"""Replay a period under a later calibration, a drifting zero or mended wiring, and show what changes.

The raw scans, the history and the original records stay as they are. With --influxdb the new records are
written beside the originals, under a `revision` tag.

examples:
  ifms calibrate revise --calibration gains-2014-06-02
  ifms calibrate revise --wiring --out mended.csv
  ifms calibrate revise --drift autumn spring --start 2013-12-01 --end 2014-05-15 --out winter.parquet
  ifms calibrate revise --drift --log winter/*.csv --influxdb --revision drift-2014
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.errors import InputError
from ifms_daemon.cli.calibrate.options import add_json, add_logs, print_json, tell
from ifms_daemon.cli.options import config_path, period_of
from ifms_daemon.cli.sources import source_of
from ifms_daemon.cli.tables import format_cell, format_table

if TYPE_CHECKING:
    from ifms_daemon.pipeline.inputs.calibration import Calibration
    from ifms_daemon.pipeline.windows.records import Records
    from ifms_daemon.settings.model import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--calibration",
        dest="under",
        metavar="NAME",
        help="use it throughout; with --drift, all but its zeros",
    )
    add("--drift", nargs="*", metavar="NAME", help="interpolate between these zeros (default: all stored)")
    add("--wiring", action="store_true", help="apply the stored mend of crossed wires to earlier scans too")
    add("--out", type=Path, metavar="FILE", help="write the new records as CSV, or as the suffix says")
    add("--influxdb", action="store_true", help="write the new records to InfluxDB, as a revision")
    add("--revision", metavar="NAME", help="its tag (default: the calibration's name)")
    add_json(parser)
    add_logs(parser)


def run(arguments: argparse.Namespace) -> int:
    from ifms_daemon.calibration.fits.history import checked_name
    from ifms_daemon.calibration.fits.revision import Comparison
    from ifms_daemon.pipeline.inputs.conditions import Conditions
    from ifms_daemon.publish import write_windows
    from ifms_daemon.replay.writers import check_out, is_netcdf, writer_to

    if arguments.under is None and arguments.drift is None and not arguments.wiring:
        raise InputError(
            "revise", "has no calibration to apply", "Give --calibration NAME, --drift or --wiring."
        )
    period = period_of(arguments)
    comparison = Comparison()
    refused = 0
    with source_of(arguments) as source, ExitStack() as stack:
        conditions = source.conditions(*period)
        name, revised, forced = _calibrations(arguments, source.settings, list(conditions.calibrations))
        new = replace(conditions, calibrations=revised)
        revision = checked_name(arguments.revision) if arguments.revision else name
        source.require_scans(*period)
        for zero, objection in forced.items():
            tell(f"Warning: the zero of {zero} was taken with --force, although {objection}.")
        write = None
        if arguments.out:
            check_out(arguments.out, [*source.files, config_path(arguments)])
            provenance = replace(source.provenance(), conditions=Conditions(revised))
            write = stack.enter_context(writer_to(arguments.out, provenance))

        def batches() -> Iterator["Records"]:
            details = arguments.influxdb or is_netcdf(arguments.out)
            after = source.records(*period, details=details, conditions=new)
            for old_records, records in zip(source.records(*period), after, strict=True):
                comparison.add(old_records, records)
                if write:
                    write(records)
                yield records

        if arguments.influxdb:
            windows = (window for records in batches() for window in records.windows())
            written = write_windows(source.settings, windows, revision)
            tell(f"Wrote {written.windows} windows to InfluxDB with the tag revision={revision}.")
            if refused := written.refused_points:
                tell(f"It refused {refused} points: {written.reason}")
        else:
            for _ in batches():
                pass
    summary = {"calibration": name, "overridden": forced, **comparison.record()}
    if arguments.json:
        print_json(summary)
    else:
        _print(summary)
    return 1 if refused else 0


def _calibrations(
    arguments: argparse.Namespace, settings: "Settings", stored: list["Calibration"]
) -> tuple[str, list["Calibration"], dict[str, str]]:
    """Return the revision's name, the calibrations to replay under, and what `--force` overrode in them."""
    from ifms_daemon.calibration.fits.history import named
    from ifms_daemon.calibration.fits.revision import drifting, forced_zeros, rewired, throughout

    mend, history = rewired(settings, stored) if arguments.wiring else ("", stored)

    def chosen(name: str) -> "Calibration":
        # Mended wiring puts the settings' own calibration in front of the stored ones.
        return history[stored.index(named(stored, name)) - len(stored)]

    under = None if arguments.under is None else chosen(arguments.under)
    if arguments.drift is not None:
        zeros = list(map(chosen, arguments.drift)) or history
        revised = drifting(settings, history, zeros, under)
        return revised[0].name, revised, forced_zeros(zeros)
    if under:
        return under.name, throughout(under), forced_zeros([under])
    return mend, history, forced_zeros(stored)


def _print(summary: dict[str, Any]) -> None:
    """Print the figures before and after as a table."""
    rows: list[tuple[object, ...]] = []
    changes = []
    for figure, name, unit in (
        ("local_peak_mpa", "local peak", "MPa"),
        ("line_load_kn_m", "line load", "kN/m"),
    ):
        found = summary[figure]
        rows.append(
            (f"highest {name}, {unit}", found["highest_before"]["value"], found["highest_after"]["value"])
        )
        rows.append((f"mean {name}, {unit}", found["mean_before"], found["mean_after"]))
        if (largest := found["largest_change"])["time"]:
            changes.append(
                f"The {name} changes most at {largest['time']}, by {largest['value']:+.4g} {unit}."
            )
    rows += [(f"{name} windows", *counts.values()) for name, counts in summary["quality"].items()]
    print(f"{summary['windows']} windows under {summary['calibration']}\n")
    print(format_table(rows, ("", "before", "after")), "", *changes, sep="\n")
    for name, objection in summary["overridden"].items():
        print(format_cell(f"These figures rest on {name}, a zero forced although {objection}."))
