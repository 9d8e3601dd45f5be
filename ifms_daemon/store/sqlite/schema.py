"""The file's format. A released step is never edited: a new format is one more step at the end."""

import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

from drivers.errors import InputError

FILE_NAME = "ifms.sqlite"
APPLICATION_ID = 0x49464D53  # "IFMS"

# A commit rewrites each page that it touches, and one comes every second: small pages spare the SD card.
PAGE_BYTES = 1024

STEPS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE scans (id INTEGER PRIMARY KEY, first_us INTEGER, last_us INTEGER, count INTEGER,
            widest_us INTEGER, channels TEXT, body BLOB)""",
        """CREATE TABLE windows (time_us INTEGER PRIMARY KEY, seq INTEGER, local_peak_mpa REAL,
            line_load_kn_m REAL, body BLOB)""",
        "CREATE TABLE outbox (id INTEGER PRIMARY KEY, time_us INTEGER, origin INTEGER, body BLOB)",
        """CREATE TABLE facts (id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT, time_us INTEGER, key TEXT,
            body TEXT, crc INTEGER, UNIQUE (kind, time_us, key))""",
    ),
)


# Each format changes the schema, which is how a newer file is told from a flipped bit in its number.
_SCHEMA_QUERY = "SELECT type, name, tbl_name, sql FROM sqlite_master"
_MOST_FORMATS = 2**16


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite itself doesn't notice, such as a row that fails its checksum."""


def is_damage(error: BaseException) -> bool:
    """Tell whether an error comes from the file's content, and not from the disk or a lock."""
    if isinstance(error, DamageError):
        return True
    if not isinstance(error, sqlite3.Error):
        return False
    # A garbled header, schema or text comes as a plain error, told apart only by its words.
    garbled = ("unsupported file format", "no such table", "no such column", "has no column", "not decode")
    code = getattr(error, "sqlite_errorcode", 0)
    return (
        code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or code == sqlite3.SQLITE_IOERR_SHORT_READ
        or any(words in str(error) for words in garbled)
    )


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """Return the format's number, or 0 for an empty file.

    Refuses a newer format and another program's database, and raises DamageError for a garbled schema.
    """
    try:
        owner, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        found = set(connection.execute(_SCHEMA_QUERY))
        roots = [root for (root,) in connection.execute("SELECT rootpage FROM sqlite_master WHERE rootpage")]
    except UnicodeDecodeError:  # SQLite's own message quotes the garbled text
        raise DamageError("the file's schema is garbled") from None
    if owner != APPLICATION_ID and tables:
        if connection.execute("SELECT 1 FROM sqlite_master WHERE sql LIKE '%widest_us%'").fetchone():
            raise DamageError("the file's header is garbled")
        raise InputError(path, "is another program's database", "Move it away, or change station.data_dir.")
    one_bit_off = (version ^ len(STEPS)).bit_count() == 1 and found == _schema_of(STEPS)
    if tables and (one_bit_off or not 1 <= version < _MOST_FORMATS):
        raise DamageError("the file's header is garbled")
    if version > len(STEPS):
        cause = f"has format {version}, and this release reads up to format {len(STEPS)}"
        raise InputError(path, cause, "Install the newer release again; the file was not touched.")
    if tables and (not found >= _schema_of(STEPS[:version]) or len(set(roots)) < len(roots)):
        raise DamageError("the file's schema is garbled")
    return int(version) if tables else 0


def check_header(path: Path) -> None:
    """Raise DamageError for the flipped bits that SQLite would take for a read-only or different file.

    Closing a file drops this process's locks on it, so call this only while no connection is open.
    """
    with path.open("rb") as file:
        header = file.read(100)
    if len(header) == 100 and not set(header[18:20]) <= {1, 2}:
        raise DamageError("the file's header is garbled")


@cache
def _schema_of(steps: tuple[tuple[str, ...], ...]) -> frozenset[tuple[object, ...]]:
    with closing(sqlite3.connect(":memory:")) as connection:
        for step in steps:
            for statement in step:
                connection.execute(statement)
        return frozenset(connection.execute(_SCHEMA_QUERY))


def upgrade(connection: sqlite3.Connection, path: Path) -> None:
    """Create the tables, or bring an older file up to date: all steps or none."""
    if format_of(connection, path) == len(STEPS):
        return
    connection.execute(f"PRAGMA page_size = {PAGE_BYTES}")
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        for step in STEPS[format_of(connection, path) :]:
            for statement in step:
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {len(STEPS)}")
