"""Tries the settings, the data folder, the logger, the broker and the database, and says what to fix.

It changes nothing on the logger, and is safe beside a running daemon. Exit status 1 is a failed check.

examples:
  ifms check
  ifms check --notify
  ifms check --config /etc/ifms/config.toml --json
"""

import argparse
import json

from ifms_daemon.cli.options import add_config, config_path, settings_of
from ifms_daemon.cli.tables import format_cell


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument("--notify", action="store_true", help="send a test message to each [notify] URL")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments, warn=False)

    from ifms_daemon.service.check.checks import run_checks

    results = []
    for result in run_checks(settings, config_path(arguments), notify=arguments.notify):
        results.append(result)
        if not arguments.json:
            verdict = "FAIL" if result.verdict == "fail" else result.verdict
            print(f"{verdict:<8}{result.name:<13}{format_cell(result.message)}", flush=True)
    ok = all(result.verdict != "fail" for result in results)
    if arguments.json:
        print(json.dumps({"ok": ok, "checks": [result.document() for result in results]}, indent=2))
    return 0 if ok else 1
