"""The line to the logger, which one process at a time may hold."""

import asyncio
import errno
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from drivers.errors import InputError


class PortBusyError(InputError):
    def __init__(self, address: str, pid: int | None) -> None:
        first = "another process"
        if pid:
            with suppress(OSError):
                first = Path(f"/proc/{pid}/comm").read_text().strip()
            first += f" (pid {pid})"
        super().__init__(address, f"is in use by {first}", "Stop it first, or change logger.port.")


class Line(Protocol):
    """Each method raises OSError when the line is gone."""

    def claim(self) -> None:
        """Take the port for this process, or raise InputError. A port that is absent is no error here."""

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None: ...

    def send(self, data: bytes) -> None: ...

    def check(self) -> None:
        """Raise OSError if the port has been replaced since it was opened."""

    def close(self) -> None:
        """Close the port, to open it again later."""

    def release(self) -> None:
        """Close the port and give up the claim to it."""


class LineWrapper:
    """A line that passes everything on to another, for subclasses that watch the traffic."""

    def __init__(self, line: Line) -> None:
        self._line = line

    def claim(self) -> None:
        self._line.claim()

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None:
        await self._line.open(on_data, on_lost)

    def send(self, data: bytes) -> None:
        self._line.send(data)

    def check(self) -> None:
        self._line.check()

    def close(self) -> None:
        self._line.close()

    def release(self) -> None:
        self._line.release()


class Descriptor:
    """What serial devices and sockets share: reading on the event loop, and writing without a wait."""

    def __init__(self) -> None:
        self._watched: tuple[asyncio.AbstractEventLoop, int] | None = None

    def send(self, data: bytes) -> None:
        if not self._watched:
            raise OSError(errno.ENOTCONN, "the port is closed")
        if os.write(self._watched[1], data) < len(data):
            raise OSError(errno.EAGAIN, "the port takes no more")

    def _watch(
        self, descriptor: int, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]
    ) -> None:
        def read() -> None:
            try:
                if not (data := os.read(descriptor, 8192)):
                    raise OSError(errno.EPIPE, "the other end has gone")
            except BlockingIOError:
                return
            except OSError as error:
                self._unwatch()
                on_lost(error)
            else:
                on_data(data)

        self._watched = asyncio.get_running_loop(), descriptor
        self._watched[0].add_reader(descriptor, read)

    def _unwatch(self) -> None:
        if self._watched:
            self._watched[0].remove_reader(self._watched[1])
            self._watched = None
