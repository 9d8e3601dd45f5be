"""A store in memory that answers the daemon's reads while its file can't be read.

It holds what could be rescued of the calibrations and notes, so that live windows have their zeros. Writes
wait in the daemon's queue as they do on a full disk. The file's own numbering of the outbox is unknown, so
the stand-in starts far above it, and `rejoin` mends the difference once the file is back.
"""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from drivers.times import host_time_us
from ifms_daemon.pipeline.inputs.calibration import ALWAYS_US
from ifms_daemon.store.recovery.salvage import rescue_facts
from ifms_daemon.store.scans.slots import believed_span
from ifms_daemon.store.sqlite.connections import in_memory
from ifms_daemon.store.sqlite.database import LATEST_US, Change, Database
from ifms_daemon.store.tables import facts
from ifms_daemon.store.tables.inputs import Calibrations
from ifms_daemon.store.tables.outbox import Lane, Outbox
from ifms_daemon.store.tables.packing import unpack
from ifms_daemon.store.tables.recompute import Lost, Recompute

_UNREAD = {"gauges": {}, "doubt": "the store, which holds the calibrations, can't be read"}


class StandIn:
    def __init__(self, path: Path, readers: Sequence[tuple[str, Lane]]) -> None:
        """`readers` names each sink in the settings with each lane that it reads."""
        self._readers = readers
        # The outbox's numbers rise by a few a second, so a count of milliseconds stays ahead of them.
        self._first_seq = max(host_time_us() // 1000, 10**12)
        self._unsent: list[tuple[Lane, int, bytes]] = []
        self._last_scan_us: int | None = None
        self.connection = in_memory(path)
        try:
            rescue_facts(path, self.connection)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError:
            # The zeros in the settings may have been replaced long ago.
            facts.put(self.connection, Calibrations.kind, ALWAYS_US, "settings", facts.text_of(_UNREAD))
        self._set_cursors(self.connection)

    def rejoin(self, database: Database, outbox: Outbox) -> Change:
        """Return the change that must be the first to reach the file.

        It moves the sinks' cursors to the stand-in's numbers, and has what they still lacked sent again.
        """

        def settled() -> None:
            for lane, time_us, body in self._unsent:
                outbox.post(lane, time_us, unpack(body))
            database.write(Change(self._note_time_away))

        return Change(self._take_unsent, settled=settled)

    def _take_unsent(self, connection: sqlite3.Connection) -> None:
        cursors = {fact.key: fact.body for fact in facts.select(connection, "WHERE kind = 'cursor'")}
        self._unsent = []
        for lane in Lane:
            sent = [cursors.get(_cursor_name(*each), 0) for each in self._readers if each[1] is lane]
            ids = lane.ids_after(min([*sent, self._first_seq]))
            unsent = "FROM outbox WHERE id BETWEEN ? AND ?"
            if lane is Lane.WINDOWS:
                first_us, last_us = connection.execute(
                    f"SELECT min(time_us), max(time_us) {unsent}", ids
                ).fetchone()
                connection.execute(f"DELETE FROM windows WHERE time_us IN (SELECT time_us {unsent})", ids)
                if first_us is not None:
                    Recompute.note(connection, first_us, last_us + 1)
            else:
                rows = connection.execute(f"SELECT time_us, body {unsent}", ids)
                self._unsent += [(lane, time_us, body) for time_us, body in rows]
            connection.execute(f"DELETE {unsent}", ids)
        self._set_cursors(connection)
        self._last_scan_us = _last_scan_us(connection)

    def _note_time_away(self, connection: sqlite3.Connection) -> None:
        """Have the scans since the file's last one fetched, and their windows computed with all it holds."""
        if self._last_scan_us is not None:
            Lost.note(connection, self._last_scan_us, LATEST_US)
            Recompute.note(connection, self._last_scan_us, (_last_scan_us(connection) or 0) + 1)

    def _set_cursors(self, connection: sqlite3.Connection) -> None:
        for sink, lane in [*self._readers, *(("stand-in", lane) for lane in Lane)]:
            facts.put_note(connection, "cursor", _cursor_name(sink, lane), str(self._first_seq))


def _cursor_name(sink: str, lane: Lane) -> str:
    return f"{sink}:{lane.name.lower()}"


def _last_scan_us(connection: sqlite3.Connection) -> int | None:
    span_us = believed_span(connection)
    return span_us[1] if span_us else None
