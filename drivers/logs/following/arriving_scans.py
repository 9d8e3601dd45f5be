"""Turn a growing log's rows into scans in UTC, with only the rows so far to go by.

Rows wait for those after them in two cases: where several share a stamp, and where one stamp jumps.
"""

from dataclasses import replace

import numpy as np

from drivers.arrays import Codes, Ints
from drivers.logs.archive.channel_map import ChannelMap
from drivers.logs.rows import Rows
from drivers.logs.tally import Tally
from drivers.logs.timing.coarse import Spreader
from drivers.logs.timing.stray_stamps import JUMP_US, STRAY, without_strays
from drivers.logs.timing.to_utc import Placer
from drivers.scans import Mark, ScanBlock
from drivers.tables.hints import Hints
from drivers.times import DAY_US, MINUTE_US, host_time_us

_RECENT = 10
_STEP_BACK_US = 10 * MINUTE_US  # a smaller one is a clock being set, and no second pass of the doubled hour


class ArrivingScans:
    def __init__(self, channels: ChannelMap, hints: Hints, tally: Tally, last_us: int | None) -> None:
        self._channels = channels
        self._hints = hints
        self._tally = tally
        self._placer = Placer(hints, tally)
        self._spreader: Spreader | None = None
        self._last_stamp_us: int | None = None
        self._recent_us: Ints = np.array([] if last_us is None else [last_us], np.int64)
        self._held: list[tuple[ScanBlock, Ints, Ints]] = []

    @property
    def last_us(self) -> int | None:
        return int(self._recent_us[-1]) if len(self._recent_us) else None

    @property
    def first_held_line(self) -> int | None:
        lines = [int(lines[0]) for _, lines, _ in self._held]
        return min([*lines, *(self._spreader.held_lines if self._spreader else ())], default=None)

    def take(self, groups: list[Rows], *, release: bool, ended: bool) -> ScanBlock:
        """Return the scans that are ready. With `release`, keep back only a stamp that lies in the future."""
        spread = [each for rows in groups for each in self._spread(rows)]
        spread += self._spreader.finish() if self._spreader and release else []
        parts = self._held + [part for each in spread if (part := self._part(*each))]
        self._held = []
        if not parts:
            return ScanBlock.join([]).with_channels(self._channels.names)
        blocks, lines_of_each, later_of_each = zip(*parts, strict=True)
        order = np.argsort(np.concatenate(lines_of_each), kind="stable")
        block = ScanBlock.join(blocks).take(order)
        lines = np.concatenate(lines_of_each)[order]
        later_us = np.concatenate(later_of_each)[order]
        if not ended and self._ends_in_a_jump(block.time_us, release):
            self._held = [(block.take(slice(-1, None)), lines[-1:], later_us[-1:])]
            block = block.take(slice(-1))
        return self._in_place(block, lines, later_us)

    def _spread(self, rows: Rows) -> list[tuple[Rows, Codes | None]]:
        """Space out scans that share a stamp. That delays them, so it starts only once some do."""
        if not self._spreader and (
            rows.stamp_us[0] == self._last_stamp_us or not np.diff(rows.stamp_us).all()
        ):
            self._spreader = Spreader(self._tally, spread_minutes=True)
        self._last_stamp_us = int(rows.stamp_us[-1])
        return self._spreader.push(rows) if self._spreader else [(rows, None)]

    def _part(self, rows: Rows, marks: Codes | None) -> tuple[ScanBlock, Ints, Ints] | None:
        """Return the scans, their lines, and their times if they are from the doubled hour's second pass."""
        block, rows = self._channels.scans_of(rows, marks, self._tally)
        if not len(block):
            return None
        block, later_us = self._placer.in_utc(block, rows)
        return block, rows.lines, later_us

    def _ends_in_a_jump(self, time_us: Ints, release: bool) -> bool:
        before_us = time_us[-2] if len(time_us) > 1 else self.last_us
        if before_us is None or abs(time_us[-1] - before_us) <= JUMP_US:
            return False
        return not release or bool(time_us[-1] > max(before_us, host_time_us() + DAY_US))

    def _in_place(self, block: ScanBlock, lines: Ints, later_us: Ints) -> ScanBlock:
        time_us = np.concatenate((self._recent_us, block.time_us))
        known = len(self._recent_us)
        for row in np.flatnonzero(later_us[: len(block)] > block.time_us).tolist():
            first_us = int(block.time_us[row])
            if known + row and abs(time_us[known + row - 1] - first_us) <= JUMP_US:
                is_second = first_us < time_us[known + row - 1] - _STEP_BACK_US
            elif self._hints.doubled_hour:
                is_second = self._hints.doubled_hour == "second"
            else:
                is_second = abs(host_time_us() - later_us[row]) < _STEP_BACK_US
            time_us[known + row] = later_us[row] if is_second else first_us
        placed_us = without_strays(time_us)[known:]
        if len(moved := np.flatnonzero(placed_us != time_us[known:])):
            self._tally.note(STRAY, lines[moved], len(moved))
        marks = block.marks | (placed_us != time_us[known:]) * np.uint8(Mark.CLOCK_RESET)
        self._recent_us = np.concatenate((self._recent_us, placed_us))[-_RECENT:]
        return replace(block, time_us=placed_us, marks=marks)
