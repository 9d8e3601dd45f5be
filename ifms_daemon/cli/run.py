"""Runs the daemon, until SIGINT or SIGTERM: reads the logger, stores every scan, and publishes ice pressure.

An absent logger, broker or database, or a full disk, is waited for. SIGHUP is ignored.
Messages go to standard error.

examples:
  ifms run
  ifms run --config /etc/ifms/config.toml
  ifms run --print          a readable line for each window, too
"""

import argparse
import gc
import logging
import os
import sys

from ifms_daemon.cli.options import add_config, settings_of
from ifms_daemon.cli.window_line import window_line
from ifms_daemon.service.runtime.signals import save_before_abort, signals_taken
from ifms_daemon.service.runtime.streams import LineWriter, replace_closed_streams


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--print", action="store_true", help="print each window on standard output")
    parser.add_argument("--verbose", action="store_true", help="log the daemon's every step")


def run(arguments: argparse.Namespace) -> int:
    replace_closed_streams()
    # Until the daemon takes the signals over, nothing waits to be saved, and a salvage may end at any point.
    with signals_taken(lambda: os._exit(0)):
        _run_daemon(arguments)
        # All is saved. Python's own ending would wait for every thread, and one may hang on a dead share.
        os._exit(0)


def _run_daemon(arguments: argparse.Namespace) -> None:
    settings = settings_of(arguments, warn=False)

    import asyncio

    from ifms_daemon.service.daemon import Daemon
    from ifms_daemon.service.runtime.heap import share_one_heap
    from ifms_daemon.service.runtime.journal import journal
    from ifms_daemon.store.store import Store

    share_one_heap()
    lines = LineWriter(sys.stdout.fileno()) if arguments.print else None
    with journal(logging.DEBUG if arguments.verbose else logging.INFO), Store.for_daemon(settings) as store:
        save_before_abort(store.flush)
        daemon = Daemon(settings, store)
        # What exists by now lasts for good, so the collector need not walk through it again.
        gc.freeze()
        if lines:
            daemon.on_window = lambda window: lines.write(window_line(window.record()))
        # Unlike asyncio.run, this neither waits for threads nor gives up the signals while the store closes.
        asyncio.new_event_loop().run_until_complete(daemon.run())
    if lines:
        lines.close(patience_s=0.2)
