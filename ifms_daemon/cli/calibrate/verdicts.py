"""A test's verdict on the terminal, and taking what it measured into the history."""

import argparse
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ifms_daemon.calibration.procedure.verdict import cells_of, columns_of
from ifms_daemon.cli.calibrate.options import entry_of, print_json, tell
from ifms_daemon.cli.tables import format_cell, format_table

if TYPE_CHECKING:
    from drivers.scans import ScanBlock
    from ifms_daemon.settings.model import Settings

OFFERS = {"no_load": "the new zero", "baseline": "the noise and the temperature coefficients"}


def print_verdict(record: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(
            {key: value for key, value in record.items() if key not in ("trace", "evidence", "format")}
        )
        return
    if results := record["results"]:
        columns = columns_of(record)
        rows = [[each["gauge"], each["verdict"], *cells_of(each, columns)] for each in results]
        print(format_table(rows, ("gauge", "verdict", *columns.values())) + "\n")
    lines = [*record["facts"], *(f"not judged: {each}" for each in record["not_judged"])]
    at_fault = f" ({', '.join(record['gauges'])})" if record["gauges"] else ""
    lines += [f"{record['test']} {record['title']}: {record['verdict'].upper()}{at_fault}"]
    lines += [f"  {reason}" for reason in record["reasons"]]
    print("\n".join(map(format_cell, lines)), flush=True)


def accept(
    arguments: argparse.Namespace,
    settings: "Settings",
    record: Mapping[str, Any],
    scans: Iterable["ScanBlock"],
) -> bool:
    """Store what a test that passed has measured, and say whether that could be done."""
    from drivers.times import parse_time
    from ifms_daemon.calibration.fits.history import Measurement, add_calibration, baseline_values
    from ifms_daemon.calibration.judges.judge import joined
    from ifms_daemon.cli.calibrate.zero import store_zero, zeroing_of
    from ifms_daemon.store.store import Store

    if record["verdict"] != "pass":
        tell("Nothing is stored from a test that did not pass.")
        return False
    entry = entry_of(arguments, f"checklist {record['test']}")
    if arguments.test.kind == "no_load":
        block = joined(scans)
        return store_zero(settings, zeroing_of(settings, block), int(block.time_us[0]), entry, force=False)
    found = Measurement("baseline", parse_time(record["end"]), baseline_values(record["results"]))
    with Store.for_writing(settings.station.data_dir) as store:
        tell(add_calibration(settings, store, found, entry))
    return True
