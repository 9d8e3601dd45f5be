"""Find the other processes that have a serial port open. One that takes no lock can still take its data."""

import os
from contextlib import suppress
from pathlib import Path

_PROCESSES = Path("/proc")


def other_users(port: str) -> list[str]:
    """Name each process that has the port open, such as `cat (pid 12)`. Only root sees other users' ones."""
    device = os.path.realpath(port)
    found = []
    for process in _PROCESSES.glob("[0-9]*") if Path(device).exists() else ():
        with suppress(OSError):
            files = _open_files(process)
            has_it_open = int(process.name) != os.getpid() and device in files.values()
            if has_it_open and not _is_far_end(process, files, device):
                found.append(f"{(process / 'comm').read_text().strip()} (pid {process.name})")
    return found


def _open_files(process: Path) -> dict[str, str]:
    """Return the path of each of a process's descriptors."""
    files = {}
    for descriptor in (process / "fd").iterdir():
        with suppress(OSError):
            files[descriptor.name] = str(descriptor.readlink())
    return files


def _is_far_end(process: Path, files: dict[str, str], device: str) -> bool:
    """Tell whether a process is the one that serves a pseudo-terminal, as socat or an emulator does."""
    index_line = f"tty-index:\t{Path(device).name}"
    masters = (descriptor for descriptor, path in files.items() if path.endswith("/ptmx"))
    return any(index_line in (process / "fdinfo" / each).read_text().splitlines() for each in masters)
