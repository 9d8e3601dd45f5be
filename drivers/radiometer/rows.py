"""Thickness rows that arrive a few at a time, after their header."""

from dataclasses import replace
from pathlib import Path

from drivers.errors import InputError
from drivers.instruments.thickness_files import NAMES, readings_of
from drivers.instruments.wibar import Wibar
from drivers.tables.hints import Hints
from drivers.tables.stamps import time_columns
from drivers.tables.table import table_of
from drivers.thickness import ThicknessReading, ThicknessSource
from drivers.times import format_time


def header_in(lines: bytes, path: Path) -> bytes:
    """The header of a table that opens with these lines, as one line. Raises InputError if there is none."""
    table = table_of(lines, path, NAMES, Hints(), forgiving=True)
    names = (f"{each.name} ({each.unit})" if each.unit else each.name for each in table.headings)
    return table.delimiter.join(names).encode() + b"\n"


class ThicknessRows:
    def __init__(
        self, path: Path, header: bytes, source: ThicknessSource, hints: Hints, wibar: Wibar
    ) -> None:
        self._path, self.header = path, header
        self._source, self._hints, self._wibar = source, hints, wibar
        self._last_us = 0

    def read(
        self, lines: bytes, first_line: int, arrival_us: int | None = None
    ) -> tuple[list[ThicknessReading], list[str]]:
        """Rows that can't be read become notes. A fault of the header raises InputError."""
        try:
            readings, notes = self._parse(
                lines, first_line, arrival_us, replace(self._hints, doubled_hour="first")
            )
            if readings and readings[0].time_us <= self._last_us:
                # Time runs on, so a stamp that seems to go back is from the doubled hour's second pass.
                hints = replace(self._hints, doubled_hour="second")
                readings, notes = self._parse(lines, first_line, arrival_us, hints)
        except InputError as error:
            if error.place == str(self._path):
                raise
            return [], [f"{self._path}, line {first_line}: {error.cause}, so it was skipped"]
        self._last_us = readings[-1].time_us if readings else self._last_us
        return readings, notes

    def _parse(
        self, lines: bytes, first_line: int, arrival_us: int | None, hints: Hints
    ) -> tuple[list[ThicknessReading], list[str]]:
        table = table_of(self.header + lines, self._path, NAMES, hints, forgiving=True)
        table.lines = [line + first_line - 2 for line in table.lines]
        if arrival_us is not None and not time_columns(table.headings):
            table.add_column("time", format_time(arrival_us))
        return readings_of(table, self._source, self._wibar), table.notes
