"""A serial device.

XON/XOFF is left off at this end. Noise that looked like XOFF would stop our commands for good, and `listen`
mode must send nothing; commands are short enough to need no flow control.
"""

import asyncio
import errno
import fcntl
import os
import stat
import termios
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial

from drivers.dt80.line import Descriptor, PortBusyError
from drivers.errors import InputError

MAX_WAITING_BYTES = 65536


class SerialLine(Descriptor):
    def __init__(self, path: str, baud: int) -> None:
        super().__init__()
        self._path = path
        self._baud = baud
        self._device: serial.Serial | None = None
        self._waiting = b""

    def claim(self) -> None:
        with suppress(OSError):
            if not stat.S_ISCHR(Path(self._path).stat().st_mode):
                raise InputError(
                    self._path, "is not a serial port", "Set logger.port to one, such as /dev/ttyUSB0."
                )
            self._opened()

    async def open(self, on_data: Callable[[bytes], None], on_lost: Callable[[OSError], None]) -> None:
        self._watch(self._opened().fileno(), on_data, on_lost)
        if self._waiting:
            asyncio.get_running_loop().call_soon(on_data, self._waiting)
            self._waiting = b""

    def check(self) -> None:
        """Notice a replugged adapter: a new device has the old name, while the old one may just be silent."""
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
        if self._device:
            return self._device
        try:
            with self._reading_ahead():
                self._device = serial.Serial(self._path, self._baud, timeout=0, exclusive=True)
        except OSError as error:
            if error.errno in (errno.EWOULDBLOCK, errno.EBUSY):
                raise PortBusyError(self._path, self._holder()) from None
            code = error.errno or errno.ENOTTY
            raise OSError(code, os.strerror(code) if error.errno else "it is not a serial port") from None
        except (ValueError, termios.error) as error:
            raise OSError(errno.EINVAL, f"it can't be set to {self._baud} baud ({error})") from None
        return self._device

    @contextmanager
    def _reading_ahead(self) -> Iterator[None]:
        """Save the records that wait at the port, which pyserial throws away as it opens it.

        The port stays open meanwhile, since a last close would hang it up.
        """
        descriptor = os.open(self._path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            # Bytes that wait for another holder of the port are not ours to take.
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with suppress(OSError):
                while os.isatty(descriptor) and len(self._waiting) < MAX_WAITING_BYTES:
                    if not (data := os.read(descriptor, MAX_WAITING_BYTES)):
                        break
                    self._waiting += data
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            yield
        finally:
            os.close(descriptor)

    def _holder(self) -> int | None:
        """Find the process that holds the port's lock."""
        with suppress(OSError):
            file = Path(self._path).stat()
            identity = f"{os.major(file.st_dev):02x}:{os.minor(file.st_dev):02x}:{file.st_ino}"
            for lock in map(str.split, Path("/proc/locks").read_text().splitlines()):
                if lock[1] == "FLOCK" and lock[5] == identity:
                    return int(lock[4])
        return None
