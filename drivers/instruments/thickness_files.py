"""Timed ice thicknesses from a table of thicknesses, of WiBAR delays, or of WiBAR spectra."""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.instruments.wibar import MAX_THICKNESS_M, MIN_SPECTRUM_POINTS, Wibar, usable_thickness
from drivers.tables.hints import Hints
from drivers.tables.table import Table, read_table
from drivers.tables.time_columns import TIME_NAMES, TimeColumns
from drivers.thickness import ThicknessReading, ThicknessSource
from drivers.times import HOUR_US, format_time

_THICKNESS = (
    "ice_thickness_m",
    "thickness_m",
    "ice_m",
    "total_ice_m",
    "total_ice_thickness_m",
    "ice_depth_m",
)
_DELAY = ("delay_ns", "time_delay_ns", "tau_ns")
NAMES = ("time", *_THICKNESS, *_DELAY, *TIME_NAMES)

_MOST_USUAL_M = 3
_NO_DATA_CODE = re.compile(r"(9+[.,]?9+|8{3,}|[67]999)([.,]0*)?")
_SAME_ICE = 0.25  # holes side by side differ by less than this share
_ONE_VISIT_US = 2 * HOUR_US
_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?)[ _]?\(?([gm])hz\)?", re.IGNORECASE)
_HOLE = re.compile(r"(bore|drill)?hole(no\.?|id|number|#)?")
_SITE = re.compile(r"(site|station|location|lake)(name|id)?")
_NO_HINTS = Hints()
_AT_NADIR = Wibar()


class _Row(NamedTuple):
    time_us: int
    line: int
    thickness_m: float | None


def read_thickness(
    path: Path, source: ThicknessSource = "radiometer", hints: Hints = _NO_HINTS, wibar: Wibar = _AT_NADIR
) -> tuple[list[ThicknessReading], list[str]]:
    """Return the readings in time order, and notes on what was left out or assumed."""
    table = read_thickness_table(path, hints)
    return readings_of(table, source, wibar), table.notes


def read_thickness_table(path: Path, hints: Hints) -> Table:
    """Read the file's rows, without a last one that looks cut short."""
    table = read_table(path, NAMES, hints, forgiving=True)
    if table.lines[-1:] == [table.open_line] and _last_row_is_cut(table):
        drop_last_row(table, "looks cut short")
    return table


def drop_last_row(table: Table, why: str) -> None:
    table.note(table.lines.pop(), f"skipped the last row, which has no line end and {why}")
    table.rows.pop()


def time_columns_of(table: Table) -> TimeColumns | None:
    return table.time_columns(without=table.column(*_THICKNESS, *_DELAY))


def numbers_holes(table: Table) -> bool:
    """Tell whether a column numbers drilled holes."""
    return any(_HOLE.fullmatch(heading.key) for heading in table.headings)


def readings_of(table: Table, source: ThicknessSource, wibar: Wibar) -> list[ThicknessReading]:
    """Return one reading for each time, in order. A garbled row only goes to the table's notes."""
    times_us = table.times_in(time_columns_of(table) or TimeColumns((table.require("time"),)), forgiving=True)
    rows = sorted(
        map(_Row, times_us.tolist(), table.lines, _thicknesses(table, wibar)), key=lambda row: row[:2]
    )
    readings = [
        ThicknessReading(time_us, _at_one_time(table, list(own)), source)
        for time_us, own in groupby(rows, lambda row: row.time_us)
    ]
    for column, heading in enumerate(table.headings):
        if _SITE.fullmatch(heading.key) and len(sites := sorted(set(table.texts(column)) - {""})) > 1:
            table.remark(
                f"holds several sites ({', '.join(sites[:5])[:200]}), which were all taken for this one"
            )
    return _averaged_by_visit(table, readings) if numbers_holes(table) else readings


def _at_one_time(table: Table, rows: list[_Row]) -> float | None:
    """Average the thicknesses of one time, or give none if they can't be of the same ice."""
    values = [row.thickness_m for row in rows if row.thickness_m]
    if len(set(values)) < 2:
        return values[0] if values else None
    agree = max(values) - min(values) <= _SAME_ICE * max(values)
    table.notes.append(
        f"{table.path}, lines {', '.join(str(row.line) for row in rows[:8])}: the thicknesses at "
        f"{format_time(rows[0].time_us)} conflict ({min(values):.3g} to {max(values):.3g} m), so "
        + ("their mean was used" if agree else "none was used. Keep the one that is of the ice at the plate")
    )
    return fmean(values) if agree else None


