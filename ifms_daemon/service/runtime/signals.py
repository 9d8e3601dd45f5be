"""What each signal does to the daemon. None that can be caught may kill it with scans unsaved.

No heavy import, so that `ifms run` can take the signals before anything else.
"""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _known(*names: str) -> tuple[int, ...]:
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


# Someone means the daemon to end.
STOPPING = _known("SIGINT", "SIGTERM", "SIGQUIT", "SIGXCPU", "SIGPWR")
# These would end it by default, but mean nothing here. A dropped terminal must not end the winter's record.
HARMLESS = _known("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGVTALRM", "SIGPROF", "SIGIO", "SIGSTKFLT") + (
    tuple(range(signal.SIGRTMIN, signal.SIGRTMAX + 1)) if hasattr(signal, "SIGRTMIN") else ()
)


@contextmanager
def signals_taken(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` on a stopping signal, and pass over the harmless ones."""
    before = {number: signal.signal(number, lambda *_: stop()) for number in STOPPING}
    # A handler, since child processes would inherit SIG_IGN.
    before |= {number: signal.signal(number, lambda *_: None) for number in HARMLESS}
    # Or a daemon in the background of a terminal could be suspended by its own log.
    before[signal.SIGTTOU] = signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def save_before_abort(save: Callable[[], object]) -> None:
    """Have SIGABRT, which systemd's watchdog sends, call `save` before it ends the process as usual."""

    def abort(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        save()
        signal.raise_signal(number)

    signal.signal(signal.SIGABRT, abort)
