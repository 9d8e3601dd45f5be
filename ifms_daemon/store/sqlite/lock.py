"""One daemon to a data folder. The kernel frees the lock however its holder ends."""

import fcntl
import os
from contextlib import suppress
from io import FileIO
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.store.sqlite.connections import create_for_folders_owner


def lock_folder(data_dir: Path) -> FileIO:
    """Held until the file is closed."""
    path = data_dir / "daemon.lock"
    create_for_folders_owner(path)
    file = FileIO(path, "r+")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        with file:
            pid = file.read(20).decode(errors="replace").strip()
        first = f"another daemon (pid {pid})" if pid.isdecimal() else "another daemon"
        fix = "Stop it first, or give this one its own station.data_dir."
        raise InputError(data_dir, f"is in use by {first}", fix) from None
    with suppress(OSError):  # written in place, which a full disk still allows after the first time
        file.write(f"{os.getpid():<19}\n".encode())
    return file
