"""A damaged file is set aside whole, and every row that passes its checksum goes into a new one.

The new file is built under another name, so a power cut at any point leaves either the old one to salvage
again or the new one complete.
"""

import logging
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext, suppress
from datetime import UTC, datetime
from itertools import count, pairwise
from pathlib import Path
from typing import Any

from ifms_daemon.store.recovery.carve import carve
from ifms_daemon.store.recovery.rows import SHAPES, check_row
from ifms_daemon.store.scans.codec import ScanRow, decode
from ifms_daemon.store.scans.slots import PLACE_BITS, SLOT_US, believed_span, merge
from ifms_daemon.store.sqlite import schema
from ifms_daemon.store.sqlite.connections import connect, create_for_folders_owner, sibling
from ifms_daemon.store.sqlite.database import LATEST_US
from ifms_daemon.store.tables import facts
from ifms_daemon.store.tables.history import Gaps
from ifms_daemon.store.tables.outbox import Lane
from ifms_daemon.store.tables.recompute import Lost, Recompute

log = logging.getLogger(__name__)

_ID_MARGIN = 1_000_000  # beyond any fact that was lost, which a sink's cursor may have passed


def set_aside_files(path: Path) -> list[Path]:
    """List the damaged stores that lie beside this one, the oldest first."""
    return sorted(path.parent.glob(f"{path.stem}-damaged-*{path.suffix}"))


def salvage(
    path: Path,
    before_swap: Callable[[], None],
    stop: Callable[[], bool],
    *,
    source: sqlite3.Connection | None = None,
    facts_only: bool = False,
    last_fact_id: int = 0,
) -> None:
    """Replace the damaged file with a new one that holds its sound rows.

    `source` is a connection that still has the file. `facts_only` is for a disk with little room.
    """
    path.parent.mkdir(exist_ok=True)
    new = sibling(path, ".salvaged")
    new.unlink(missing_ok=True)
    try:
        create_for_folders_owner(new)
        with closing(connect(new)) as target:
            target.execute("PRAGMA journal_mode = MEMORY")
            schema.upgrade(target, new)
            target.execute("BEGIN")
            target.set_progress_handler(stop, 1000)  # a winter takes minutes, and SIGTERM can't wait
            with target:
                if not _copy_tables(path, source, ["facts"] if facts_only else SHAPES, target).get("scans"):
                    _note_lost_scans(target)
                _mend(target, last_fact_id)
            scans = target.execute("SELECT total(count) FROM scans").fetchone()[0]
    except BaseException:
        new.unlink(missing_ok=True)
        raise
    before_swap()
    aside = _set_aside(path)
    finish_salvage(path)
    log.error("Saved %d scans%s", scans, f"; the damaged file is now {aside}" if aside else "")


def rescue_facts(path: Path, target: sqlite3.Connection) -> None:
    """Copy the sound facts of a file that may be damaged. Raises OSError if it can't be opened at all."""
    os.close(os.open(path, os.O_RDONLY | os.O_NONBLOCK))
    if path.is_file():
        _copy_tables(path, None, ["facts"], target)


def _set_aside(path: Path) -> Path | None:
    if not path.exists():
        return None
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (path.with_stem(f"{path.stem}-damaged-{stamp}{'+' * again}") for again in count())
    aside = next(name for name in names if not name.exists())
    path.rename(aside)
    with suppress(FileNotFoundError):
        sibling(path, "-wal").rename(sibling(aside, "-wal"))
    return aside


def finish_salvage(path: Path) -> None:
    """Put a finished salvage in the store's place, if a power cut came between the two renames."""
    new = sibling(path, ".salvaged")
    if new.exists() and not path.exists():
        for suffix in ("-wal", "-shm", "-journal"):
            sibling(path, suffix).unlink(missing_ok=True)
        new.rename(path)


def _copy_tables(
    path: Path, source: sqlite3.Connection | None, tables: Iterable[str], target: sqlite3.Connection
) -> dict[str, bool]:
    """Copy the sound rows, from the pages where SQLite fails. Return whether each table was whole."""
    whole = {table: _copy(path, source, table, target) for table in tables}
    broken = {len(SHAPES[table]): table for table in whole if not whole[table]}
    for row in carve(path) if broken and path.exists() else ():
        if table := broken.get(len(row)):
            _keep(target, table, [row])
    return whole


