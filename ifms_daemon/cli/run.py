"""Runs the daemon, until SIGINT or SIGTERM: reads the logger, stores every scan, and publishes ice pressure.

An absent logger, broker or database is waited for. Messages go to standard error.

examples:
  ifms run
  ifms run --config /etc/ifms/config.toml
  ifms run --print          a readable line for each window, too
"""

import argparse
import logging
import os
import signal
import sys

from ifms_daemon.cli.options import add_config, settings_of
from ifms_daemon.cli.window_line import window_line


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--print", action="store_true", help="print each window on standard output")
    parser.add_argument("--verbose", action="store_true", help="log the daemon's every step")


def run(arguments: argparse.Namespace) -> int:
    # Until the daemon takes the signal over, nothing waits to be saved, and a salvage may end at any point.
    before = signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    try:
        return _run(arguments)
    finally:
        signal.signal(signal.SIGTERM, before)


def _run(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments)

    import asyncio

    from ifms_daemon.service.daemon import Daemon
    from ifms_daemon.service.runtime.heap import share_one_heap
    from ifms_daemon.service.runtime.journal import LineWriter, journal
    from ifms_daemon.store.store import Store

    share_one_heap()
    with journal(logging.DEBUG if arguments.verbose else logging.INFO), Store.for_daemon(settings) as store:
        daemon = Daemon(settings, store)
        if arguments.print:
            lines = LineWriter(sys.stdout.fileno())
            daemon.on_window = lambda window: lines.write(window_line(window.record()))
        asyncio.run(daemon.run())
    return 0
