"""The weather of a baseline, wherever it was recorded: each reading's time, and the air's temperature."""

import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.instruments.weather import read_ndbc
from drivers.logs.archive.archive import Archive
from drivers.logs.archive.channel_map import ChannelMap, WantedChannel
from drivers.logs.archive.contents import contents_of
from drivers.tables.hints import Hints
from ifms_daemon.calibration.procedure.evidence import Weather

_AIR = re.compile(
    r"((air|ambient|outdoor|outside).?)?temp(erature)?(.?air)?(.?(deg)?c)?|air|atmp|t.?air", re.I
)
_WIND = re.compile(r"wind.*|wspd", re.IGNORECASE)
_CELSIUS = re.compile(r"(deg|°|º)? ?c?", re.IGNORECASE)


def buoy_weather(path: Path) -> tuple[Weather, list[str]]:
    """Read an NDBC file. Also return the reader's notes."""
    found = read_ndbc(path)
    weather = _readings(found.time_us, found.columns["air_c"], np.array(list(found.columns.values())))
    return weather, list(found.notes)


def logged_weather(logs: Sequence[Path], hints: Hints) -> tuple[Weather, list[str]]:
    """Read the logs' columns whose names say air temperature or wind. Also return notes."""
    columns = contents_of(logs[0], hints).channels
    air = [
        each.name for each in columns if _AIR.fullmatch(each.name) and _CELSIUS.fullmatch(each.unit or "")
    ][:1]
    names = air + [each.name for each in columns if _WIND.fullmatch(each.name)][:1]
    if not names:
        return (), []
    weather: Weather = ()
    with closing(Archive(ChannelMap(tuple(WantedChannel(name) for name in names), {}), hints)) as archive:
        try:
            archive.read(logs)
        except InputError as error:
            return (), [f"{error.place}: {error.cause}, so the logs gave no weather"]
        for block in archive.scans():
            weather += _readings(block.time_us, block.values[0] * (1 if air else np.nan), block.values)
    return weather, [f"took the weather from the logs' {' and '.join(names)}"]


def _readings(time_us: Ints, air_c: Floats, everything: Floats) -> Weather:
    """Keep the rows that have any value, one a minute at most."""
    read = np.flatnonzero(np.isfinite(everything).any(axis=0))
    read = read[np.unique(time_us[read] // 60_000_000, return_index=True)[1]]
    return tuple((int(time_us[row]), None if np.isnan(air_c[row]) else float(air_c[row])) for row in read)
