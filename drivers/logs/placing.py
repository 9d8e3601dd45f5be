"""From one file's stamps to UTC."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drivers.arrays import Ints
from drivers.logs.rows import Rows
from drivers.logs.tally import Tally
from drivers.scans import Mark, ScanBlock
from drivers.tables.hints import Hints
from drivers.tables.zones import Zone, choose_instants
from drivers.times import parse_time

# A logger that has lost its clock starts again in 1989.
_RESET_BEFORE_US = parse_time("1995-01-01")


class Placer:
    """Places each block at once as if no hour came twice, and says at the file's end which scans to move."""

    def __init__(self, hints: Hints, tally: Tally) -> None:
        self._hints, self._tally = hints, tally
        self._zone = Zone(hints.timezone)
        self._near_changes: list[tuple[int, Ints, Ints, Ints, Ints]] = []

    def place(self, block: ScanBlock, rows: Rows, number: int) -> ScanBlock:
        if rows.stamp_us.min() < _RESET_BEFORE_US:
            reset = rows.stamp_us < _RESET_BEFORE_US
            cause = "a scan from before 1995 keeps its stamp, and is flagged clock:reset"
            self._tally.note(cause, rows.lines[reset], int(reset.sum()))
            block = replace(block, marks=block.marks | reset * np.uint8(Mark.CLOCK_RESET))
        if rows.shape.zoned or self._zone.is_utc:
            return block
        first_us, second_us = self._zone.instants(rows.stamp_us)
        if len(skipped := rows.lines[second_us < first_us]):
            cause = (
                f"a stamp lies in the hour that daylight saving skips in {self._hints.timezone}. If the "
                "logger's clock keeps standard time all year, give a fixed --timezone such as Etc/GMT+5"
            )
            self._tally.note(cause, skipped, len(skipped))
        if len(near := np.flatnonzero(self._zone.near_a_change(rows.stamp_us))):
            self._near_changes.append((number, near, rows.lines[near], first_us[near], second_us[near]))
        return replace(block, time_us=first_us)

    def moves(self) -> Iterator[tuple[int, Ints, Ints]]:
        """The number of each block to change, its scans that move, and their times."""
        if not self._near_changes:
            return
        lines, first_us, second_us = (
            np.concatenate([each[k] for each in self._near_changes]) for k in (2, 3, 4)
        )
        order = np.argsort(lines, kind="stable")
        time_us = np.empty_like(first_us)
        time_us[order] = choose_instants(first_us[order], second_us[order], self._hints, self._tally.path)
        done = 0
        for number, scans, _, unmoved_us, _ in self._near_changes:
            own_us, done = time_us[done : done + len(scans)], done + len(scans)
            if (own_us != unmoved_us).any():
                yield number, scans, own_us
