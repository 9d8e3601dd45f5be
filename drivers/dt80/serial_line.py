"""A serial device.

XON/XOFF is left off at this end. Noise that looked like XOFF would stop our commands for good, and `listen`
mode must send nothing; commands are short enough to need no flow control.
"""

import errno
import os
import stat
import termios
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import serial

from drivers.dt80.line import Descriptor, PortBusyError
from drivers.errors import InputError


class _Device(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial empties the buffer as it opens, but records that wait there are data too."""


class SerialLine(Descriptor):
    def __init__(self, path: str, baud: int) -> None:
        super().__init__()
        self._path, self._baud = path, baud
        self._device: serial.Serial | None = None

    def claim(self) -> None:
        with suppress(OSError):
            if not stat.S_ISCHR(Path(self._path).stat().st_mode):
                raise InputError(
                    self._path, "is not a serial port", "Set logger.port to one, such as /dev/ttyUSB0."
                )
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
