"""A radiometer that sends a row for each reading over a serial line."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import serial

from drivers.errors import InputError
from drivers.instruments.wibar import Wibar
from drivers.radiometer.rows import ThicknessRows
from drivers.tables.hints import Hints
from drivers.tables.text import MAX_LINE_BYTES
from drivers.thickness import ThicknessReading
from drivers.times import host_time_us

# A socket whose far end has lost power stays open and silent for ever.
REOPEN_AFTER_S = 1800.0
_SETTLE_S = 0.2


class SerialReadings:
    behind = False

    def __init__(self, port: str, baud: int, columns: Sequence[str], hints: Hints, wibar: Wibar) -> None:
        self._name = port
        self._baud = baud
        self._rows_under = partial(ThicknessRows, Path(port), source="radiometer", hints=hints, wibar=wibar)
        self._header = ",".join(columns).encode()
        self._rows: ThicknessRows | None = None
        self._port: serial.SerialBase | None = None
        self._rest = b""
        self._mid_line = False  # the line under way has lost its start, and "5" must not pass for "0.45"
        self._lines = 0
        self._heard = 0.0

    def poll(self) -> tuple[list[ThicknessReading], list[str]]:
        """Return new readings and notes. Blocks. After an error, the next call tries again."""
        try:
            raw = self._open().read(MAX_LINE_BYTES)
        except OSError:
            self.close()
            raise
        if raw:
            self._heard = time.monotonic()
        elif time.monotonic() - self._heard > REOPEN_AFTER_S:
            self.close()
        *lines, self._rest = (self._rest + raw).replace(b"\r", b"\n").split(b"\n")
        if lines and self._mid_line:
            del lines[0]
            self._mid_line = False
        if len(self._rest) > MAX_LINE_BYTES:
            self._rest = b""
            self._mid_line = True
        readings: list[ThicknessReading] = []
        notes: list[str] = []
        for line in filter(bytes.strip, lines):
            self._lines += 1
            if not self._takes_header(line):
                self._rows = self._rows or self._rows_under(self._header)
                more, remarks = self._rows.read(line + b"\n", self._lines, host_time_us())
                readings += more
                notes += remarks
        return readings, notes

    def close(self) -> None:
        port = self._port
        self._port = None
        if port:
            with suppress(OSError):
                port.close()

    def _open(self) -> serial.SerialBase:
        if self._port is None:
            try:
                self._port = serial.serial_for_url(self._name, self._baud, timeout=0, exclusive=True)
            except ValueError as error:
                raise InputError(self._name, str(error), "Correct radiometer.port.") from None
            time.sleep(_SETTLE_S)
            self._rest = b""
            self._mid_line = self._port.in_waiting > 0
            self._heard = time.monotonic()
        return self._port

    def _takes_header(self, line: bytes) -> bool:
        try:
            self._rows = self._rows_under(line)
        except InputError:
            return False
        return True
