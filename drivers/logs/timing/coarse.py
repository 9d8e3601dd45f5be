"""Stamps that were cut to seconds, minutes or few decimals of a day, so that several scans share one."""

from dataclasses import replace

import numpy as np

from drivers.arrays import Codes, Ints
from drivers.errors import InputError
from drivers.logs.rows import Rows, Shape
from drivers.logs.tally import Tally
from drivers.scans import Mark, Status
from drivers.times import DAY_US, MINUTE_US, SECOND_US

_MOST_IN_A_SECOND = 10
_MOST_RATE_HZ = 50
# What stamps may have been cut to. Excel shows a day count with five decimals, and saves what it shows.
_DAY_COUNT_US = DAY_US // 10**5
_UNITS = {MINUTE_US: "whole minutes", SECOND_US: "whole seconds", _DAY_COUNT_US: "five decimals of a day"}
_FEWEST_SHARED = 3  # fewer are a clock that stepped back
_MOST_HELD = 10_000


class Spreader:
    """Spaces such scans evenly, in the file's order. Gives a file's rows back with their marks."""

    def __init__(self, tally: Tally, spread_minutes: bool) -> None:
        self._tally = tally
        self._spread_minutes = spread_minutes
        self._unit_us = MINUTE_US  # the coarsest that all stamps so far are multiples of; 0 if none
        self._divisor_us = DAY_US  # the greatest that they and a day have in common
        self._held: dict[Shape, Rows] = {}
        self._full: dict[int, int] = {}  # by the number of channels read: the scans in a whole unit
        self._last_us: int | None = None

    @property
    def held_lines(self) -> list[int]:
        """List the first line of each run of rows that waits for the rows after it."""
        return [int(rows.lines[0]) for rows in self._held.values()]

    def push(self, rows: Rows) -> list[tuple[Rows, Codes | None]]:
        """Take more rows, and return those that can be placed by now."""
        if self._unit_us and (rows.stamp_us % self._divisor_us).any():
            self._divisor_us = int(np.gcd.reduce(rows.stamp_us, initial=self._divisor_us))
            self._unit_us = next((unit_us for unit_us in _UNITS if not self._divisor_us % unit_us), 0)
        if not self._unit_us:
            return [*self.finish(), (rows, None)]
        if rows.shape in self._held:
            (rows,) = Rows.by_shape([self._held.pop(rows.shape), rows])
        # The last stamp's scans may go on in the next rows, and the first's are placed by the second's.
        edges = np.flatnonzero(np.diff(rows.stamp_us)) + 1
        if len(edges) < 3 and len(rows) < _MOST_HELD:
            self._held[rows.shape] = rows
            return []
        last = int(edges[-1]) if len(edges) else len(rows)
        if last < len(rows):
            self._held[rows.shape] = rows.take(slice(last, None))
        return [self._spread(rows.take(slice(last)))]

    def finish(self) -> list[tuple[Rows, Codes | None]]:
        held = self._held
        self._held = {}
        return [self._spread(rows) for rows in held.values()]

    def _spread(self, rows: Rows) -> tuple[Rows, Codes | None]:
        before_us = self._last_us
        self._last_us = int(rows.stamp_us[-1])
        shared = np.diff(rows.stamp_us) == 0
        # Such a stamp is off by up to half its unit, even where no other scan shares it.
        all_off = self._unit_us == _DAY_COUNT_US and (bool(self._full) or (~shared).sum() > _FEWEST_SHARED)
        if not self._unit_us or not (shared.any() or self._full or all_off):
            return rows, None
        kind = (rows.status != Status.NOT_READ).sum(axis=0)
        shared &= np.diff(kind) == 0
        # A row that is simply there twice is a repeat, not a later scan.
        later = shared & (abs(np.diff(rows.values)) > 0).any(axis=0)
        if not (self._full or all_off) and later.sum() < _FEWEST_SHARED:
            return rows, None
        starts = np.flatnonzero(np.concatenate(([True], ~shared)))
        counts = np.diff(starts, append=len(rows))
        is_minutes = self._unit_us == MINUTE_US and (len(starts) > 1 or counts[0] > _MOST_IN_A_SECOND)
        unit_us = MINUTE_US if is_minutes else min(self._unit_us, SECOND_US)
        place = f"{self._tally.path}, line {rows.lines[starts[counts.argmax()]]}"
        only_days = self._divisor_us == DAY_US and (len(starts) > 1 or counts[0] > 60 * _MOST_IN_A_SECOND)
        too_many = counts.max() * SECOND_US > _MOST_RATE_HZ * unit_us
        if only_days or too_many or (all_off and not self._divisor_us % (10 * _DAY_COUNT_US)):
            cause = (
                f"{counts.max()} scans share one stamp, as it has lost its time of day or is rounded too far"
            )
            fix = "Use the original file, or save its stamps in one column as yyyy-mm-dd hh:mm:ss.000."
            raise InputError(place, cause, fix)
        if is_minutes and not self._spread_minutes:
            cause = (
                f"{counts.max()} scans share one stamp, as a spreadsheet has cut the stamps to whole minutes"
            )
            fix = "Use the original file, or give --spread-stamps to space each minute's scans evenly."
            raise InputError(place, cause, fix)
        full = np.maximum(counts, self._usual(kind[starts], counts))
        stamps_us = rows.stamp_us[starts]
        step_us = np.diff(stamps_us, prepend=stamps_us[0] - 2 * unit_us if before_us is None else before_us)
        # Where the scans begin within a unit, they fill its end.
        begins = (step_us != unit_us) & np.append(step_us[1:] == unit_us, False)
        place_in_unit = np.arange(len(rows)) - np.repeat(starts - begins * (full - counts), counts)
        full_of = np.repeat(full, counts)
        spread = (full_of > 1) | all_off
        if spread.any():
            cause = f"the stamps are cut to {_UNITS[unit_us]}, so scans were spaced evenly (clock:coarse)"
            self._tally.note(cause, rows.lines[spread], int(spread.sum()))
        stamp_us = rows.stamp_us + place_in_unit * unit_us // full_of
        return replace(rows, stamp_us=stamp_us), spread * np.uint8(Mark.CLOCK_COARSE)

    def _usual(self, kinds: Ints, counts: Ints) -> Ints:
        for kind in np.unique(kinds).tolist():
            own = np.sort(counts[kinds == kind])
            if len(own) > 2 or kind not in self._full:
                self._full[kind] = int(own[len(own) // 2])
        return np.array([self._full[kind] for kind in kinds.tolist()])
