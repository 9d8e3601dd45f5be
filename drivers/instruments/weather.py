"""Wind and waves from the text files of NOAA's National Data Buoy Center (NDBC)."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.tables.cells.numbers import parse_number
from drivers.tables.headings import split_cells
from drivers.tables.text import decode, read_whole, without_debris
from drivers.times import to_us

MAX_ROWS = 1_000_000
MAX_BYTES = 100_000_000
REFERENCE_HEIGHT_M = 10.0
SUSTAINED_S = 60.0

# Each column's headings through the years, and its range. The nines that mean "missing" lie outside it.
_COLUMNS = {
    "wind_m_s": (("WSPD", "SPD"), 0, 98),
    "gust_m_s": (("GST", "GSP"), 0, 98),
    "wind_direction_deg": (("WDIR", "WD", "DIR"), 0, 360),
    "wave_height_m": (("WVHT",), 0, 98),
    "dominant_period_s": (("DPD",), 0, 98),
    "average_period_s": (("APD",), 0, 98),
    "wave_direction_deg": (("MWD",), 0, 360),
    "pressure_hpa": (("PRES", "BAR", "BARO"), 500, 1200),
    "air_c": (("ATMP",), -90, 98),
    "water_c": (("WTMP",), -5, 98),
}
_HEADER = re.compile(r'[#" ]*YY(?:YY)?"?([,;\t]| )[" ]*MM\b', re.IGNORECASE)

Speed = TypeVar("Speed", float, Floats)


@dataclass(frozen=True, slots=True)
class NdbcWeather:
    """In time order. NaN is unknown."""

    time_us: Ints
    columns: Mapping[str, Floats]
    notes: list[str]
    skipped: int


def sustained_wind(
    speed_m_s: Speed, height_m: float, averaging_s: float = SUSTAINED_S, exponent: float = 1 / 13
) -> Speed:
    """Return the one-minute speed at 10 m, from a mean over `averaging_s` at `height_m`.

    Height follows the power law, and duration the offshore rule 1 - 0.047 ln(T / 10 min).
    """

    def over_ten_minute_mean(seconds: float) -> float:
        return 1 - 0.047 * math.log(seconds / 600)

    by_duration = over_ten_minute_mean(SUSTAINED_S) / over_ten_minute_mean(averaging_s)
    return speed_m_s * (math.pow(REFERENCE_HEIGHT_M / height_m, exponent) * by_duration)


def is_ndbc(opening: bytes) -> bool:
    return any(_HEADER.match(decode(line)) for line in opening.splitlines())


def read_ndbc(path: Path) -> NdbcWeather:
    """Read a standard meteorological file, historical or real-time, in any year's layout."""
    headings: list[str] = []
    delimiter = " "
    row_before = ""
    rows: dict[int, list[float]] = {}
    skipped: list[int] = []
    for number, raw in enumerate(read_whole(path, None, MAX_BYTES, MAX_ROWS).splitlines(keepends=True), 1):
        line = without_debris(decode(raw)).replace("\u00a0", " ").strip()
        if header := _HEADER.match(line):
            delimiter = header[1].replace("\t", " ")
            headings = [
                cell.lstrip("#").upper() for cell in split_cells(line.lstrip("# "), delimiter) if cell
            ]
        elif headings and line.strip(',;"') and not line.lstrip('"').startswith(("#", "```")):
            try:
                time_us, values = _row(headings, split_cells(line.rstrip(",;"), delimiter))
                if not raw.endswith((b"\n", b"\r")) and len(line) < len(row_before):
                    raise ValueError("a half-written row, as all are of one width")
                rows[time_us] = values
                row_before = line if delimiter == " " else ""
            except (ValueError, OverflowError):
                skipped.append(number)
    if not rows:
        cause = (
            "has no readable rows" if headings else "has no NDBC header, such as #YY MM DD hh mm WDIR WSPD"
        )
        raise InputError(path, cause, "Name a station's standard meteorological text file.")
    times_us = sorted(rows)
    columns = dict(zip(_COLUMNS, np.array([rows[time_us] for time_us in times_us]).T, strict=True))
    notes = (
        [f"{path}, line {skipped[0]}: skipped a cut or unreadable row ({len(skipped)} in all)"]
        if skipped
        else []
    )
    return NdbcWeather(np.array(times_us, np.int64), columns, notes, len(skipped))


def _row(headings: list[str], cells: list[str]) -> tuple[int, list[float]]:
    # In 2000, the heading TIDE came some months before its column.
    if len(cells) != len(headings) and (headings[-1] != "TIDE" or len(cells) != len(headings) - 1):
        raise ValueError("a row of another length")
    year, month, day, hour = map(int, cells[:4])
    minute = int(cells[4]) if headings[4:5] == ["MM"] else 0
    moment = datetime(year + 1900 * (year < 100), month, day, hour, minute)
    by_heading = dict(zip(headings, cells, strict=False))
    values = []
    for names, low, high in _COLUMNS.values():
        cell = next((by_heading[name] for name in names if name in by_heading), "")
        value = parse_number(cell.replace(",", "."))
        values.append(value if low <= value <= high else math.nan)
    return to_us(moment), values
