"""The host's clock, and whether to believe it. Timers never use it: they run on the event loop's."""

import ctypes
from contextlib import suppress
from functools import cache

from drivers.times import host_time_us

_TIME_ERROR = 5
_TIMEX_BYTES = 512  # more than any kernel's struct timex; all zeros only asks


class HostClock:
    def now_us(self) -> int:
        return host_time_us()

    def is_synchronised(self) -> bool:
        """Read the kernel's flag, which chrony (with `rtcsync`), ntpd and systemd-timesyncd keep."""
        with suppress(OSError, AttributeError):
            return bool(0 <= _libc().adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR)
        return False


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
