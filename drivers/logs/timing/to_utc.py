"""From one file's stamps to UTC."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drivers.arrays import Ints
from drivers.logs.rows import Rows
from drivers.logs.tally import Tally
from drivers.logs.timing.doubled_hour import choose_by_schedule, is_grouped
from drivers.scans import Mark, ScanBlock, Status
from drivers.tables.hints import Hints
from drivers.tables.stamps import offset_of, unheeded_zone
from drivers.tables.zones import Zone, choose_instants
from drivers.times import parse_time

# A logger that has lost its clock starts again in 1989.
_RESET_BEFORE_US = parse_time("1995-01-01")


class Placer:
    """Places each block at once as if no hour came twice, and says at the file's end which scans to move."""

    def __init__(self, hints: Hints, tally: Tally) -> None:
        self._hints, self._tally = hints, tally
        self._zone = Zone(hints.timezone)
        self._near_changes: list[tuple[int, Ints, list[Ints]]] = []

    def place(self, block: ScanBlock, rows: Rows, number: int) -> ScanBlock:
        if rows.stamp_us.min() < _RESET_BEFORE_US:
            reset = rows.stamp_us < _RESET_BEFORE_US
            cause = "a scan from before 1995 keeps its stamp, and is flagged clock:reset"
            self._tally.note(cause, rows.lines[reset], int(reset.sum()))
            block = replace(block, marks=block.marks | reset * np.uint8(Mark.CLOCK_RESET))
        if rows.shape.zoned:
            return block
        if (east_us := offset_of(rows.shape.zone)) is not None:
            return replace(block, time_us=rows.stamp_us - east_us)
        if self._zone.is_utc:
            if remark := unheeded_zone(rows.shape.zone):
                self._tally.remark(remark)
            return block
        first_us, second_us = self._zone.instants(rows.stamp_us)
        if len(skipped := rows.lines[second_us < first_us]):
            cause = (
                f"a stamp lies in the hour that daylight saving skips in {self._hints.timezone}. If the "
                "logger's clock keeps standard time all year, give a fixed --timezone such as Etc/GMT+5"
            )
            self._tally.note(cause, skipped, len(skipped))
        if len(near := np.flatnonzero(self._zone.near_a_change(rows.stamp_us))):
            facts = rows.lines, first_us, second_us, _schedules(block, rows)
            self._near_changes.append((number, near, [each[near] for each in facts]))
        return replace(block, time_us=first_us)

    def moves(self) -> Iterator[tuple[int, Ints, Ints]]:
        """The number of each block to change, its scans that move, and their times."""
        if not self._near_changes:
            return
        lines, first_us, second_us, schedules = np.hstack([facts for _, _, facts in self._near_changes])
        order = np.argsort(lines, kind="stable")
        time_us = np.empty_like(first_us)
        instants, path = (first_us[order], second_us[order]), self._tally.path
        if is_grouped(instants[0], schedules[order]):
            time_us[order] = choose_by_schedule(*instants, schedules[order], self._hints, path)
        else:
            time_us[order] = choose_instants(*instants, self._hints, path)
        done = 0
        for number, scans, (_, unmoved_us, _, _) in self._near_changes:
            own_us, done = time_us[done : done + len(scans)], done + len(scans)
            if (own_us != unmoved_us).any():
                yield number, scans, own_us


def _schedules(block: ScanBlock, rows: Rows) -> Ints:
    """A number for each scan's schedule: its letter or, in the logger's table, its first column."""
    if rows.shape.schedule or not len(rows.status):
        return np.full(len(rows), ord(rows.shape.schedule or "\0"))
    columns = (rows.status != Status.NOT_READ).argmax(axis=0)
    return np.where(block.schedule > 0, block.schedule, 256 + columns)
