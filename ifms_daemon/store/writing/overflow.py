"""The account of what was given up while the disk refused writes. It is stored once there is room again."""

import logging
from collections.abc import Sequence
from functools import partial

from ifms_daemon.store.sqlite.database import Change, Database
from ifms_daemon.store.tables.recompute import Lost, Recompute

log = logging.getLogger(__name__)

_NEWS = {
    Recompute: "No room for windows: they will be computed again from the scans",
    Lost: "No room for scans, even in memory: the oldest are given up, to be fetched from the logger again",
}


class Overflow:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._spans_us: dict[type[Recompute | Lost], tuple[int, int]] = {}
        self.scans = 0

    def note(self, changes: Sequence[Change]) -> None:
        """Count the changes that were given up, and queue the spans in which to make them good."""
        self.scans += sum(change.scans for change in changes)
        self._widen(Recompute, [change.span_us for change in changes if change.span_us and change.derived])
        self._widen(Lost, [change.span_us for change in changes if change.span_us and change.scans])

    def _widen(self, kind: type[Recompute | Lost], spans_us: list[tuple[int, int]]) -> None:
        if not spans_us:
            return
        if kind not in self._spans_us:
            log.error(_NEWS[kind])
        starts, ends = zip(self._spans_us.get(kind, spans_us[0]), *spans_us, strict=True)
        self._spans_us[kind] = (min(starts), max(ends))
        note = partial(kind.note, start_us=min(starts), end_us=max(ends))
        self._database.write(Change(note, kind.kind, settled=partial(self._spans_us.pop, kind, None)))
