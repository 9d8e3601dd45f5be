"""One daemon to a data folder. The kernel frees the lock however its holder ends."""

import fcntl
import os
from contextlib import ExitStack, suppress
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.store.sqlite.connections import create_for_folders_owner


class FolderLock:
    """Locks the folder itself, which works on a read-only disk, and a file in it that names the holder."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._file = data_dir / "daemon.lock"
        self._held = ExitStack()
        self._is_held = False

    def take(self) -> None:
        """Make the folder and lock it, unless that is done.

        Raises InputError if another daemon has it, and OSError if it can't be made or opened.
        """
        if self._is_held:
            return
        self._data_dir.mkdir(parents=True, exist_ok=True)
        with ExitStack() as held:
            self._lock(self._data_dir, os.O_RDONLY, held)
            with suppress(OSError):
                create_for_folders_owner(self._file)
                # Written in place, which a full disk still allows after the first time.
                os.write(self._lock(self._file, os.O_RDWR, held), f"{os.getpid():<19}\n".encode())
            self._held = held.pop_all()
        self._is_held = True

    def release(self) -> None:
        self._held.close()
        self._is_held = False

    def _lock(self, path: Path, flags: int, held: ExitStack) -> int:
        descriptor = os.open(path, flags)
        held.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            fix = "Stop it first, or give this one its own station.data_dir."
            raise InputError(self._data_dir, f"is in use by {self._holder()}", fix) from None
        except OSError:
            pass  # A file system without locks must not stop the logging.
        return descriptor

    def _holder(self) -> str:
        with suppress(OSError):
            if (pid := self._file.read_text(errors="replace")[:20].strip()).isdecimal():
                return f"another daemon (pid {pid})"
        return "another daemon"
