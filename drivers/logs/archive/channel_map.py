"""Matches a log's columns, or the places of a record's values, to the station's channels."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.arrays import Codes, Floats
from drivers.errors import InputError
from drivers.logs.rows import UNREADABLE, Rows
from drivers.logs.tally import Tally
from drivers.scans import Mark, ScanBlock, Status
from drivers.tables.headings import Heading, key_of
from drivers.tables.units import factor_to

_REMEDY = "Use the original file, or save it with all its decimals"
_ROUNDED = {
    2: f"its readings are rounded to 0.01 ohm or coarser, so every record is suspect. {_REMEDY}",
    3: f"its readings are rounded to 0.001 ohm, which adds error to every figure. {_REMEDY}",
}
_SAMPLE_ROWS = 200
_LEAST_GAUGE_OHM = 100


@dataclass(frozen=True, slots=True)
class WantedChannel:
    name: str
    column: str | None = None  # its name in logs
    unit: str | None = None  # None takes any


@dataclass(frozen=True)
class ChannelMap:
    channels: tuple[WantedChannel, ...]
    schedules: Mapping[str, tuple[str, ...]]  # each letter's channels, in the order of its values

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def _by_key(self) -> dict[str, WantedChannel]:
        by_column = {key_of(each.column): each for each in self.channels if each.column}
        return {key_of(each.name): each for each in self.channels} | by_column

    def channel_of(self, heading: Heading) -> WantedChannel | None:
        keys = key_of(heading.text), key_of(heading.name), heading.key
        return next((self._by_key[key] for key in keys if key in self._by_key), None)

    def has(self, heading: Heading) -> bool:
        return self.channel_of(heading) is not None

    def block_of(self, rows: Rows, tally: Tally) -> ScanBlock | None:
        """With the stamps for its times, and without the rows that hold no reading."""
        if rows.shape.headings and rows.status.any():
            # R and pandas fill another schedule's empty cells with NA. Those that were due are found below.
            rows.status[rows.status == Status.MISSING] = Status.NOT_READ
        names = self._by_heading(rows, tally) if rows.shape.headings else self._by_place(rows, tally)
        if not any(names):
            return None
        values, status = self._gathered(rows, names, tally)
        marks = rows.shape.marks | self._rounding(values, tally)
        schedule = self._schedules_of(status, rows, set(names))
        return ScanBlock(
            self.names,
            rows.stamp_us,
            rows.stamp_us,
            schedule,
            np.full_like(schedule, marks),
            values,
            status,
        )

    def _by_heading(self, rows: Rows, tally: Tally) -> list[str | None]:
        names: list[str | None] = []
        for column, heading in enumerate(rows.shape.headings):
            channel = self.channel_of(heading)
            names.append(channel.name if channel else None)
            unit = (
                heading.unit if channel and key_of(heading.name) in self._by_key else heading.stem_and_unit[1]
            )
            if not channel:
                tally.remark(no_gauge(heading))
            elif (
                channel.unit
                and key_of(heading.text) not in self._by_key
                and factor_to(channel.unit, unit) != 1
            ):
                tally.remark(
                    f"left out the column {heading.name}: it is in {unit}, "
                    f"but gauges.{channel.name}.unit is {channel.unit}"
                )
                rows.values[column] = np.nan
                rows.status[column, rows.status[column] != Status.NOT_READ] = Status.MISSING
        return names

    def _by_place(self, rows: Rows, tally: Tally) -> list[str | None]:
        shape, count = rows.shape, len(rows.values)
        if not count:
            return []
        fitting = [
            names[shape.first_index :]
            for letter, names in self.schedules.items()
            if shape.schedule in ("", letter) and len(names) == shape.first_index + count
        ]
        if len(set(fitting)) == 1:
            return list(fitting[0])
        which = f"of schedule {shape.schedule} " if shape.schedule else ""
        fit = "more than one schedule" if fitting else "no schedule"
        tally.skip(f"{which}with {count} values, which fit {fit} in [sampling]", rows.lines, len(rows))
        return []

    def _gathered(self, rows: Rows, names: list[str | None], tally: Tally) -> tuple[Floats, Codes]:
        if rows.status.max() == UNREADABLE:
            for name, status in zip(names, rows.status, strict=True):
                if name and len(lines := rows.lines[status == UNREADABLE]):
                    tally.note(f"a cell of {name} is not a number, and counts as missing", lines, len(lines))
            rows.status[rows.status == UNREADABLE] = Status.MISSING
        if tuple(names) == self.names:
            return rows.values, rows.status
        values = np.full((len(self.names), len(rows)), np.nan)
        status = np.full(values.shape, Status.NOT_READ, np.uint8)
        for column, name in enumerate(names):
            if name and (filled := rows.status[column] != Status.NOT_READ).any():
                row = self.names.index(name)
                clash = (
                    filled & (status[row] != Status.NOT_READ) & (abs(values[row] - rows.values[column]) > 0)
                )
                if clash.any():
                    place = f"{tally.path}, line {rows.lines[clash.argmax()]}"
                    raise InputError(
                        place, f"two columns give {name} different readings", "Rename one of them."
                    )
                np.copyto(values[row], rows.values[column], where=filled)
                np.copyto(status[row], rows.status[column], where=filled)
        return values, status

    def _rounding(self, values: Floats, tally: Tally) -> int:
        """A spreadsheet saves the decimals that it shows. Too few rows to tell go by the file's others."""
        sample = values[:, :_SAMPLE_ROWS][[channel.unit == "ohm" for channel in self.channels]]
        sample = np.unique(sample[(sample > _LEAST_GAUGE_OHM) & (sample != sample.round())])
        if len(sample) > 2 and values.shape[1] >= _SAMPLE_ROWS:
            for decimals, remark in _ROUNDED.items():
                if (abs(sample.round(decimals) - sample) < 1e-9).all():
                    tally.remark(remark)
                    break
        return Mark.READINGS_ROUNDED if _ROUNDED[2] in tally.remarks else 0

    def _schedules_of(self, status: Codes, rows: Rows, offered: set[str | None]) -> Codes:
        """Also tells an empty cell in a scan's own schedule, which is missing, from one that wasn't due."""
        letters = np.full(len(rows), ord(rows.shape.schedule or "\0"), np.uint8)
        if rows.shape.schedule:
            return letters
        read = status != Status.NOT_READ
        if (read == read[:, :1]).all():
            patterns, which = read[:, :1].T, None
        else:
            codes = np.bitwise_or.reduce(
                read.astype(np.uint64) << np.arange(len(read), dtype=np.uint64)[:, None]
            )
            _, examples, which = np.unique(codes, return_index=True, return_inverse=True)
            patterns = read[:, examples].T
        for number, pattern in enumerate(patterns):
            present = {name for name, is_read in zip(self.names, pattern, strict=True) if is_read}
            due = {letter: offered.intersection(names) for letter, names in self.schedules.items()}
            fitting = [
                letter for letter in due if present <= due[letter] and 2 * len(present) > len(due[letter])
            ]
            # With only one schedule in the settings, a table of two has another that they don't describe.
            if fitting and (len(due) > 1 or len(rows.values) <= len(offered) or present == due[fitting[0]]):
                letter = min(fitting, key=lambda letter: (len(due[letter]), len(self.schedules[letter])))
                scans = slice(None) if which is None else which == number
                letters[scans] = ord(letter)
                for name in due[letter] - present:
                    status[self.names.index(str(name)), scans] = Status.MISSING
        return letters


def no_gauge(heading: Heading) -> str:
    return (
        f"the column {heading.text[:60]} matches no gauge (a gauge's `column` setting gives its name in logs)"
    )
