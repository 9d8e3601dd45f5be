"""The line to the logger: a serial device or `socket://host:port`, held by one process at a time.

XON/XOFF is left off at this end. Noise that looked like XOFF would stop our commands for good, and `listen`
mode must send nothing; commands are short enough to need no flow control.
"""

import asyncio
import errno
import hashlib
import os
import socket
import struct
import termios
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit

import serial

from drivers.errors import InputError

CONNECT_TIMEOUT_S = 4.0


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
        """Raises PortBusyError. A port that is absent is no error here."""

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None: ...

    def send(self, data: bytes) -> None: ...

    def check(self) -> None: ...

    def close(self) -> None: ...

    def release(self) -> None: ...


def line_to(address: str, baud: int) -> Line:
    return SocketLine(address) if address.startswith("socket://") else SerialLine(address, baud)


class _Descriptor:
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


class _Device(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial empties the buffer as it opens, but records that wait there are data too."""


class SerialLine(_Descriptor):
    def __init__(self, path: str, baud: int) -> None:
        super().__init__()
        self._path, self._baud = path, baud
        self._device: serial.Serial | None = None

    def claim(self) -> None:
        with suppress(OSError):
            self._opened()

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None:
        self._watch(self._opened().fileno(), on_data, on_lost)

    def check(self) -> None:
        """A replugged adapter is a new device under the old name, while the old one may just fall silent."""
        if self._device and not os.path.samestat(Path(self._path).stat(), os.fstat(self._device.fileno())):
            raise OSError(errno.ENODEV, "the device was replaced")

    def close(self) -> None:
        self._unwatch()
        if device := self._device:
            self._device = None
            with suppress(OSError):
                device.close()

    def release(self) -> None:
        self.close()

    def _opened(self) -> serial.Serial:
        try:
            self._device = self._device or _Device(self._path, self._baud, timeout=0, exclusive=True)
        except serial.SerialException as error:
            if error.errno in (errno.EWOULDBLOCK, errno.EBUSY):
                raise PortBusyError(self._path, self._holder()) from None
            code = error.errno or errno.ENOTTY
            raise OSError(code, os.strerror(code) if error.errno else "it is not a serial port") from None
        except (ValueError, termios.error) as error:
            raise OSError(errno.EINVAL, f"it can't be set to {self._baud} baud ({error})") from None
        return self._device

    def _holder(self) -> int | None:
        with suppress(OSError):
            file = Path(self._path).stat()
            identity = f"{os.major(file.st_dev):02x}:{os.minor(file.st_dev):02x}:{file.st_ino}"
            for lock in map(str.split, Path("/proc/locks").read_text().splitlines()):
                if lock[1] == "FLOCK" and lock[5] == identity:
                    return int(lock[4])
        return None


class SocketLine(_Descriptor):
    def __init__(self, address: str) -> None:
        super().__init__()
        self._address, self._parts = address, urlsplit(address)
        self._socket: socket.socket | None = None
        self._lock: socket.socket | None = None

    def claim(self) -> None:
        """The lock is a name in the kernel, which knows its holder and frees it however that ends."""
        if self._lock:
            return
        host = "127.0.0.1" if self._parts.hostname == "localhost" else self._parts.hostname
        name = f"\0dt80-{hashlib.sha256(f'{host}:{self._parts.port}'.encode()).hexdigest()}"
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(name)
        except OSError:
            with lock:
                lock.setblocking(False)
                lock.connect_ex(name)
                pid = struct.unpack("3i", lock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
            raise PortBusyError(self._address, pid) from None
        lock.listen()
        self._lock = lock

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None:
        self.claim()
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(self._parts.hostname, self._parts.port, type=socket.SOCK_STREAM)
        for number, (family, kind, _, _, address) in enumerate(found, 1):
            self._socket = socket.socket(family, kind)
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT_S):
                    await loop.sock_connect(self._socket, address)
            except OSError as error:
                self.close()
                if number == len(found):
                    code = error.errno or errno.ETIMEDOUT
                    raise OSError(code, os.strerror(code)) from None
            else:
                self._watch(self._socket.fileno(), on_data, on_lost)
                return

    def check(self) -> None:
        """A socket can't be replaced behind our back; a frozen one shows as silence."""

    def close(self) -> None:
        self._unwatch()
        if self._socket:
            self._socket.close()
            self._socket = None

    def release(self) -> None:
        self.close()
        if self._lock:
            self._lock.close()
            self._lock = None
