"""Timed ice thicknesses from a table of thicknesses, of WiBAR delays, or of WiBAR spectra."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.instruments.wibar import MIN_SPECTRUM_POINTS, Wibar, usable_thickness
from drivers.tables.hints import Hints
from drivers.tables.stamps import TIME_NAMES, parse_stamp, time_columns
from drivers.tables.table import Table, read_table
from drivers.thickness import ThicknessReading, ThicknessSource

_THICKNESS = ("ice_thickness_m", "thickness_m", "ice_m")
_DELAY = ("delay_ns", "time_delay_ns", "tau_ns")
NAMES = ("time", *_THICKNESS, *_DELAY, *TIME_NAMES)

_MOST_USUAL_M = 3
_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?)[ _]?\(?([gm])hz\)?", re.IGNORECASE)
_NO_HINTS, _AT_NADIR = Hints(), Wibar()


def read_thickness(
    path: Path, source: ThicknessSource = "radiometer", hints: Hints = _NO_HINTS, wibar: Wibar = _AT_NADIR
) -> tuple[list[ThicknessReading], list[str]]:
    """The readings in time order, and notes on what was left out."""
    table = read_table(path, NAMES, hints, forgiving=True)
    if not table.ends_in_line_end and _last_row_is_cut(table):
        table.notes.append(f"{table.place(-1)}: skipped the last row, which looks cut short")
        del table.rows[-1], table.lines[-1]
    return readings_of(table, source, wibar), table.notes


def readings_of(table: Table, source: ThicknessSource, wibar: Wibar) -> list[ThicknessReading]:
    """One garbled row doesn't cost the others: it goes to the table's notes."""
    columns = time_columns(table.headings) or (table.require("time"),)
    _drop_unstamped(table, columns)
    times_us = table.times(*columns).tolist()
    pairs = sorted(zip(times_us, _thicknesses(table, wibar), strict=True), key=lambda pair: pair[0])
    return [ThicknessReading(time_us, thickness, source) for time_us, thickness in pairs]


def _thicknesses(table: Table, wibar: Wibar) -> Iterator[float | None]:
    if (column := table.column(*_THICKNESS)) is not None:
        metres = _numbers(table, column, "m")
        positive = metres[metres > 0]
        heading = table.headings[column]
        # With no unit given, the 8 among 30 and 45 is in centimetres too.
        too_thick = len(positive) and not heading.stem_and_unit[1] and np.median(positive) > _MOST_USUAL_M
        if too_thick or (len(positive) > 2 and not any(map(usable_thickness, positive))):
            cause = f"the values under {heading.name} are not a thickness in metres"
            raise InputError(table.path, cause, "Put the unit in the heading, as in thickness_cm.")
        return map(usable_thickness, metres)
    if (column := table.column(*_DELAY)) is not None:
        return map(wibar.thickness_of_delay, _numbers(table, column, "ns") * 1e-9)
    frequencies_hz = {
        column: float(found[1].replace(",", ".")) * (1e9 if found[2] in "gG" else 1e6)
        for column, heading in enumerate(table.headings)
        if (found := _FREQUENCY.fullmatch(heading.text))
    }
    if len(frequencies_hz) < MIN_SPECTRUM_POINTS:
        fix = f"Name a column thickness_m or delay_ns, or {MIN_SPECTRUM_POINTS} or more like 7.25GHz."
        raise InputError(table.path, "has no thickness, delay or spectrum", fix)
    spectra = np.array([_numbers(table, column, "") for column in frequencies_hz]).T
    return (wibar.thickness_of_spectrum(np.array([*frequencies_hz.values()]), each) for each in spectra)


def _numbers(table: Table, column: int, unit: str) -> Floats:
    factor = table.unit_factor(column, unit)
    values = np.full(len(table), math.nan)
    for row in range(len(table)):
        try:
            values[row] = table.number(row, column, unit, factor)
        except InputError as error:
            table.notes.append(f"{error.place}: {error.cause}, so the thickness is unknown there")
    return values


def _drop_unstamped(table: Table, columns: tuple[int, ...]) -> None:
    stamped = [_is_stamp(" ".join(row[column] for column in columns)) for row in table.rows]
    if not any(stamped):
        return  # then it is the spelling, which `Table.times` reports
    table.notes += [
        f"{table.place(row)}: skipped a row with no time" for row, ok in enumerate(stamped) if not ok
    ]
    table.rows = [row for row, ok in zip(table.rows, stamped, strict=True) if ok]
    table.lines = [line for line, ok in zip(table.lines, stamped, strict=True) if ok]


def _is_stamp(text: str) -> bool:
    for order in ("day-first", "month-first"):
        try:
            parse_stamp(text, order)
        except ValueError:
            continue
        return True
    return False


def _last_row_is_cut(table: Table) -> bool:
    """An instrument writes the same decimals each time. People don't, and often leave the last line open."""
    if len(table) < 4:
        return False
    *earlier, last = (len(re.sub(r"^-?\d*", "", row[-1])) for row in table.rows[-50:])
    return len(set(earlier)) == 1 and last < earlier[0] and table.rows[-2][-1][-1:].isdigit()
