"""The window records of recent days, and all that a sink still lacks."""

from collections.abc import Callable, Iterator, Sequence

from ifms_daemon.pipeline.windows.records import Window
from ifms_daemon.store.sqlite.database import Database, period
from ifms_daemon.store.tables.outbox import Origin, Outbox
from ifms_daemon.store.tables.packing import pack_window, unpack_window

_PAGE = 500


class Windows:
    def __init__(self, database: Database, outbox: Callable[[], Outbox]) -> None:
        self._database = database
        self._outbox = outbox

    def add(self, windows: Sequence[Window]) -> None:
        """Store live windows. The sinks have them at once, and the last becomes `latest`."""
        if windows:
            self._outbox().post_windows([(window, Origin.LIVE) for window in windows])

    def add_late(self, windows: Sequence[Window]) -> int:
        """Store and send those recomputed windows that have changed, and count them. Waits for the disk."""
        if not windows:
            return 0
        self._database.flush()
        changed = []
        with self._database.reading() as connection:
            for window in windows:
                old = connection.execute(
                    "SELECT body FROM windows WHERE time_us = ?", (window.time_us,)
                ).fetchone()
                if old is None or old[0] != pack_window(window):
                    changed.append((window, Origin.LATE if old is None else Origin.CORRECTION))
        for start in range(0, len(changed), _PAGE):
            self._outbox().post_windows(changed[start : start + _PAGE])
        self._database.flush()
        return len(changed)

    def read(self, start_us: int | None = None, end_us: int | None = None) -> Iterator[Window]:
        start_us, end_us = period(start_us, end_us)
        while page := self._select(
            f"WHERE time_us >= ? AND time_us < ? ORDER BY 1 LIMIT {_PAGE}", start_us, end_us
        ):
            yield from page
            start_us = page[-1].time_us + 1

    def last(self, before_us: int | None = None) -> Window | None:
        found = self._select("WHERE time_us < ? ORDER BY 1 DESC LIMIT 1", period(None, before_us)[1])
        return found[0] if found else None

    def maxima(
        self, start_us: int, end_us: int, step_us: int
    ) -> list[tuple[int, float | None, float | None]]:
        """List each step's start, highest local peak and highest line load, without windows under test."""
        return self._database.rows(
            """SELECT time_us - (time_us % ?3 + ?3) % ?3, max(local_peak_mpa), max(line_load_kn_m)
            FROM windows WHERE time_us >= ?1 AND time_us < ?2 GROUP BY 1 ORDER BY 1""",
            *period(start_us, end_us),
            int(step_us),
        )

    def _select(self, where: str, *values: int) -> list[Window]:
        with self._database.reading() as connection:
            rows = connection.execute(f"SELECT time_us, body FROM windows {where}", values).fetchall()
            return [unpack_window(*row) for row in rows]
