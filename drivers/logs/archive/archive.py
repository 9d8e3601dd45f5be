"""Any set of logs as one stream of scans.

Time runs backwards within a logger's files, and files overlap, so all are read before any scan is given.
That also brings every refusal before any output.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow

from drivers.arrays import Codes, Ints
from drivers.errors import InputError
from drivers.logs.archive.channel_map import ChannelMap, no_gauge
from drivers.logs.archive.merge import merged
from drivers.logs.archive.paths import files_of
from drivers.logs.archive.spool import Part, Spool
from drivers.logs.formats.log import Log, open_log, why_no_rows
from drivers.logs.rows import Rows, Shape
from drivers.logs.tally import Tally
from drivers.logs.timing.coarse import Spreader
from drivers.logs.timing.stray_stamps import FAR_US, MOST_FAR, STRAY, has_jump, without_strays
from drivers.logs.timing.to_utc import Placer
from drivers.scans import Mark, ScanBlock, Status
from drivers.tables.hints import Hints
from drivers.tables.packing.archives import WrongKindError, files_in
from drivers.times import format_time

Progress = Callable[[float], None]

_EVER_US = 2**62


@dataclass(frozen=True, slots=True)
class _Run:
    """What is remembered of a part until its file ends, to find stray stamps by."""

    number: int
    first_us: Ints
    last_us: Ints
    lines: Ints | None  # of all its scans, if a stamp jumps in it or it is short


class Archive:
    def __init__(self, channel_map: ChannelMap, hints: Hints, spool: Spool | None = None) -> None:
        self._channel_map = channel_map
        self._hints = hints
        self._spool = spool or Spool()
        self.parts: list[Part] = []
        self.files: list[Path] = []  # those that gave scans; an archive stands for all that it holds
        self.logs = 0  # that gave scans
        self.skipped_rows = 0
        self.assumed_zone: str | None = None  # of stamps for which a log states none
        self.assumed_units: dict[str, str] = {}  # of channels for which a log states none
        self._wild: list[Part] = []
        self._located: list[str] = []
        self._remarks: dict[str, list[Path]] = {}
        self._unread = set(channel_map.names)

    def close(self) -> None:
        self._spool.close()

    @property
    def rows(self) -> int:
        """Count the scans that can be placed in time, repeats included."""
        return sum(part.scans for part in self.parts)

    @property
    def span(self) -> tuple[int, int] | None:
        if not self.parts:
            return None
        return min(part.first_us for part in self.parts), max(part.last_us for part in self.parts)

    @property
    def notes(self) -> list[str]:
        notes = [
            f"{paths[0]}{f' and {len(paths) - 1:,} more' * (len(paths) > 1)}: {remark}"
            for remark, paths in self._remarks.items()
        ]
        due = {name for names in self._channel_map.schedules.values() for name in names}
        if unread := [name for name in self._channel_map.names if name in self._unread & due]:
            notes.append(f"the logs hold no reading of {', '.join(unread)}")
        return notes + self._located

    def scans(self, start_us: int | None = None, end_us: int | None = None) -> Iterator[ScanBlock]:
        """Yield the period's scans in time order, each once."""
        start_us = -_EVER_US if start_us is None else start_us
        return merged(self.parts, self._spool.get, start_us, _EVER_US if end_us is None else end_us)

    def wild_scans(self) -> Iterator[ScanBlock]:
        """Yield the scans whose stamps can't be true and have no place, which `scans` leaves out."""
        for block in map(self._spool.get, self._wild):
            yield replace(block, marks=block.marks | np.uint8(Mark.CLOCK_WILD))

    def read(self, names: Iterable[str | Path], progress: Progress = lambda _: None) -> None:
        """Read files, folders and globs. What is no log is refused if named, and noted if found."""
        files = files_of(names)
        sizes = [path.stat().st_size if path.is_file() else 0 for path in files]
        total = max(sum(sizes), 1)
        done = 0
        refusals: dict[int, InputError] = {}
        for (path, is_named), size in zip(files.items(), sizes, strict=True):
            logs = self.logs
            try:
                for bytes_read in self._read_file(path, is_named and size > 0, refusals):
                    progress((done + min(bytes_read, size)) / total)
            except WrongKindError as error:
                if is_named:
                    raise
                self._pass_over(error, size, refusals)
            self.files += [path] * (self.logs > logs)
            done += size
        pyarrow.default_memory_pool().release_unused()
        if refusals and not self.parts:
            raise refusals[max(refusals)]  # the largest file is the likeliest to have been meant
        self._set_wild_parts_aside()

    def _read_file(self, path: Path, must_be_a_log: bool, refusals: dict[int, InputError]) -> Iterator[int]:
        """Read a log, or each log in an archive. Yield the bytes read after each batch."""
        for file in files_in(path):
            log = open_log(file, self._hints, self._channel_map.has)
            try:
                for _ in self._add(log):
                    yield log.bytes_read
            except WrongKindError as error:
                # An unload of a period without data leaves a file with nothing in it, which loses nothing.
                if must_be_a_log and not file.is_member and (log.tally.findings or not log.layouts):
                    raise
                self._pass_over(error, log.bytes_read or file.size, refusals)

    def _pass_over(self, error: InputError, size: int, refusals: dict[int, InputError]) -> None:
        refusals[size] = error
        self._located.append(f"passed over {error}")

    def _add(self, log: Log) -> Iterator[None]:
        tally = log.tally
        first = len(self.parts)
        spreader = Spreader(tally, self._hints.spread_stamps)
        placer = Placer(self._hints, tally)
        runs: dict[Shape, list[_Run]] = {}
        try:
            for batch in log.batches():
                for rows, marks in spreader.push(batch):
                    self._keep(rows, marks, tally, placer, runs)
                yield
        except WrongKindError as error:
            if len(self.parts) == first:
                raise
            raise InputError(
                error.place, error.cause, error.fix
            ) from None  # it is a log, so not to be passed over
        for rows, marks in spreader.finish():
            self._keep(rows, marks, tally, placer, runs)
        for number, scans, time_us in placer.moves():
            block = self._spool.get(self.parts[number])
            block.time_us[scans] = time_us
            self.parts[number] = self._spool.put(block, self.logs)
        for own in runs.values():
            self._place_strays(own, tally)
        if len(self.parts) == first:
            raise self._why_none(log)
        self._sum_up(log)

    def _sum_up(self, log: Log) -> None:
        tally = log.tally
        self.logs += 1
        self.skipped_rows += tally.skipped
        self.assumed_zone = self.assumed_zone or tally.assumed_zone
        self.assumed_units |= tally.assumed_units
        self._located += tally.located()
        ignored = [no_gauge(layout.headings[column]) for layout in log.layouts for column in layout.ignored]
        for remark in dict.fromkeys([*tally.remarks, *ignored]):
            self._remarks.setdefault(remark, []).append(tally.path)

    def _keep(
        self, rows: Rows, marks: Codes | None, tally: Tally, placer: Placer, runs: dict[Shape, list[_Run]]
    ) -> None:
        block, rows = self._channel_map.scans_of(rows, marks, tally)
        if not len(block):
            return
        self._unread -= {
            name
            for name in self._unread
            if (block.status[block.channels.index(name)] != Status.NOT_READ).any()
        }
        block = placer.place(block, rows, len(self.parts))
        time_us = block.time_us
        ends = time_us[: MOST_FAR + 1].copy(), time_us[-MOST_FAR - 1 :].copy()
        lines = rows.lines if len(block) <= MOST_FAR or has_jump(time_us) else None
        runs.setdefault(rows.shape, []).append(_Run(len(self.parts), *ends, lines))
        self.parts.append(self._spool.put(block, self.logs))

    def _place_strays(self, runs: list[_Run], tally: Tally) -> None:
        """Place the stray stamps among one file's parts of one shape, which are in the file's order."""
        for at, run in enumerate(runs):
            if run.lines is None:
                continue
            before = [each.last_us for each in runs[max(at - MOST_FAR, 0) : at]]
            after = [each.first_us for each in runs[at + 1 : at + 1 + MOST_FAR]]
            block = self._spool.get(self.parts[run.number])
            time_us = without_strays(np.concatenate([*before, block.time_us, *after]))
            time_us = time_us[sum(map(len, before)) :][: len(block)]
            if (moved := time_us != block.time_us).any():
                tally.note(STRAY, run.lines[moved], int(moved.sum()))
                marks = block.marks | moved * np.uint8(Mark.CLOCK_RESET)
                self.parts[run.number] = self._spool.put(
                    replace(block, time_us=time_us, marks=marks), self.logs
                )

    def _set_wild_parts_aside(self) -> None:
        """Find a few scans that lie far after all others, with no neighbours in their file to place them."""
        few = [part for part in self.parts if part.scans <= MOST_FAR]
        last_us = max((part.last_us for part in self.parts if part.scans > MOST_FAR), default=_EVER_US)
        wild = [part for part in few if part.first_us > last_us + FAR_US]
        if 0 < sum(part.scans for part in wild) <= MOST_FAR:
            self._wild = wild
            self.parts = [part for part in self.parts if part.first_us <= last_us + FAR_US]
            when = format_time(min(part.first_us for part in wild))
            self._located.append(
                f"a scan is stamped {when}, far after all others, so nothing is computed from it"
            )

    def _why_none(self, log: Log) -> InputError:
        if log.layouts and not any(layout.columns for layout in log.layouts):
            return self._channel_map.no_match_error(log.tally.path, log.layouts[-1])
        return why_no_rows(log)
