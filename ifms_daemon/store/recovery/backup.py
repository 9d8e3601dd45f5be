"""A compact copy of the store at one moment, made while the daemon goes on, and checked row by row."""

import os
import secrets
import sqlite3
from contextlib import closing
from pathlib import Path

from drivers.errors import InputError
from ifms_daemon.store.recovery.rows import SHAPES, check_row
from ifms_daemon.store.sqlite.connections import connect
from ifms_daemon.store.sqlite.database import Database
from ifms_daemon.store.sqlite.schema import is_damage


def back_up(database: Database, target: Path) -> int:
    """Copy the store to `target`, which appears whole or not at all. Return how many scans it holds."""
    draft = target.absolute().with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.part")
    try:
        with database.reading() as connection:
            _copy(connection, draft, target)
        with database.explained(), closing(connect(draft, "immutable=1")) as copy:
            for table in SHAPES:
                for row in copy.execute(f"SELECT * FROM {table}"):
                    check_row(table, row)
            scans = copy.execute("SELECT total(count) FROM scans").fetchone()[0]
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        if os.path.lexists(draft):
            draft.unlink()
    return int(scans)


def _copy(connection: sqlite3.Connection, draft: Path, target: Path) -> None:
    connection.execute("PRAGMA query_only = OFF")
    try:
        connection.execute("VACUUM INTO ?", (str(draft),))
    except sqlite3.OperationalError as error:
        if is_damage(error):
            raise
        fix = "Name a file in a folder that exists, that you may write, and that has room."
        raise InputError(target, f"can't be written ({str(error).partition(':')[0]})", fix) from None
    connection.execute("PRAGMA query_only = ON")
