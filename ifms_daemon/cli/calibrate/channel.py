"""The local channel for a guided run: the running daemon's, or else one that this command opens itself."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ifms_daemon.service.runtime.control_client import NoDaemon, ask

if TYPE_CHECKING:
    from ifms_daemon.settings.model import Settings


@contextmanager
def channel(settings: "Settings") -> Iterator[bool]:
    """Says whether it is alone. Inside, a lost terminal or a `kill` tidies up as Ctrl-C does."""
    with ExitStack() as stack:
        for number in (signal.SIGHUP, signal.SIGTERM):
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        try:
            alone = not ask(settings.station.data_dir, "checklist_state")
        except NoDaemon:
            alone = True
        if alone:
            from ifms_daemon.service.checklist.alone import logging_alone

            stack.enter_context(logging_alone(settings))
        yield alone
