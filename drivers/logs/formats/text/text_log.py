"""One text log, read piece by piece: by the fast path where it can be, and else by the tolerant one."""

import os
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from pathlib import Path

from drivers.logs.formats.text.columnar import Stretch, stretches_of
from drivers.logs.formats.text.cut_rows import CUT, is_cut, without_cut_rows
from drivers.logs.formats.text.layout import Layout, Wanted
from drivers.logs.formats.text.line_reader import RECORD_MARK, LineReader
from drivers.logs.rows import Rows
from drivers.logs.tally import Tally
from drivers.tables.hints import DateOrder, Hints
from drivers.tables.stamps import Stamp, date_order, needs_order, parse_stamp
from drivers.tables.text import PIECE_BYTES, TextFile

WORKERS = min(4, os.cpu_count() or 1)
_FIRST_BYTES = 1 << 14
_YEAR_MAY_LEAD = re.compile(r"\d\d[-/]\d\d[-/][0-3]\d(?!\d)")
_DATED = re.compile(
    rb"(?<![\d/.-])(\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d))"
    rb'(?:[",;\sT]+(?:Time )?(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?))?'
)


class TextLog:
    def __init__(
        self, path: Path, hints: Hints, wanted: Wanted, *, fast: bool = True, piece_bytes: int = PIECE_BYTES
    ) -> None:
        self._path, self._hints, self._fast, self._piece_bytes = path, hints, fast, piece_bytes
        self._file = TextFile(path, hints.encoding)
        self.tally = Tally(path)
        self._reader = LineReader(self.tally, hints, wanted, self._stamp_of)
        self._order: DateOrder | None = None
        self._line = 1
        self.opening = b""  # the file's first bytes

    @property
    def bytes_read(self) -> int:
        return self._file.bytes_read

    @property
    def layouts(self) -> list[Layout]:
        return list(self._reader.layouts)

    def batches(self) -> Iterator[Rows]:
        tail = b""
        for piece, stretches in self._planned():
            self.opening = self.opening or piece[:_FIRST_BYTES]
            if piece.endswith((b"\n", b"\r")) or not self._is_cut(piece, tail):
                yield from without_cut_rows(Rows.by_shape(self._read(piece, stretches)), self.tally)
            tail = (b"\n" * (not tail) + tail + piece[-_FIRST_BYTES:])[-_FIRST_BYTES:]
        self._reader.free_format.close()
        yield from self._reader.rows.drain()
        if self._file.cut_short:
            self.tally.note("the compressed file breaks off here", [self._line])

    def _planned(self) -> Iterator[tuple[bytes, list[Stretch] | None]]:
        """Threads read ahead on the guess that the layout will hold; None where it didn't."""
        pieces = self._file.pieces(self._piece_bytes)
        for piece in pieces:
            yield piece, None
            if self._fast:
                break
        ahead: deque[tuple[bytes, Layout | None, Future[list[Stretch]]]] = deque()
        with ThreadPoolExecutor(WORKERS) as pool:
            for following in chain(pieces, [None]):
                if following is not None:
                    layout = self._reader.layout
                    ahead.append((following, layout, pool.submit(self._stretches, following, layout)))
                while len(ahead) > (0 if following is None else WORKERS):
                    piece, layout, future = ahead.popleft()
                    yield piece, future.result() if layout == self._reader.layout else None

    def _stretches(self, piece: bytes, layout: Layout | None) -> list[Stretch]:
        if not self._fast or not piece.endswith(b"\n"):
            return [Stretch(0, len(piece), [])]
        return stretches_of(piece, layout, self._known_stamp)

    def _read(self, piece: bytes, stretches: list[Stretch] | None) -> list[Rows]:
        parts: list[Rows] = []
        done = self._follow(piece, stretches, parts) if stretches else 0
        # After a new header, plan a little first: another may follow soon.
        size = _FIRST_BYTES
        while done < len(piece):
            part = piece[done : piece.find(b"\n", done + size) + 1 or len(piece)]
            taken = self._follow(part, self._stretches(part, self._reader.layout), parts)
            done, size = done + taken, size * 32 if taken == len(part) else _FIRST_BYTES
        return parts + self._reader.rows.drain()

    def _follow(self, piece: bytes, stretches: list[Stretch], parts: list[Rows]) -> int:
        """Reads until the layout changes. Returns the number of bytes taken."""
        layout = self._reader.layout
        for done, end, rows in stretches:
            if rows:
                parts += [*self._reader.rows.drain(), *(each.from_line(self._line) for each in rows)]
                self._line += sum(map(len, rows))
                continue
            for line in piece[done:end].splitlines(keepends=True):
                self._reader.read(line.rstrip(b"\r\n"), self._line)
                self._line, done = self._line + 1, done + len(line)
                if self._reader.layout is not layout:
                    return done
        return len(piece)

    def _is_cut(self, last: bytes, before: bytes) -> bool:
        layout = self._reader.layout
        if RECORD_MARK.search(last) or not re.search(rb"\d[.,]\d|\d:\d", last) or b"#" in last:
            return False
        if cut := is_cut(last, before, layout.delimiter if layout else " "):
            self.tally.skip(CUT, [self._line])
        return cut

    def _known_stamp(self, text: str) -> Stamp:
        if self._order is None and needs_order(text):
            raise ValueError("the order of the dates is not settled yet")
        return parse_stamp(text, self._order or "day-first")

    def _stamp_of(self, text: str, line: int) -> Stamp:
        if self._order is None and needs_order(text):
            dates = self._dates_from(line) if self._path.is_file() else [text]
            self._order = date_order(dates, self._hints.date_order, self._path)
            if self._order == "day-first" and not self._hints.date_order and _YEAR_MAY_LEAD.match(text):
                self.tally.remark(
                    f"{text[:8]} was read as day, month, year. If not, save it with the year in full"
                )
        return self._known_stamp(text)

    def _dates_from(self, line: int) -> Iterator[str]:
        to_pass = line - 1
        for piece in TextFile(self._path, self._hints.encoding).pieces(self._piece_bytes):
            *passed, rest = piece.split(b"\n", to_pass)
            to_pass -= len(passed)
            yield from (b" ".join(found.groups(b"")).decode() for found in _DATED.finditer(rest))
