"""The local channel to the running daemon: a Unix socket in the data folder, one JSON line each way.

A request is `{"command": NAME, "arguments": {...}}`. An answer is `{"result": ...}`, or
`{"error": [place, cause, fix]}`. Whoever may write the socket file may use it. No heavy import,
so that `ifms status` starts quickly.
"""

import hashlib
import json
import os
import socket
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from drivers.errors import InputError

SOCKET_NAME = "control.sock"
MAX_REQUEST_BYTES = 1_000_000

_MAX_ADDRESS_BYTES = 100

Handler = Callable[[Mapping[str, Any]], Awaitable[Any]]


class NoDaemon(InputError):
    def __init__(self, data_dir: Path) -> None:
        fix = "Start it with `ifms run`, or name its settings with --config FILE."
        super().__init__(data_dir, "no daemon is running on this data folder", fix)


@contextmanager
def socket_address(data_dir: Path) -> Iterator[str]:
    """Yield the socket's address. That holds about 100 bytes, so a deep folder is reached by a descriptor."""
    path = data_dir / SOCKET_NAME
    if len(os.fsencode(path)) <= _MAX_ADDRESS_BYTES:
        yield str(path)
        return
    folder = os.open(data_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def fileless_address(data_dir: Path) -> str:
    """Return the address, in Linux's abstract namespace, of a daemon that can't write its folder."""
    return f"\0ifms-{hashlib.sha256(os.fsencode(os.path.realpath(data_dir))).hexdigest()[:32]}"


def _connect(link: socket.socket, data_dir: Path) -> None:
    try:
        with socket_address(data_dir) as address:
            link.connect(address)
    except (FileNotFoundError, NotADirectoryError, ConnectionError, PermissionError) as error:
        try:
            link.connect(fileless_address(data_dir))
        except OSError:
            raise error from None


def ask(data_dir: Path, command: str, *, timeout_s: float = 10.0, **arguments: Any) -> Any:
    """Send the running daemon a command, and return its result. Raises NoDaemon or its InputError."""
    request = json.dumps({"command": command, "arguments": arguments}).encode() + b"\n"
    try:
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(timeout_s)
            _connect(link, data_dir)
            link.sendall(request)
            with link.makefile("rb") as stream:
                line = stream.readline()
    except (FileNotFoundError, NotADirectoryError, ConnectionError):
        raise NoDaemon(data_dir) from None
    except PermissionError:
        fix = "Run the command with sudo, or as a member of the daemon's group."
        raise InputError(data_dir / SOCKET_NAME, "permission denied", fix) from None
    except (TimeoutError, BlockingIOError):
        fix = "Try again; if it stays silent, restart it."
        raise InputError(data_dir, f"the daemon gave no answer in {timeout_s:g} s", fix) from None
    if not line.endswith(b"\n"):
        raise NoDaemon(data_dir)
    answer = json.loads(line)
    if "error" in answer:
        raise InputError(*answer["error"])
    return answer["result"]
