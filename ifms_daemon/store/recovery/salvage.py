"""A damaged file is set aside whole, and every row that passes its checksum goes into a new one.

The new file is built under another name, so a power cut at any point leaves either the old one to salvage
again or the new one complete.
"""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext, suppress
from datetime import UTC, datetime
from itertools import count, pairwise
from pathlib import Path
from typing import Any

from ifms_daemon.store.recovery.carve import carve
from ifms_daemon.store.recovery.rows import SHAPES, check_row
from ifms_daemon.store.scans.codec import ScanRow, decode
from ifms_daemon.store.scans.slots import PLACE_BITS, SLOT_US, merge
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
    return sorted(path.parent.glob(f"{path.stem}-damaged-*{path.suffix}"))


def salvage(
    path: Path,
    before_swap: Callable[[], None],
    stop: Callable[[], bool],
    *,
    source: sqlite3.Connection | None = None,
    frugal: bool = False,
    last_fact_id: int = 0,
) -> None:
    """`source` is a connection that still has the file. `frugal` saves only the facts, which are small."""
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
                _rescue(path, source, ["facts"] if frugal else SHAPES, target)
                _mend(target, last_fact_id)
            scans = target.execute("SELECT total(count) FROM scans").fetchone()[0]
    except BaseException:
        new.unlink(missing_ok=True)
        raise
    before_swap()
    aside = _set_aside(path)
    finish_salvage(path)
    log.error("saved %d scans%s", scans, f"; the damaged file is now {aside}" if aside else "")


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
    new = sibling(path, ".salvaged")
    if new.exists() and not path.exists():
        for suffix in ("-wal", "-shm", "-journal"):
            sibling(path, suffix).unlink(missing_ok=True)
        new.rename(path)


def _rescue(
    path: Path, source: sqlite3.Connection | None, tables: Iterable[str], target: sqlite3.Connection
) -> None:
    whole = {table: _copy(path, source, table, target) for table in tables}
    broken = {len(SHAPES[table]): table for table in whole if not whole[table]}
    for row in carve(path) if broken and path.exists() else ():
        if table := broken.get(len(row)):
            _keep(target, table, [row])
    if not whole.get("scans"):
        _note_lost_scans(target)


def _copy(path: Path, source: sqlite3.Connection | None, table: str, target: sqlite3.Connection) -> bool:
    """Says whether the table could be read whole."""
    # Read-only, so that closing it can't fold the log into the damaged file.
    with nullcontext(source) if source else closing(connect(path, "mode=ro")) as connection:
        cursor, whole = connection.cursor(), True
        while True:
            try:
                rows = (cursor if cursor.description else cursor.execute(f"SELECT * FROM {table}")).fetchmany(
                    200
                )
            except (sqlite3.DatabaseError, UnicodeDecodeError):
                return False
            if not rows:
                return whole
            whole &= _keep(target, table, rows)


def _keep(target: sqlite3.Connection, table: str, rows: Iterable[Sequence[Any]]) -> bool:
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
    """A lost row was a whole slot, a scan in a slot that was still open, or beyond all that is left."""
    slots = target.execute(
        f"SELECT id >> {PLACE_BITS}, min(first_us), max(last_us), count(*) FROM scans GROUP BY 1 ORDER BY 1"
    ).fetchall()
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
    """Queues the windows whose entries were lost, and has those that were lost computed again."""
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
