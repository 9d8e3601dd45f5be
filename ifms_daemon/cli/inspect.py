"""Show what a logger file holds: its rows, its span, and each channel's valid readings and range.

It needs no settings. With --config, it takes their time zone, and names a record's values for their gauges.

examples:
  ifms inspect unload.csv
  ifms inspect DATA_A.DBD --json
"""

import argparse
import json
from pathlib import Path

from drivers.times import format_time
from ifms_daemon.cli.options import add_config, settings_of
from ifms_daemon.cli.sources import add_hints, hints_of, print_notes
from ifms_daemon.cli.tables import format_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a log of any kind that replay takes")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_config(parser)
    add_hints(parser)


def run(arguments: argparse.Namespace) -> int:
    from drivers.logs.archive.contents import contents_of

    if hasattr(arguments, "config"):
        from ifms_daemon.replay.inputs import channel_map_of

        settings = settings_of(arguments)
        contents = contents_of(
            arguments.log, hints_of(arguments, settings.logger.timezone), channel_map_of(settings)
        )
    else:
        contents = contents_of(arguments.log, hints_of(arguments))
    print_notes(contents.notes)
    start, end = (
        None if each is None else format_time(each) for each in (contents.start_us, contents.end_us)
    )
    facts = {"rows": contents.rows, "start": start, "end": end, "skipped": contents.skipped}
    if arguments.json:
        channels = [
            {
                "name": each.name,
                "unit": each.unit,
                "valid": each.valid,
                "min": each.min,
                "max": each.max,
                "invalid": each.invalid,
            }
            for each in contents.channels
        ]
        print(json.dumps(facts | {"assumed_zone": contents.assumed_zone, "channels": channels}, indent=2))
        return 0
    rows = [
        (
            channel.name,
            channel.unit,
            channel.valid,
            *(None if value is None else f"{value:.8g}" for value in (channel.min, channel.max)),
            ", ".join(f"{count} {word}" for word, count in channel.invalid.items()),
        )
        for channel in contents.channels
    ]
    if contents.assumed_zone:
        facts["assumed"] = f"{contents.assumed_zone}, as its stamps name no zone (--timezone gives another)"
    print(format_table(facts.items()), end="\n\n")
    print(format_table(rows, ("channel", "unit", "valid", "min", "max", "not valid")))
    return 0
