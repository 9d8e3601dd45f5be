"""From one file's stamps to UTC."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drivers.arrays import Ints
from drivers.logs.rows import Rows
from drivers.logs.tally import Tally
from drivers.logs.timing.doubled_hour import choose_by_schedule, is_grouped
from drivers.scans import Mark, ScanBlock, Status
from drivers.tables.cells.zone_names import choose_zone, tzinfo_of
from drivers.tables.hints import Hints
from drivers.tables.zones import Zone, choose_instants
from drivers.times import parse_time

# A logger that has lost its clock starts again in 1989.
_RESET_BEFORE_US = parse_time("1995-01-01")


class Placer:
    """Places each block at once as if no hour came twice, and says at the file's end which scans to move."""

    def __init__(self, hints: Hints, tally: Tally) -> None:
        Zone(hints.timezone)  # refuses a name that is no zone, even if the file has its own
        self._hints = hints
        self._tally = tally
        self._changing_zone = hints.timezone
        self._near_changes: list[tuple[int, Ints, list[Ints]]] = []

    def in_utc(self, block: ScanBlock, rows: Rows) -> tuple[ScanBlock, Ints]:
        """Place the scans. Also return their times by the offset from after a change of daylight saving."""
        is_logger = block.channels or rows.shape.from_logger or not rows.shape.headings
        if is_logger and rows.stamp_us.min() < _RESET_BEFORE_US:
            reset = rows.stamp_us < _RESET_BEFORE_US
            cause = "a scan from before 1995 keeps its stamp, and is flagged clock:reset"
            self._tally.note(cause, rows.lines[reset], int(reset.sum()))
            block = replace(block, marks=block.marks | reset * np.uint8(Mark.CLOCK_RESET))
        name = self._zone_of(rows)
        first_us, second_us = Zone(name).instants(rows.stamp_us)
        if second_us is not first_us and len(skipped := rows.lines[second_us < first_us]):
            cause = (
                f"a stamp lies in the hour that daylight saving skips in {name}. If the "
                "logger's clock keeps standard time all year, give a fixed --timezone such as Etc/GMT+5"
            )
            self._tally.note(cause, skipped, len(skipped))
        return replace(block, time_us=first_us), second_us

    def place(self, block: ScanBlock, rows: Rows, number: int) -> ScanBlock:
        """Place the scans, and remember those near a change of daylight saving under the block's `number`."""
        block, second_us = self.in_utc(block, rows)
        name = self._zone_of(rows)
        if not (zone := Zone(name)).is_fixed and len(
            near := np.flatnonzero(zone.near_a_change(rows.stamp_us))
        ):
            facts = rows.lines, block.time_us, second_us, _schedules(block, rows)
            self._near_changes.append((number, near, [each[near] for each in facts]))
            self._changing_zone = name
        return block

    def moves(self) -> Iterator[tuple[int, Ints, Ints]]:
        """Yield the number of each block to change, its scans that move, and their times."""
        if not self._near_changes:
            return
        lines, first_us, second_us, schedules = np.hstack([facts for _, _, facts in self._near_changes])
        order = np.argsort(lines, kind="stable")
        time_us = np.empty_like(first_us)
        instants = first_us[order], second_us[order]
        hints = replace(self._hints, timezone=self._changing_zone)
        if is_grouped(instants[0], schedules[order]):
            time_us[order] = choose_by_schedule(*instants, schedules[order], hints, self._tally.path)
        else:
            time_us[order] = choose_instants(*instants, hints, self._tally.path)
        done = 0
        for number, scans, (_, unmoved_us, _, _) in self._near_changes:
            own_us = time_us[done : done + len(scans)]
            done += len(scans)
            if (own_us != unmoved_us).any():
                yield number, scans, own_us

    def _zone_of(self, rows: Rows) -> str:
        """Choose the zone of the rows' stamps, and say so if it is assumed or in doubt."""
        shape = rows.shape
        if shape.zoned:
            return "UTC"
        name, remark = choose_zone(shape.zone, self._hints.timezone)
        for text in filter(None, (shape.zone_conflict, remark)):
            self._tally.remark(text)
        if name == self._hints.timezone and not tzinfo_of(shape.zone):
            self._tally.assumed_zone = name
        return name


def _schedules(block: ScanBlock, rows: Rows) -> Ints:
    """Number each scan's schedule: by its letter or, in the logger's table, by its first column."""
    if rows.shape.schedule or not len(rows.status):
        return np.full(len(rows), ord(rows.shape.schedule or "\0"))
    columns = (rows.status != Status.NOT_READ).argmax(axis=0)
    return np.where(block.schedule > 0, block.schedule, 256 + columns)
