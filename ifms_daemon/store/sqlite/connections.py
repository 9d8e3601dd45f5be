"""Open the SQLite file, also on a full disk or in a folder that can't be written."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ifms_daemon.store.sqlite import schema


def connect(path: Path, options: str = "mode=rw", wait_s: float = 30) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?{options}",
        timeout=wait_s,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )


def open_writer(path: Path, wait_s: float = 30) -> sqlite3.Connection:
    """Open the store for writing, after creating or upgrading it if need be."""
    if not path.exists():
        create_for_folders_owner(path)
    with _closed_on_failure(connect(path, wait_s=wait_s)) as connection:
        schema.upgrade(connection, path)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a commit outlasts a power cut
        connection.execute("PRAGMA secure_delete = OFF")
        connection.execute("PRAGMA wal_autocheckpoint = 2000")
        connection.execute("PRAGMA journal_size_limit = 4000000")
        connection.execute("PRAGMA cache_size = -500")
        return connection


def open_reader(path: Path) -> tuple[sqlite3.Connection, bool]:
    """Return a reader, and whether it may be kept. A makeshift one would miss a writer's work."""
    if not path.exists() or not path.stat().st_size:
        return in_memory(path), False
    try:
        return _reader(path, "mode=rw", "NORMAL"), True
    except sqlite3.OperationalError as error:
        if schema.is_damage(error):
            raise
    # SQLite can't make its shared-memory file. With nothing in the log, the main file is the whole truth.
    log = sibling(path, "-wal")
    if log.exists() and log.stat().st_size:
        try:
            return _reader(path, "mode=rw", "EXCLUSIVE"), False
        except sqlite3.OperationalError as error:
            if schema.is_damage(error):
                raise
        # A file that can't be written can't be locked either, and then nobody is changing it.
        return _reader(path, "mode=ro&vfs=unix-none", "EXCLUSIVE"), False
    return _reader(path, "immutable=1", "NORMAL"), False


def in_memory(path: Path) -> sqlite3.Connection:
    """Return an empty store that lies in memory alone."""
    connection = connect(path, "mode=memory")
    schema.upgrade(connection, path)
    return connection


def sibling(path: Path, suffix: str) -> Path:
    """Return the file beside the store that has this added to its name, such as `-wal`."""
    return path.with_name(path.name + suffix)


def create_for_folders_owner(path: Path) -> None:
    """Create an empty file if there is none. One made under sudo goes to the folder's owner, the daemon."""
    with suppress(FileExistsError):
        path.touch(exist_ok=False)
        if os.geteuid() == 0:
            folder = path.parent.stat()
            with suppress(OSError):
                os.chown(path, folder.st_uid, folder.st_gid)


def _reader(path: Path, options: str, locking: str) -> sqlite3.Connection:
    with _closed_on_failure(connect(path, options)) as connection:
        connection.execute(f"PRAGMA locking_mode = {locking}")
        version = schema.format_of(connection, path)
        if version < len(schema.STEPS):
            open_writer(path).close()
        connection.execute("PRAGMA query_only = ON")
        connection.execute("PRAGMA temp_store = MEMORY")
        connection.execute("PRAGMA cache_size = -200")
        return connection


@contextmanager
def _closed_on_failure(connection: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    try:
        yield connection
    except BaseException:
        connection.close()
        raise
