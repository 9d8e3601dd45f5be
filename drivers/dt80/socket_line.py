"""A logger's command port, or a serial server, at `socket://host:port`."""

import asyncio
import errno
import hashlib
import os
import socket
import struct
from collections.abc import Callable
from urllib.parse import urlsplit

from drivers.dt80.line import Descriptor, PortBusyError

CONNECT_TIMEOUT_S = 4.0


class SocketLine(Descriptor):
    def __init__(self, address: str) -> None:
        super().__init__()
        self._address = address
        self._parts = urlsplit(address)
        self._socket: socket.socket | None = None
        self._lock: socket.socket | None = None

    def claim(self) -> None:
        """Lock the address by an abstract socket, whose holder the kernel knows and which it always frees."""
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