def _averaged_by_visit(table: Table, readings: list[ThicknessReading]) -> list[ThicknessReading]:
    """Give each hole the mean of its visit's holes so far, so that the last doesn't stand for all."""
    averaged = []
    visit: list[ThicknessReading] = []
    for reading in readings:
        visit = [each for each in (*visit, reading) if reading.time_us - each.time_us <= _ONE_VISIT_US][-100:]
        values = [each.thickness_m for each in visit if each.thickness_m]
        averaged.append(ThicknessReading(reading.time_us, fmean(values) if values else None, reading.source))
    if averaged != readings:
        table.remark("the holes of each visit were averaged")
    return averaged


def _thicknesses(table: Table, wibar: Wibar) -> Iterator[float | None]:
    if (column := table.column(*_THICKNESS)) is not None:
        return map(usable_thickness, _metres(table, column))
    if (column := table.column(*_DELAY)) is not None:
        return map(wibar.thickness_of_delay, _numbers(table, column, "ns", wibar.delay_s_per_m * 1e9) * 1e-9)
    frequencies_hz = {
        column: float(found[1].replace(",", ".")) * (1e9 if found[2] in "gG" else 1e6)
        for column, heading in enumerate(table.headings)
        if (found := _FREQUENCY.fullmatch(heading.text))
    }
    if len(frequencies_hz) < MIN_SPECTRUM_POINTS:
        fix = f"Name a column thickness_m or delay_ns, or {MIN_SPECTRUM_POINTS} or more like 7.25GHz."
        present = ", ".join(heading.text[:40] for heading in table.headings[:12] if heading.text)
        raise InputError(table.path, f"has no thickness, delay or spectrum, only {present}", fix)
    spectra = np.array([_numbers(table, column, "", 1) for column in frequencies_hz]).T
    return (wibar.thickness_of_spectrum(np.array([*frequencies_hz.values()]), each) for each in spectra)


def _metres(table: Table, column: int) -> Floats:
    metres = _numbers(table, column, "m", 1)
    positive = metres[metres > 0]
    # With no unit given, the 8 among 30 and 45 is in centimetres too.
    too_thick = (
        len(positive) and not table.names_its_unit(column, "m") and np.median(positive) > _MOST_USUAL_M
    )
    if too_thick or (len(positive) > 2 and not any(map(usable_thickness, positive))):
        cause = f"the values under {table.headings[column].name} are not a thickness in metres"
        raise InputError(
            table.path, cause, "Put the unit in the heading, as in thickness_cm or thickness_in."
        )
    return metres


def _numbers(table: Table, column: int, unit: str, per_metre: float) -> Floats:
    """Read a column in `unit`, of which `per_metre` stand for a metre of ice. What is no reading is NaN."""
    factor = table.unit_factor(column, unit)
    if table.decimal_mark is None and 1000 * factor > MAX_THICKNESS_M * per_metre:
        # No ice is a thousand of these thick, so 1.208 has decimals.
        table.decimal_mark = "," if any("," in cell for cell in table.texts(column)) else "."
    values = np.full(len(table), math.nan)
    for row, cell in enumerate(table.texts(column)):
        try:
            value = table.number(row, column, unit, factor)
        except InputError as error:
            table.notes.append(f"{error.place}: {error.cause}, so the thickness is unknown there")
            continue
        if value > _MOST_USUAL_M * per_metre and _NO_DATA_CODE.fullmatch(cell):
            table.note(table.lines[row], f"{cell} is a code for no data, so the thickness is unknown there")
        else:
            values[row] = value
    return values


def _last_row_is_cut(table: Table) -> bool:
    """Tell a row that lost its end from one that a person left without a line end.

    An instrument writes the same decimals each time, and a number that lost digits is far too small.
    """
    cells = [row[-1] for row in table.rows[-50:]]
    if len(cells) < 2 or not cells[-2][-1:].isdigit():
        return False
    *earlier, last = (len(re.sub(r"^-?\d*", "", cell)) for cell in cells)
    if len(earlier) > 2 and len(set(earlier)) == 1 and last < earlier[0]:
        return True
    before, own = (re.fullmatch(r"\d+([.,]\d*)?", cell) for cell in cells[-2:])
    if not (before and own) or len(own[0]) >= len(before[0]):
        return False
    return float(own[0].replace(",", ".")) < float(before[0].replace(",", ".")) / 3
