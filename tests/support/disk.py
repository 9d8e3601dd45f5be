"""Disks that refuse writes, with no mount."""

import ctypes
import os
import resource
from contextlib import contextmanager, suppress

ON_A_FULL_DISK = ["prlimit", "--fsize=0:unlimited"]  # words to put before a command

_CAPABILITY_VERSION = 0x20080522
_IGNORES_FILE_MODES = 0b110  # CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH


@contextmanager
def full_disk(room_bytes=0):
    """Limit the size of this process's files."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def file_modes(folder, folder_mode, file_mode):
    """Give a folder and the files in it these modes meanwhile."""
    before = {
        each: each.stat().st_mode
        for each in (folder, *folder.iterdir())
        if not each.is_dir() or each == folder
    }
    for each in reversed(before):
        each.chmod(folder_mode if each == folder else file_mode)
    try:
        yield
    finally:
        for each, mode in before.items():
            with suppress(FileNotFoundError):
                each.chmod(mode)


@contextmanager
def without_root():
    """Make file modes bind this thread, and those that it starts, even when the tests run as root."""
    libc = ctypes.CDLL(None)
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0)
    sets = (ctypes.c_uint32 * 6)()
    assert libc.capget(header, sets) == 0
    effective = sets[0]
    sets[0] &= ~_IGNORES_FILE_MODES
    assert libc.capset(header, sets) == 0
    try:
        yield
    finally:
        sets[0] = effective
        libc.capset(header, sets)


def bound_by_file_modes():
    """Return the words to put before a command so that file modes bind it, even under root."""
    return ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
