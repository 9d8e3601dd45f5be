"""A file that appears whole or not at all."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from drivers.errors import InputError

_DESCRIPTORS = Path("/proc/self/fd")


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` if the block ends well, and only then."""
    if path.is_dir():
        raise InputError(path, "is a folder", "Give the name of a file.")
    if path.exists() and not path.is_file():
        # A pipe or a device, such as /dev/stdout, must not be replaced.
        with path.open("wb") as device:
            yield device
        return
    target = path.resolve()
    draft = _draft_of(target)
    try:
        nameless = _nameless_in(target.parent)
        file = nameless or draft.open("xb")
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        with file:
            with suppress(FileNotFoundError, PermissionError):
                os.fchmod(file.fileno(), stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless:
                # Only with a descriptor given, though unused, does Python follow the link to the file.
                os.link(_DESCRIPTORS / str(file.fileno()), draft, src_dir_fd=file.fileno())
        draft.replace(target)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not error.filename:
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def whole_path(path: Path) -> Iterator[Path]:
    """Do as `whole_file` does, for a library that must open the file by its name."""
    if path.exists() and not path.is_file():
        raise InputError(path, "is not an ordinary file", "Give the name of a file.")
    target = path.resolve()
    draft = _draft_of(target)
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        with suppress(FileNotFoundError, PermissionError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    fix = "Name a file in a folder that exists and that you may write."
    return InputError(path, f"can't be written ({error.strerror})", fix)


def _nameless_in(folder: Path) -> BinaryIO | None:
    """Open a file without a name where Linux offers one: even a killed process then leaves nothing behind."""
    with suppress(OSError, AttributeError):
        if _DESCRIPTORS.is_dir():
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None
