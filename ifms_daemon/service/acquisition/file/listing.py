"""Find the files that `logger.file` names, and those that a roll-over has taken out of its reach."""

import glob
import os
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.service.acquisition.file.position import FilePosition, opening_bytes

MAX_FILES = 20_000
_COARSEST_FILE_TIME_NS = 2 * 10**9  # on a FAT disk


def followed_files(pattern: Path) -> dict[Path, os.stat_result]:
    """List the plain files that a path, a folder or a glob names."""
    if pattern.is_dir():
        found: Iterable[Path] = (path for path in pattern.iterdir() if not path.name.startswith("."))
    elif pattern.exists():
        found = [pattern]
    else:
        # The folders above may have brackets in their own names.
        root = next(folder for folder in pattern.parents if folder.is_dir())
        names = glob.iglob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
        found = (root / name for name in names)
    paths = list(islice(found, MAX_FILES + 1))
    if len(paths) > MAX_FILES:
        raise InputError(
            pattern, f"names over {MAX_FILES:,} files", "Narrow logger.file, or move old logs away."
        )
    return dict(_plain_files(paths))


def successors(position: FilePosition) -> dict[Path, os.stat_result]:
    """List where the rest of a file may be, now that its name is gone or leads to other content.

    That is any file beside it with the same content so far, and those such as `NAME.1.backup` written since.
    """
    found = {}
    with suppress(OSError):
        for path, status in _plain_files(islice(position.path.parent.iterdir(), MAX_FILES)):
            is_recent = status.st_mtime_ns >= position.modified_ns - _COARSEST_FILE_TIME_NS
            if is_recent and (path.name.startswith(position.path.name) or _continues(path, position)):
                found[path] = status
    return found


def rolled_over(paths: Collection[Path], since_ns: int) -> dict[Path, os.stat_result]:
    """List the files such as `NAME.1.backup` that may have had one of these names since that time."""

    def had_such_a_name(path: Path) -> bool:
        return any(
            path.parent / path.name[:at] in paths for at, mark in enumerate(path.name) if at and mark in "._-"
        )

    found = {}
    for folder in {path.parent for path in paths}:
        with suppress(OSError):
            for path, status in _plain_files(filter(had_such_a_name, islice(folder.iterdir(), MAX_FILES))):
                if status.st_mtime_ns >= since_ns - _COARSEST_FILE_TIME_NS:
                    found[path] = status
    return found


def name_now(path: Path, status: os.stat_result) -> Path:
    """Return the name of a file that was opened as `path`, and may have been renamed in its folder."""
    with suppress(OSError):
        for other, found in _plain_files(chain([path], islice(path.parent.iterdir(), MAX_FILES))):
            if os.path.samestat(found, status):
                return other
    return path


def open_for_reading(path: Path) -> int:
    return os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)


def _continues(path: Path, position: FilePosition) -> bool:
    with suppress(OSError):
        descriptor = open_for_reading(path)
        try:
            return position.offset > 0 and position.fits(descriptor, opening_bytes(descriptor))
        finally:
            os.close(descriptor)
    return False


def _plain_files(paths: Iterable[Path]) -> Iterator[tuple[Path, os.stat_result]]:
    for path in paths:
        with suppress(FileNotFoundError):
            if stat.S_ISREG((status := path.stat()).st_mode):
                yield path, status