def _copy(path: Path, source: sqlite3.Connection | None, table: str, target: sqlite3.Connection) -> bool:
    """Copy a table's sound rows through SQLite. Return whether it could be read whole."""
    whole = True
    for rows in _pages_of_rows(path, source, table):
        whole &= rows is not None and _keep(target, table, rows)
    return whole


def _pages_of_rows(
    path: Path, source: sqlite3.Connection | None, table: str
) -> Iterator[list[Sequence[Any]] | None]:
    """Yield the table's rows a few at a time, and None where SQLite can go no further."""
    try:
        # Read-only, so that closing it can't fold the log into the damaged file.
        with nullcontext(source) if source else closing(connect(path, "mode=ro")) as connection:
            # A garbled schema may lead to another table's rows, or to none, without an error.
            schema.format_of(connection, path)
            cursor = connection.execute(f"SELECT * FROM {table}")
            while rows := cursor.fetchmany(200):
                yield rows
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        yield None


def _keep(target: sqlite3.Connection, table: str, rows: Iterable[Sequence[Any]]) -> bool:
    """Insert the rows that pass their checks. Return whether all did."""
    all_sound = True
    for row in rows:
        try:
            check_row(table, row)
        except schema.DamageError:
            all_sound = False
            continue
        marks = ", ".join("?" * len(row))
        taken = not target.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row).rowcount
        # A slot may be found both as it is and as it once was.
        if taken and table == "scans" and not _has_scans(target, row):
            merge(target, row[0] >> PLACE_BITS, decode(ScanRow(*row[1:])))
    return all_sound


def _has_scans(target: sqlite3.Connection, row: Sequence[Any]) -> bool:
    return bool(target.execute("SELECT 1 FROM scans WHERE id = ? AND body = ?", (row[0], row[-1])).fetchone())


def _note_lost_scans(target: sqlite3.Connection) -> None:
    """Note where scans may be lost: in empty slots, in the slot that was open, and beyond both ends."""
    slots = target.execute(
        f"SELECT id >> {PLACE_BITS}, min(first_us), max(last_us), count(*) FROM scans GROUP BY 1 ORDER BY 1"
    ).fetchall()
    if believed_us := believed_span(target):
        slots = [each for each in slots if each[2] >= believed_us[0] and each[1] <= believed_us[1]]
    gaps = [Gaps.of(fact) for fact in facts.select(target, "WHERE kind = ?", Gaps.kind)]
    for (slot, _, last_us, _), (later, first_us, _, _) in pairwise(slots):
        empty_us = (slot + 1) * SLOT_US, later * SLOT_US
        known = any(gap.start_us <= empty_us[0] and empty_us[1] <= gap.end_us for gap in gaps)
        if later > slot + 1 and not known:
            Lost.note(target, last_us, first_us)
    Lost.note(target, 0, slots[0][1] if slots else LATEST_US)
    if slots:
        slot, _, last_us, rows = slots[-1]
        Lost.note(target, slot * SLOT_US if rows > 1 else last_us, LATEST_US)


def _mend(target: sqlite3.Connection, last_fact_id: int) -> None:
    """Queue the windows whose entries were lost, and have those that were lost computed again."""
    saved_id = target.execute("SELECT max(seq) FROM sqlite_sequence").fetchone()[0] or 0
    target.execute("DELETE FROM sqlite_sequence")
    target.execute(
        "INSERT INTO sqlite_sequence VALUES ('facts', ?)", (max(saved_id, last_fact_id) + _ID_MARGIN,)
    )
    target.execute("INSERT OR IGNORE INTO outbox SELECT seq, time_us, 1, NULL FROM windows")
    cursors = [fact.body for fact in facts.select(target, "WHERE kind = 'cursor' AND key LIKE '%:windows'")]
    first, last = target.execute(
        """SELECT min(time_us), max(time_us) FROM outbox
        WHERE id BETWEEN ? AND ? AND time_us NOT IN (SELECT time_us FROM windows)""",
        Lane.WINDOWS.ids_after(min(cursors, default=0)),
    ).fetchone()
    if first is not None:
        Recompute.note(target, first, last + 1)
