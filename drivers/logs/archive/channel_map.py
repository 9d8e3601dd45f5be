"""Match a log's columns, or the places of a record's values, to the station's channels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from drivers.arrays import Codes, Floats
from drivers.errors import InputError
from drivers.logs.formats.text.layout import Layout
from drivers.logs.rows import UNREADABLE, Rows
from drivers.logs.tally import Tally
from drivers.scans import Mark, ScanBlock, Status
from drivers.tables.cells.units import factor_to, is_signal_unit, is_unit
from drivers.tables.headings import Heading, key_of
from drivers.tables.packing.archives import WrongKindError

_REMEDY = "Use the original file, or save it with all its decimals"
_ROUNDED = {
    2: f"its readings are rounded to 0.01 ohm or coarser, so every record is suspect. {_REMEDY}",
    3: f"its readings are rounded to 0.001 ohm, which adds error to every figure. {_REMEDY}",
}
_NO_READING = "with no reading of any gauge"
_SAMPLE_ROWS = 200
_LEAST_GAUGE_OHM = 100


@dataclass(frozen=True, slots=True)
class WantedChannel:
    name: str
    column: str | None = None  # its name in logs
    unit: str | None = None  # None takes any
    unit_if_stated: str | None = (
        None  # of a channel that takes any: what to convert to, where that can be done
    )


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
        names = heading.text, _in_full(heading), heading.label, heading.name, heading.stem_and_unit[0]
        return next((self._by_key[key] for key in map(key_of, names) if key in self._by_key), None)

    def has(self, heading: Heading) -> bool:
        return self.channel_of(heading) is not None

    def no_match_error(self, path: Path, layout: Layout) -> InputError:
        names = ", ".join(layout.headings[column].name[:40] for column in layout.ignored[:12])
        fix = f"Name them {', '.join(self.names)}, or give each gauge its `column` in the settings."
        return WrongKindError(path, f"none of its columns ({names}) matches a gauge", fix)

    def scans_of(self, rows: Rows, marks: Codes | None, tally: Tally) -> tuple[ScanBlock, Rows]:
        """Match rows to the channels. Return the scans, still timed by their stamps, and their rows."""
        if not rows.shape.headings and not len(rows.values):
            tally.skip(_NO_READING, rows.lines, len(rows))
        if (block := self._block_of(rows, tally)) is None:
            return ScanBlock.join([]), rows
        block = block if marks is None else replace(block, marks=block.marks | marks)
        left_out = {"stamped before 1970, which no logger does": rows.stamp_us < 0}
        if block.status.any():
            left_out[_NO_READING] = (block.status == Status.NOT_READ).all(axis=0) & (rows.stamp_us >= 0)
        for cause, which in left_out.items():
            if which.any():
                tally.skip(cause, rows.lines[which], int(which.sum()))
        kept = ~np.logical_or.reduce(list(left_out.values()))
        return (block, rows) if kept.all() else (block.take(kept), rows.take(kept))

    def _block_of(self, rows: Rows, tally: Tally) -> ScanBlock | None:
        if rows.shape.headings and not rows.shape.is_declared and rows.status.any():
            # R and pandas fill another schedule's empty cells with NA. Those that were due are found below.
            rows.status[rows.status == Status.MISSING] = Status.NOT_READ
        names = self._by_heading(rows, tally) if rows.shape.headings else self._by_place(rows, tally)
        if not any(names):
            return None
        values, status = self._gathered(rows, names, tally)
        marks = rows.shape.marks | self._rounding(values, tally)
        schedule = self._schedules_of(status, rows, set(names))
        return ScanBlock(
            self.names, rows.stamp_us, rows.stamp_us, schedule, np.full_like(schedule, marks), values, status
        )

    def _by_heading(self, rows: Rows, tally: Tally) -> list[str | None]:
        """Name each column's channel, and bring its readings to that channel's unit."""
        channels = [self.channel_of(heading) for heading in rows.shape.headings]
        conflicts = []
        for column, (heading, channel) in enumerate(zip(rows.shape.headings, channels, strict=True)):
            if not channel:
                tally.remark(no_gauge(heading))
            elif conflict := self._convert(rows.values[column], heading, channel, tally):
                conflicts.append((heading.name, conflict))
                tally.remark(f"left out the column {heading.name}: {conflict}")
                rows.values[column] = np.nan
                rows.status[column, rows.status[column] != Status.NOT_READ] = Status.MISSING
        if conflicts and len(conflicts) == sum(bool(channel and channel.unit) for channel in channels):
            name, conflict = conflicts[0]
            fix = "Correct the gauges' `unit`. If the file's is no unit, put it in `column`: \"H1 (arb)\"."
            raise InputError(tally.path, f"no gauge's column can be used, such as {name}: {conflict}", fix)
        return [channel.name if channel else None for channel in channels]

    def _convert(self, values: Floats, heading: Heading, channel: WantedChannel, tally: Tally) -> str:
        """Convert a column in place. Return the conflict, if its unit doesn't convert to the channel's."""
        stated = heading.stem_and_unit[1]
        is_named_in_full = key_of(_in_full(heading)) in self._by_key and not heading.has_two_units
        if not stated.strip("-") or (is_named_in_full and not is_unit(stated)):
            tally.assumed_units |= {channel.name: channel.unit} if channel.unit else {}
            return ""
        if not (unit := channel.unit or channel.unit_if_stated):
            return ""
        if factor := factor_to(unit, stated):
            values *= factor
        elif unit == "degC" and factor_to("degF", stated):
            values[:] = (values - 32) / 1.8
        elif channel.unit and is_named_in_full and not is_signal_unit(stated):
            # No gauge gives such a unit, so the logger's label is wrong and the settings know better.
            tally.remark(
                f"the column {heading.name} is marked {stated}, but was read as {unit}, as its `column` says"
            )
            return ""
        elif channel.unit:
            return f"it is in {stated}, but gauges.{channel.name}.unit is {unit}"
        else:
            tally.remark(
                f"the column {heading.name} is in {stated}, but was read as {unit}: give it a `scale`"
            )
            return ""
        if factor != 1:
            tally.remark(f"converted the column {heading.name} from {stated} to {unit}")
        return ""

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
        """Return the mark for readings that a spreadsheet rounded. Too few rows go by the file's others."""
        sample = values[:, :_SAMPLE_ROWS][[channel.unit == "ohm" for channel in self.channels]]
        sample = np.unique(sample[(sample > _LEAST_GAUGE_OHM) & (sample != sample.round())])
        if len(sample) > 2 and values.shape[1] >= _SAMPLE_ROWS:
            for decimals, remark in _ROUNDED.items():
                if (abs(sample.round(decimals) - sample) < 1e-9).all():
                    tally.remark(remark)
                    break
        return Mark.READINGS_ROUNDED if _ROUNDED[2] in tally.remarks else 0

    def _schedules_of(self, status: Codes, rows: Rows, offered: set[str | None]) -> Codes:
        """Find each scan's schedule by the gauges read, and mark the empty cells that were due as missing."""
        if rows.shape.schedule and not rows.shape.headings:
            return np.full(len(rows), ord(rows.shape.schedule), np.uint8)
        letters = np.zeros(len(rows), np.uint8)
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


def _in_full(heading: Heading) -> str:
    return f"{heading.name} ({heading.unit})"


def no_gauge(heading: Heading) -> str:
    return (
        f"the column {heading.text[:60]} matches no gauge (a gauge's `column` setting gives its name in logs)"
    )
