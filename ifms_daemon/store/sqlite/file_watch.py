"""Notice a store that is deleted or cut short while open. SQLite would write on, and report success."""

import os
from pathlib import Path

from ifms_daemon.store.sqlite.connections import sibling
from ifms_daemon.store.sqlite.schema import DamageError


class DisplacedError(DamageError):
    """The open connection still reaches data that the file's name no longer leads to."""


class FileWatch:
    """Watches the store's files for as long as one connection stays open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._files = (path, sibling(path, "-wal"))
        self._seen: dict[Path, os.stat_result] = {}

    def check(self) -> None:
        """Raise DisplacedError if a file is no longer the one that was seen before."""
        for file in self._files:
            before = self._seen.get(file)
            try:
                now = file.stat()
            except FileNotFoundError:
                if before:
                    raise DisplacedError(f"{file.name} was deleted or moved") from None
                continue
            if before and not os.path.samestat(before, now):
                raise DisplacedError(f"{file.name} was replaced")
            # SQLite shortens its log now and then, but never the store.
            if before and file is self._path and now.st_size < before.st_size:
                raise DisplacedError(f"{file.name} was cut short")
            self._seen[file] = now
