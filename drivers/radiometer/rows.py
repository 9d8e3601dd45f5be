"""Thickness rows that arrive a few at a time, after their header."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from drivers.errors import InputError
from drivers.instruments.thickness_files import NAMES, readings_of, time_columns_of
from drivers.instruments.wibar import Wibar
from drivers.tables.date_order import date_order
from drivers.tables.hints import Hints
from drivers.tables.numeric_times import OpenCountingError
from drivers.tables.stamps import SHORT_DATE
from drivers.tables.table import Table, table_of
from drivers.thickness import ThicknessReading, ThicknessSource
from drivers.times import format_time


class ThicknessRows:
    def __init__(
        self, path: Path, opening: bytes, source: ThicknessSource, hints: Hints, wibar: Wibar
    ) -> None:
        """`opening` is the table's first lines. Raises InputError if they hold no header."""
        self._path = path
        self._source = source
        self._hints = hints
        self._wibar = wibar
        self._last_us = 0
        table = table_of(opening, path, NAMES, hints, forgiving=True)
        self.header_lines = table.header_lines
        self._header = b"".join(line + b"\n" for line in opening.splitlines()[: table.header_lines])
        self._learn_date_order(table)

    def read(
        self, lines: bytes, first_line: int, arrival_us: int | None = None
    ) -> tuple[list[ThicknessReading], list[str]]:
        """Return the readings, and notes on unreadable rows. A fault of the header raises InputError."""
        try:
            readings, notes = self._parse(
                lines, first_line, arrival_us, replace(self._hints, doubled_hour="first")
            )
            if readings and readings[0].time_us <= self._last_us:
                # Time runs on, so a stamp that seems to go back is from the doubled hour's second pass.
                hints = replace(self._hints, doubled_hour="second")
                readings, notes = self._parse(lines, first_line, arrival_us, hints)
        except InputError as error:
            if error.place == str(self._path) and not isinstance(error, OpenCountingError):
                raise
            return [], [f"{self._path}, line {first_line}: {error.cause}, so it was skipped"]
        self._last_us = readings[-1].time_us if readings else self._last_us
        return readings, notes

    def _parse(
        self, lines: bytes, first_line: int, arrival_us: int | None, hints: Hints
    ) -> tuple[list[ThicknessReading], list[str]]:
        unseen = first_line - 1 - self.header_lines
        table = table_of(self._header + lines, self._path, NAMES, hints, forgiving=True, lines_unseen=unseen)
        if arrival_us is not None and not time_columns_of(table):
            table.add_column("time", format_time(arrival_us))
        self._learn_date_order(table)
        return readings_of(table, self._source, self._wibar), table.notes

    def _learn_date_order(self, table: Table) -> None:
        """Remember the order that some rows settle, for later ones that would leave it open."""
        time = time_columns_of(table)
        texts = [time.text_or_blank(row) for row in table.rows] if time else []
        if not self._hints.date_order and any(
            found[1] != found[3] for found in map(SHORT_DATE.match, texts) if found
        ):
            with suppress(InputError):
                order = date_order(texts, self._hints, self._path)
                self._hints = replace(self._hints, date_order=order, date_order_is_default=True)
