"""How another process gives a running emulator a fault: a line on a socket beside its link."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError

MAX_MESSAGE_BYTES = 1024
DONE = "done"


def socket_path(link: Path) -> Path:
    return link.with_name(f"{link.name}.faults")


@contextmanager
def address_of(link: Path) -> Iterator[str]:
    """Give the socket's path by way of its folder's descriptor, as it may have only about 100 bytes."""
    folder = os.open(link.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{socket_path(link).name}"
    finally:
        os.close(folder)


def inject(link: Path, fault: str) -> None:
    """Send a fault to the emulator at `link`, and return once it has begun."""
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as channel, address_of(link) as address:
            channel.settimeout(30)
            channel.connect(address)
            channel.send(fault.encode(errors="replace")[:MAX_MESSAGE_BYTES] or b" ")
            answer = channel.recv(4 * MAX_MESSAGE_BYTES).decode(errors="replace")
    except OSError:
        raise InputError(link, "no emulator answers here", "Start one with `ifms emulate --link`.") from None
    if answer != DONE:
        raise InputError("the fault", answer, "See `ifms emulate --help`.")
