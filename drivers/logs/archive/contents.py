"""What a log holds, with no settings needed."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drivers.instruments.weather import is_ndbc, read_ndbc
from drivers.logs.archive.channel_map import ChannelMap
from drivers.logs.formats.log import open_log, why_no_rows
from drivers.logs.rows import UNREADABLE, Rows, Shape
from drivers.logs.tally import Tally
from drivers.logs.timing.to_utc import Placer
from drivers.scans import ScanBlock, Status
from drivers.tables.headings import key_of
from drivers.tables.hints import Hints
from drivers.times import SECOND_US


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


def contents_of(path: Path, hints: Hints, wiring: ChannelMap | None = None) -> Contents:
    """A record's values are named by `wiring` where it fits, and else by their schedule and place."""
    log, contents = open_log(path, hints), Contents()
    placer = Placer(hints, log.tally)
    channels: dict[tuple[str, str, str], ChannelContents] = {}
    spans: list[tuple[int, int]] = []
    whole_minutes, shared = True, 0
    for number, rows in enumerate(log.batches()):
        contents.rows += len(rows)
        time_us = placer.place(ScanBlock.of((), rows.stamp_us, rows.values[:0]), rows, number).time_us
        spans.append((int(time_us.min()), int(time_us.max())))
        whole_minutes = whole_minutes and not (rows.stamp_us % (60 * SECOND_US)).any()
        shared += int((np.diff(rows.stamp_us) == 0).sum())
        for column, (job, name, unit) in enumerate(_names(rows.shape, wiring)[: len(rows.values)]):
            channel = channels.setdefault(
                (job, key_of(name), key_of(unit)), ChannelContents(name, unit or None)
            )
            _count(channel, rows, column, log.tally)
    for number, _, moved_us in placer.moves():
        spans[number] = spans[number][0], max(spans[number][1], int(moved_us.max()))
    if not contents.rows and is_ndbc(log.opening):
        return _weather_contents(path)
    if not contents.rows and (not log.layouts or log.tally.skipped):
        raise why_no_rows(log)
    for layout in log.layouts:
        for each in (layout.headings[column] for column in layout.columns):
            channels.setdefault(
                ("", key_of(each.name), key_of(each.unit)), ChannelContents(each.name, each.unit or None)
            )
    if whole_minutes and shared > contents.rows / 2:
        log.tally.remark("its stamps are cut to whole minutes, so replay needs --spread-stamps")
    several_jobs = len({job for job, _, _ in channels if job}) > 1
    for (job, _, _), channel in channels.items():
        channel.name = f"{job} {channel.name}" if job and several_jobs else channel.name
        if set(channel.invalid) == {"unreadable"} and not channel.valid:
            log.tally.findings.pop(_unreadable(channel), None)
            log.tally.remark(f"the column {channel.name} holds text, not readings")
        else:
            contents.channels.append(channel)
    if spans:
        contents.start_us, contents.end_us = min(span[0] for span in spans), max(span[1] for span in spans)
    contents.skipped = log.tally.skipped
    contents.notes = [f"{path}: {remark}" for remark in log.tally.remarks] + log.tally.located()
    return contents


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


def _names(shape: Shape, wiring: ChannelMap | None) -> list[tuple[str, str, str]]:
    """Each column's job, name and unit."""
    if shape.headings:
        return [("", heading.name, heading.unit) for heading in shape.headings]
    names = wiring.schedules.get(shape.schedule, ())[shape.first_index :] if wiring else ()
    if wiring and names and len(names) == shape.cells:
        units = {channel.name: channel.unit or "" for channel in wiring.channels}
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
