"""One text log, read piece by piece: by the fast path where it can be, and else by the tolerant one."""

import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain

from drivers.logs.formats.text.columnar import Stretch, stretches_of
from drivers.logs.formats.text.cut_rows import CUT, is_cut_line, without_cut_rows
from drivers.logs.formats.text.dates_ahead import dates_from, dates_in
from drivers.logs.formats.text.layout import Layout, Wanted
from drivers.logs.formats.text.line_reader import LineReader
from drivers.logs.rows import Rows
from drivers.logs.tally import Tally
from drivers.tables.date_order import date_order
from drivers.tables.hints import DateOrder, Hints
from drivers.tables.packing.archives import InputFile
from drivers.tables.stamp_reader import WrittenDates
from drivers.tables.text import PIECE_BYTES, TextFile

WORKERS = min(4, os.cpu_count() or 1)
_FIRST_BYTES = 1 << 14


class TextLog:
    def __init__(
        self,
        file: InputFile,
        hints: Hints,
        wanted: Wanted,
        *,
        fast: bool = True,
        piece_bytes: int = PIECE_BYTES,
    ) -> None:
        self._input = file
        self._hints = hints
        self._fast = fast
        self._piece_bytes = piece_bytes
        self._file = TextFile(file, hints.encoding)
        self.tally = Tally(file.name)
        self._dates = WrittenDates(self._settle_dates)
        self._reader = LineReader(self.tally, hints, wanted, self._dates, self._lines_ahead)
        self._line = 1
        self._piece = b""
        self._next_line_at = 0  # within the piece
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
        self._reader.finish()
        yield from self._reader.rows.drain()
        if self._file.cut_short:
            self.tally.note("the compressed file breaks off here", [self._line])

    def _planned(self) -> Iterator[tuple[bytes, list[Stretch] | None]]:
        """Yield each piece and its stretches. Threads plan ahead, so a new layout makes them None."""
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
        return stretches_of(piece, layout, self._dates.settled_stamp, self._hints.timezone)

    def _read(self, piece: bytes, stretches: list[Stretch] | None) -> list[Rows]:
        parts: list[Rows] = []
        self._piece = piece
        done = self._follow(0, stretches, parts) if stretches else 0
        # After a new header, plan a little first: another may follow soon.
        size = _FIRST_BYTES
        while done < len(piece):
            part = piece[done : piece.find(b"\n", done + size) + 1 or len(piece)]
            taken = self._follow(done, self._stretches(part, self._reader.layout), parts)
            done += taken
            size = size * 32 if taken == len(part) else _FIRST_BYTES
        return parts + self._reader.rows.drain()

    def _follow(self, offset: int, stretches: list[Stretch], parts: list[Rows]) -> int:
        """Read stretches that count from `offset`, until the layout changes. Return the bytes taken."""
        layout = self._reader.layout
        for start, end, rows in stretches:
            if rows:
                parts += [*self._reader.rows.drain(), *(each.from_line(self._line) for each in rows)]
                self._line += sum(map(len, rows))
                continue
            self._next_line_at = offset + start
            for line in self._piece[offset + start : offset + end].splitlines(keepends=True):
                self._next_line_at += len(line)
                self._reader.read(line.rstrip(b"\r\n"), self._line)
                self._line += 1
                if self._reader.layout is not layout:
                    return self._next_line_at - offset
        return stretches[-1].end

    def _is_cut(self, last: bytes, before: bytes) -> bool:
        if cut := is_cut_line(last, before, self._reader.table.layout if self._reader.table else None):
            self.tally.skip(CUT, [self._line])
        return cut

    def _lines_ahead(self) -> list[bytes]:
        text = self._piece[self._next_line_at : self._next_line_at + _FIRST_BYTES]
        return text[: text.rfind(b"\n") + 1].splitlines()

    def _settle_dates(self, text: str) -> DateOrder:
        if self._input.location.is_file():
            ahead = dates_from(self._input, self._hints.encoding, self._line)
        else:
            ahead = dates_in(self._piece[self._next_line_at :])
        return date_order(chain([text], ahead), self._hints, self.tally.path)
