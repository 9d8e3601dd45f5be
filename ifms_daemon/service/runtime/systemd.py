"""Tell systemd that the daemon is ready, alive or stopping."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable

log = logging.getLogger(__name__)


class Notifier:
    """Sends systemd's notifications. Outside systemd it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        interval_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.watchdog_s = int(interval_us) / 1e6 if interval_us.isdecimal() and is_ours else 0

    def send(self, message: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(message.encode(), self._address)
        except OSError as error:
            log.warning("systemd can't be notified: %s", error)

    async def feed_watchdog(self, is_alive: Callable[[], bool]) -> None:
        """Tell the watchdog regularly that all is alive. A stuck event loop or acquisition stops that."""
        while True:
            if is_alive():
                self.send("WATCHDOG=1")
            else:
                log.error("Acquisition is stuck, so the watchdog is not fed")
            await asyncio.sleep(self.watchdog_s / 3)
