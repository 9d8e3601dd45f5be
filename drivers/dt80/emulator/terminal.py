"""A pseudo-terminal under a link, which behaves as a serial line does: what no one reads is lost."""

import os
import select
import tty
from contextlib import suppress
from pathlib import Path

MAX_UNREAD_BYTES = 21_000_000


class Terminal:
    def __init__(self, link: Path) -> None:
        self._link = link
        self._unread = bytearray()
        self.descriptor, far_end = os.openpty()
        try:
            self._device = os.ttyname(far_end)
            tty.setraw(far_end)
            os.set_blocking(self.descriptor, False)
            link.unlink(missing_ok=True)
            link.symlink_to(self._device)
        except OSError:
            os.close(self.descriptor)
            raise
        finally:
            os.close(far_end)
        self._poll = select.poll()
        self._poll.register(self.descriptor, select.POLLHUP)

    @property
    def is_open_at_far_end(self) -> bool:
        return not self._poll.poll(0)

    @property
    def unread_bytes(self) -> int:
        return len(self._unread)

    def read(self) -> bytes:
        try:
            return os.read(self.descriptor, 65536)
        except OSError:
            return b""

    def write(self, data: bytes) -> None:
        if not self.is_open_at_far_end:
            self._unread.clear()
            return
        self._unread += data[: MAX_UNREAD_BYTES - len(self._unread)]
        with suppress(OSError):
            while self._unread:
                del self._unread[: os.write(self.descriptor, self._unread[:4096])]

    def close(self) -> None:
        with suppress(OSError):
            if str(self._link.readlink()) == self._device:
                self._link.unlink()
        os.close(self.descriptor)
