"""Each season's highest local peak, remembered across restarts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from drivers.times import format_time, parse_time
from ifms_daemon.pipeline.windows.events import IceEvent, counted, season_start_us
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.service.runtime.saved_state import remembered
from ifms_daemon.settings.model import Settings
from ifms_daemon.store.store import Store

_MAXIMA = "season_maxima"

Peak = dict[str, Any]


class SeasonMaxima:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings = settings
        self._store = store
        self._maxima: dict[str, Peak] = remembered(lambda: store.state.get(_MAXIMA, {}), {})

    def at(self, time_us: int) -> Peak | None:
        return self._maxima.get(self._season(time_us))

    def withdraw(self, start_us: int, end_us: int) -> None:
        """Forget a maximum that lay in a period whose windows have changed."""
        kept = {
            season: peak
            for season, peak in self._maxima.items()
            if not start_us <= parse_time(peak["time"]) < end_us
        }
        if kept != self._maxima:
            self._maxima = kept
            self._store.state.set(_MAXIMA, kept)

    def offer(self, peaks: Sequence[Peak]) -> None:
        """Keep each peak that tops its season's maximum."""
        for peak in peaks:
            season = self._season(parse_time(peak["time"]))
            if season not in self._maxima or peak["local_peak_mpa"] > self._maxima[season]["local_peak_mpa"]:
                self._maxima[season] = peak
                self._store.state.set(_MAXIMA, self._maxima)

    def _season(self, time_us: int) -> str:
        return format_time(season_start_us(time_us, self._settings.station.season_start))


def peak_of(event: IceEvent) -> Peak:
    return {
        "time": format_time(event.peak_us),
        "local_peak_mpa": event.local_peak_mpa,
        "line_load_kn_m": event.line_load_kn_m,
        "quality": event.quality,
    }


def highest_of(records: Records) -> list[Peak]:
    """Return the highest of the windows that count, if there is one."""
    if not len(rows := np.flatnonzero(counted(records))):
        return []
    row = rows[records.numbers["local_peak_mpa"][rows].argmax()]
    quality = records.labels["quality"]
    figures = {name: float(records.numbers[name][row]) for name in ("local_peak_mpa", "line_load_kn_m")}
    time = format_time(int(records.time_us[row]))
    return [{"time": time, **figures, "quality": quality.texts[quality.codes[row]]}]
