"""What a log holds, with no settings needed."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drivers.instruments.weather import is_ndbc, read_ndbc
from drivers.logs.archive.channel_map import ChannelMap
from drivers.logs.formats.log import Log, open_log, why_no_rows
from drivers.logs.rows import UNREADABLE, Rows, Shape
from drivers.logs.tally import Tally
from drivers.logs.timing.to_utc import Placer
from drivers.scans import ScanBlock, Status
from drivers.tables.headings import key_of
from drivers.tables.hints import Hints
from drivers.tables.packing.archives import WrongKindError, files_in
from drivers.times import MINUTE_US

# A channel's job, name and unit, and which of the columns so named it is.
_Key = tuple[str, str, str, int]


@dataclass(slots=True)
class ChannelContents:
    name: str
    unit: str | None
    valid: int = 0
    min: float | None = None
    max: float | None = None
    invalid: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class Contents:
    rows: int = 0
    start_us: int | None = None
    end_us: int | None = None
    channels: list[ChannelContents] = field(default_factory=list)
    skipped: int = 0
    notes: list[str] = field(default_factory=list)
    assumed_zone: str | None = None  # of stamps for which the file states none

    def add_span(self, first_us: int, last_us: int) -> None:
        self.start_us = first_us if self.start_us is None else min(self.start_us, first_us)
        self.end_us = last_us if self.end_us is None else max(self.end_us, last_us)


def contents_of(path: Path, hints: Hints, channel_map: ChannelMap | None = None) -> Contents:
    """Count a log's rows and readings, or those of all the logs in an archive.

    A record's values are named by `channel_map` where it fits, and else by their schedule and place.
    """
    contents = Contents()
    channels: dict[_Key, ChannelContents] = {}
    refusal = None
    for file in files_in(path):
        log = open_log(file, hints)
        try:
            _add_log(contents, channels, log, hints, channel_map)
        except WrongKindError as error:
            if is_ndbc(log.opening) and not contents.rows:
                return _weather_contents(path)
            if not file.is_member:
                raise
            refusal = error
            contents.notes.append(f"passed over {error}")
    if refusal and not channels:
        raise refusal
    several_jobs = len({key[0] for key in channels if key[0]}) > 1
    for (job, *_), channel in channels.items():
        channel.name = f"{job} {channel.name}" if job and several_jobs else channel.name
        contents.channels.append(channel)
    return contents


def _add_log(
    contents: Contents,
    channels: dict[_Key, ChannelContents],
    log: Log,
    hints: Hints,
    channel_map: ChannelMap | None,
) -> None:
    tally = log.tally
    placer = Placer(hints, tally)
    count = shared = 0
    whole_minutes = True
    for number, rows in enumerate(log.batches()):
        count += len(rows)
        time_us = placer.place(ScanBlock.of((), rows.stamp_us, rows.values[:0]), rows, number).time_us
        contents.add_span(int(time_us.min()), int(time_us.max()))
        whole_minutes = whole_minutes and not (rows.stamp_us % MINUTE_US).any()
        shared += int((np.diff(rows.stamp_us) == 0).sum())
        _add_rows(channels, rows, channel_map, tally)
    for _, _, moved_us in placer.moves():
        contents.add_span(int(moved_us.min()), int(moved_us.max()))
    if not count and (not log.layouts or tally.skipped or is_ndbc(log.opening)):
        raise why_no_rows(log)
    for heading in (layout.headings[column] for layout in log.layouts for column in layout.columns):
        key = "", heading.name, key_of(heading.unit), 1
        channels.setdefault(key, ChannelContents(heading.name, heading.unit or None))
    if whole_minutes and shared > count / 2:
        tally.remark("its stamps are cut to whole minutes, so replay needs --spread-stamps")
    for key, channel in list(channels.items()):
        if set(channel.invalid) == {"unreadable"} and not channel.valid:
            tally.findings.pop(_unreadable(channel), None)
            tally.remark(f"the column {channel.name} holds text, not readings")
            del channels[key]
    contents.rows += count
    contents.skipped += tally.skipped
    contents.notes += [f"{tally.path}: {remark}" for remark in tally.remarks] + tally.located()
    contents.assumed_zone = contents.assumed_zone or tally.assumed_zone


def _add_rows(
    channels: dict[_Key, ChannelContents], rows: Rows, channel_map: ChannelMap | None, tally: Tally
) -> None:
    """Columns of one name are one channel in two schedules, unless some row fills both."""
    filled: dict[_Key, np.ndarray] = {}
    for column, (job, name, unit) in enumerate(_names(rows.shape, channel_map)[: len(rows.values)]):
        own = ~np.isin(rows.status[column], (Status.NOT_READ, Status.MISSING))
        key = job, name, key_of(unit), 1
        while key in filled and (filled[key] & own).any():
            key = *key[:3], key[3] + 1
        filled[key] = filled.get(key, own) | own
        shown = name if key[3] == 1 else f"{name} #{key[3]}"
        _count(channels.setdefault(key, ChannelContents(shown, unit or None)), rows, column, tally)


def _weather_contents(path: Path) -> Contents:
    weather = read_ndbc(path)
    time_us = weather.time_us.tolist()
    contents = Contents(len(time_us), time_us[0], time_us[-1], skipped=weather.skipped, notes=weather.notes)
    for name, values in weather.columns.items():
        valid = values[~np.isnan(values)].tolist()
        missing = {"missing": len(values) - len(valid)} if len(valid) < len(values) else {}
        extent = min(valid, default=None), max(valid, default=None)
        contents.channels.append(ChannelContents(name, None, len(valid), *extent, missing))
    return contents


def _names(shape: Shape, channel_map: ChannelMap | None) -> list[tuple[str, str, str]]:
    """Return each column's job, name and unit."""
    if shape.headings:
        return [("", heading.name, heading.unit) for heading in shape.headings]
    names = channel_map.schedules.get(shape.schedule, ())[shape.first_index :] if channel_map else ()
    if channel_map and names and len(names) == shape.cells:
        units = {channel.name: channel.unit or "" for channel in channel_map.channels}
        return [("", name, units[name]) for name in names]
    if shape.schedule:
        return [(shape.job, f"{shape.schedule}{shape.first_index + k + 1}", "") for k in range(shape.cells)]
    return [("", f"{k + 1} of {shape.cells}", "") for k in range(shape.cells)]


def _count(channel: ChannelContents, rows: Rows, column: int, tally: Tally) -> None:
    status = rows.status[column]
    valid = rows.values[column][status == Status.OK] if status.any() else rows.values[column]
    if len(valid):
        channel.valid += len(valid)
        channel.min = min(float(valid.min()), np.inf if channel.min is None else channel.min)
        channel.max = max(float(valid.max()), -np.inf if channel.max is None else channel.max)
    codes, counts = np.unique(status[status > Status.NOT_READ], return_counts=True)
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        word = "unreadable" if code == UNREADABLE else Status(code).name.lower()
        channel.invalid[word] = channel.invalid.get(word, 0) + count
        if code == UNREADABLE:
            tally.note(_unreadable(channel), rows.lines[status == code], count)


def _unreadable(channel: ChannelContents) -> str:
    return f"a cell of {channel.name} is not a number"
