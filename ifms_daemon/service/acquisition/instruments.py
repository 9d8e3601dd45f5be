"""Follows the thickness instruments and the weather file into the store."""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np

from drivers.errors import InputError
from drivers.instruments.weather import read_ndbc, sustained_wind
from drivers.radiometer.growing_file import GrowingFile, Place
from drivers.radiometer.serial_line import SerialReadings
from drivers.thickness import ThicknessReading, ThicknessSource
from drivers.times import SECOND_US, format_time, host_time_us
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.instruments import WeatherSettings, wibar_of
from ifms_daemon.store.store import Store

POLL_S = 1.0
WEATHER_POLL_S = 10.0
_AHEAD_US = 600 * SECOND_US

log = logging.getLogger(__name__)


class Instruments:
    def __init__(self, settings: Settings, store: Store, on_wind: Callable[[float, int], None]) -> None:
        self._settings, self._store, self._on_wind = settings, store, on_wind
        self.troubles: dict[str, str] = {}  # by section, for as long as each lasts

    async def run(self) -> None:
        """Until cancelled; at once done if the settings name no instrument."""
        async with asyncio.TaskGroup() as tasks:
            for source, feed in thickness_feeds(self._settings, self._store).items():
                tasks.create_task(self._follow(source, feed), name=source)
            if self._settings.weather:
                tasks.create_task(self._follow_weather(self._settings.weather), name="weather")

    async def _follow(self, source: ThicknessSource, feed: GrowingFile | SerialReadings) -> None:
        try:
            while True:
                try:
                    await asyncio.to_thread(self._take, source, feed)
                except (InputError, OSError) as error:
                    self._report(source, error)
                await asyncio.sleep(POLL_S / 10 if feed.behind else POLL_S)
        finally:
            if isinstance(feed, SerialReadings):
                await asyncio.to_thread(feed.close)

    def _take(self, source: ThicknessSource, feed: GrowingFile | SerialReadings) -> None:
        place = getattr(feed, "place", None)
        readings, notes = feed.poll()
        if notes:
            log.warning("%s (%d such in all)", notes[0], len(notes))
        if readings:
            self.troubles.pop(source, None)
            self._keep(source, readings)
        if isinstance(feed, GrowingFile) and feed.place != place:
            self._store.state.set(f"{source}_file", asdict(feed.place))

    def _keep(self, source: ThicknessSource, readings: Sequence[ThicknessReading]) -> None:
        self._store.thickness.add(readings)
        if readings[-1].time_us > host_time_us() + _AHEAD_US:
            when = format_time(readings[-1].time_us)
            log.warning(
                "A %s reading is stamped %s, in the future. Check its clock and timezone", source, when
            )

    async def _follow_weather(self, weather: WeatherSettings) -> None:
        seen = None
        while True:
            try:
                status = await asyncio.to_thread(weather.file.stat)
                if seen != (seen := (status.st_size, status.st_mtime_ns)):
                    if wind := await asyncio.to_thread(self._keep_weather, weather):
                        self._on_wind(*wind)
                    self.troubles.pop("weather", None)
            except (InputError, OSError) as error:
                self._report("weather", error)
            await asyncio.sleep(WEATHER_POLL_S)

    def _keep_weather(self, settings: WeatherSettings) -> tuple[float, int] | None:
        """Returns the newest wind and its time."""
        weather = read_ndbc(settings.file)
        for note in weather.notes:
            log.warning("%s", note)
        wind = sustained_wind(
            weather.columns["wind_m_s"], settings.height_m, settings.averaging_s, settings.exponent
        )
        columns = {**weather.columns, "sustained_wind_m_s": wind.round(2)}
        past = weather.time_us <= host_time_us() + _AHEAD_US
        for row in np.flatnonzero(past & (weather.time_us > self._store.state.get("weather_until_us", 0))):
            values = {name: float(column[row]) for name, column in columns.items()}
            time_us = int(weather.time_us[row])
            self._store.weather.add(time_us, {k: None if math.isnan(v) else v for k, v in values.items()})
            self._store.state.set("weather_until_us", time_us)
        known = np.flatnonzero(past & ~np.isnan(wind))
        return (float(wind[known[-1]]), int(weather.time_us[known[-1]])) if len(known) else None

    def _report(self, section: str, error: InputError | OSError) -> None:
        # The daemon has settings where a command has flags.
        text = (
            str(error).replace("Give --date-order", f"Set {section}.date_order:").replace("--date-order ", "")
        )
        if self.troubles.get(section) != text:
            self.troubles[section] = text
            log.warning("[%s] can't be read: %s", section, text)


def thickness_feeds(settings: Settings, store: Store) -> dict[ThicknessSource, GrowingFile | SerialReadings]:
    feeds: dict[ThicknessSource, GrowingFile | SerialReadings] = {}
    radiometer, wibar = settings.radiometer, wibar_of(settings.radiometer)
    if radiometer and radiometer.port:
        feeds["radiometer"] = SerialReadings(
            radiometer.port, radiometer.baud, radiometer.columns, radiometer.hints, wibar
        )
    for source in ("radiometer", "awac", "drilled"):
        if (section := getattr(settings, source)) and section.file:
            place = Place(**store.state.get(f"{source}_file", {}))
            feeds[source] = GrowingFile(section.file, source, section.hints, wibar, place)
    return feeds
