"""Sends again what the broker or the database refused, once the cause is mended. The daemon may be running.

What is still refused stays set aside in the data folder, and the exit status is then 1. Records that only
wait for a link, a login or a right need no command: the daemon sends them by itself.

examples:
  ifms resend
  ifms resend --discard      give up what is still refused, such as points older than the retention
"""

import argparse

from ifms_daemon.cli.options import add_config, settings_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--discard", action="store_true", help="delete what the server still refuses")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments)

    from ifms_daemon.publish.resend import resend

    results = []
    for result in resend(settings, discard=arguments.discard):
        results.append(result)
        fate = "discarded" if arguments.discard else "still refused, and kept"
        rest = f"; {result.refused:,} {fate}: {result.reason}" if result.refused else ""
        print(f"{result.sink}: {result.sent:,} sent{rest}", flush=True)
    if not results:
        print(f"Nothing is set aside in {settings.station.data_dir}.")
    return int(not arguments.discard and any(result.refused for result in results))
