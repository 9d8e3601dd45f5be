"""Serves an emulated logger on a pseudo-terminal, from a thread, by a clock that may run fast."""

import os
import select
import socket
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from drivers.dt80.emulator import control
from drivers.dt80.emulator.logger import EmulatedLogger
from drivers.dt80.emulator.terminal import Terminal
from drivers.errors import InputError
from drivers.times import SECOND_US

LONGEST_WAIT_S = 0.1
SHORTEST_WAIT_S = 0.001
LONGEST_STRIDE_US = 300 * SECOND_US
# A fast clock waits for a reader that is this far behind.
READER_BEHIND_BYTES = 16384


class Server:
    def __init__(self, logger: EmulatedLogger, link: Path, speed: float = 1, late_s: float = 0) -> None:
        """`late_s` is how far the logger's time has already fallen behind."""
        self.logger = logger
        self._link = link
        self._speed = speed
        logger.console.patience = max(speed, 1)
        self._origin = logger.machine.now_us, time.monotonic() - late_s
        self._terminal: Terminal | None = None
        self._replugs = logger.replugs
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._faults = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
            self._claim_link()
            stack.callback(control.socket_path(self._link).unlink, missing_ok=True)
            stack.callback(self._unplug)
            self._step()
            self._thread.start()
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        with self._closing:
            self._thread.join()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def inject(self, fault: str) -> None:
        with self._lock:
            self._step()
            self.logger.inject(fault)

    def _claim_link(self) -> None:
        link = self._link
        if not link.parent.is_dir():
            raise InputError(link, "its folder does not exist", "Make the folder, or link elsewhere.")
        if os.path.lexists(link) and not (link.is_symlink() and link.readlink().parent == Path("/dev/pts")):
            raise InputError(link, "exists, and is no emulator's link", "Choose a path that is free.")
        with control.address_of(link) as address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as trial:
                if trial.connect_ex(address) == 0:
                    raise InputError(link, "is another emulator's link", "Stop that one, or link elsewhere.")
            if control.socket_path(link).is_socket():
                control.socket_path(link).unlink()
            self._faults.bind(address)
        control.socket_path(link).chmod(0o600)
        self._faults.listen()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            with self._lock:
                self._step()
                terminal = self._terminal
                due_us = self.logger.console.next_output_in_us()
                waiting = select.poll()
                waiting.register(self._faults, select.POLLIN)
                wait_s = LONGEST_WAIT_S if due_us is None else due_us / SECOND_US / self._speed
                if terminal and terminal.is_open_at_far_end:
                    waiting.register(
                        terminal.descriptor, select.POLLIN | select.POLLOUT * bool(terminal.unread_bytes)
                    )
                else:
                    wait_s = min(wait_s, LONGEST_WAIT_S / 5)
            ready = waiting.poll(1000 * min(max(wait_s, SHORTEST_WAIT_S), LONGEST_WAIT_S))
            if any(descriptor == self._faults.fileno() for descriptor, _ in ready):
                self._take_a_fault()

    def _step(self) -> None:
        """Bring the logger up to the present, and pass bytes both ways."""
        logger = self.logger
        origin_us, origin_s = self._origin
        if self._replugs != logger.replugs:
            self._replugs = logger.replugs
            self._unplug()
        if logger.plugged_in and not self._terminal:
            self._terminal = Terminal(self._link)
        now_us = origin_us + int((time.monotonic() - origin_s) * self._speed * SECOND_US)
        if self._speed > 1:
            behind = self._terminal and self._terminal.unread_bytes > READER_BEHIND_BYTES
            now_us = min(now_us, logger.machine.now_us + (0 if behind else LONGEST_STRIDE_US))
            self._origin = now_us, time.monotonic()
        output = logger.advance(now_us)
        if self._terminal:
            if typed := self._terminal.read():
                logger.receive(typed)
                output += logger.advance(now_us)
            self._terminal.write(output)

    def _unplug(self) -> None:
        if self._terminal:
            self._terminal.close()
            self._terminal = None

    def _take_a_fault(self) -> None:
        with suppress(OSError), self._faults.accept()[0] as channel:
            channel.settimeout(1)
            try:
                self.inject(channel.recv(control.MAX_MESSAGE_BYTES).decode(errors="replace"))
                answer = control.DONE
            except ValueError as error:
                answer = str(error)
            channel.send(answer.encode())
