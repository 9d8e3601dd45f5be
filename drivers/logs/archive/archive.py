"""Any set of logs as one stream of scans.

Time runs backwards within a logger's files, and files overlap, so all are read before any scan is given.
That also brings every refusal before any output.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow

from drivers.arrays import Codes
from drivers.errors import InputError
from drivers.logs.archive.channel_map import ChannelMap, no_gauge
from drivers.logs.archive.merge import merged
from drivers.logs.archive.paths import files_of
from drivers.logs.archive.spool import Part, Spool
from drivers.logs.formats.log import Log, open_log, why_no_rows
from drivers.logs.rows import Rows
from drivers.logs.timing.coarse import Spreader
from drivers.logs.timing.to_utc import Placer
from drivers.scans import ScanBlock, Status
from drivers.tables.hints import Hints
from drivers.tables.text import WrongKindError

Progress = Callable[[float], None]

_EVER_US = 2**62


class Archive:
    def __init__(self, wiring: ChannelMap, hints: Hints, spool: Spool | None = None) -> None:
        self._wiring, self._hints = wiring, hints
        self._spool = spool or Spool()
        self.parts: list[Part] = []
        self.files: list[Path] = []  # those that gave scans
        self.skipped_rows = 0
        self._located: list[str] = []
        self._remarks: dict[str, list[Path]] = {}
        self._unread = set(wiring.names)

    def close(self) -> None:
        self._spool.close()

    @property
    def rows(self) -> int:
        """Repeats included."""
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
        due = {name for names in self._wiring.schedules.values() for name in names}
        if unread := [name for name in self._wiring.names if name in self._unread & due]:
            notes.append(f"the logs hold no reading of {', '.join(unread)}")
        return notes + self._located

    def scans(self, start_us: int | None = None, end_us: int | None = None) -> Iterator[ScanBlock]:
        start_us, end_us = -_EVER_US if start_us is None else start_us, _EVER_US if end_us is None else end_us
        return merged(self.parts, self._spool.get, start_us, end_us)

    def read(self, names: Iterable[str | Path], progress: Progress = lambda _: None) -> None:
        """A file that is no log is refused if it was named, and noted if it was found in a folder."""
        files = files_of(names)
        sizes = [path.stat().st_size if path.is_file() else 0 for path in files]
        done, total = 0, max(sum(sizes), 1)
        refusals: dict[int, InputError] = {}
        for (path, is_named), size in zip(files.items(), sizes, strict=True):
            log = open_log(path, self._hints, self._wiring.has)
            try:
                for _ in self.add(log):
                    progress((done + log.bytes_read) / total)
            except WrongKindError as error:
                # An unload of a period without data leaves a file with nothing in it, which loses nothing.
                if is_named and (log.tally.findings or not log.layouts) and size:
                    raise
                refusals[size] = error
                self._located.append(f"passed over {error}")
            done += size
        pyarrow.default_memory_pool().release_unused()
        if refusals and not self.parts:
            raise refusals[max(refusals)]  # the largest file is the likeliest to have been meant

    def add(self, log: Log) -> Iterator[None]:
        """Yields after each batch."""
        tally, first = log.tally, len(self.parts)
        spreader, placer = Spreader(tally, self._hints.spread_stamps), Placer(self._hints, tally)
        for batch in log.batches():
            for rows, marks in spreader.push(batch):
                self._keep(log, rows, marks, placer)
            yield
        for rows, marks in spreader.finish():
            self._keep(log, rows, marks, placer)
        for number, scans, time_us in placer.moves():
            block = self._spool.get(self.parts[number])
            block.time_us[scans] = time_us
            self.parts[number] = self._spool.put(block)
        if len(self.parts) == first:
            raise self._why_none(log)
        self.files.append(tally.path)
        self.skipped_rows += tally.skipped
        self._located += tally.located()
        ignored = [no_gauge(layout.headings[column]) for layout in log.layouts for column in layout.ignored]
        for remark in dict.fromkeys([*ignored, *tally.remarks]):
            self._remarks.setdefault(remark, []).append(tally.path)

    def _keep(self, log: Log, rows: Rows, marks: Codes | None, placer: Placer) -> None:
        if not rows.shape.headings and not len(rows.values):
            log.tally.skip("with no reading of any gauge", rows.lines, len(rows))
        if not (block := self._wiring.block_of(rows, log.tally)):
            return
        block = block if marks is None else replace(block, marks=block.marks | marks)
        if block.status.any() and (blank := (block.status == Status.NOT_READ).all(axis=0)).any():
            log.tally.skip("with no reading of any gauge", rows.lines[blank], int(blank.sum()))
            block, rows = block.take(~blank), rows.take(~blank)
        if len(block):
            self._unread -= {
                name
                for name in self._unread
                if (block.status[block.channels.index(name)] != Status.NOT_READ).any()
            }
            self.parts.append(self._spool.put(placer.place(block, rows, len(self.parts))))

    def _why_none(self, log: Log) -> InputError:
        if log.layouts and not any(layout.columns for layout in log.layouts):
            layout = log.layouts[-1]
            names = ", ".join(layout.headings[column].name[:40] for column in layout.ignored[:12])
            fix = (
                f"Name them {', '.join(self._wiring.names)}, or give each gauge its `column` in the settings."
            )
            return WrongKindError(log.tally.path, f"none of its columns ({names}) matches a gauge", fix)
        return why_no_rows(log)
