"""Follow the thickness instruments and the weather file into the store.

A file may lie on a share that stops answering. So each is read in a thread that nothing waits for at exit.
"""

import asyncio
import logging
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from drivers.errors import InputError
from drivers.instruments.weather import NdbcWeather, read_ndbc, sustained_wind
from drivers.thickness import ThicknessReading, ThicknessSource
from drivers.times import SECOND_US, format_time, host_time_us
from ifms_daemon.publish.delivery.detached import detached
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.instruments import WeatherSettings, wibar_of
from ifms_daemon.store.store import Store

# The table readers take a megabyte, so they load only at a station that has an instrument.
if TYPE_CHECKING:
    from drivers.radiometer.growing_file import GrowingFile, Place
    from drivers.radiometer.serial_line import SerialReadings

POLL_S = 1.0
WEATHER_POLL_S = 10.0
HUNG_AFTER_S = 30.0
_POLLS_AFTER_BAD_CONTENT = 3
_AHEAD_US = 600 * SECOND_US
_MOST_NOTES_KEPT = 1000

Result = TypeVar("Result")

log = logging.getLogger(__name__)


class Instruments:
    def __init__(self, settings: Settings, store: Store, on_wind: Callable[[float, int], None]) -> None:
        self._settings = settings
        self._store = store
        self._on_wind = on_wind
        self._logged_notes: set[str] = set()
        # Why a section's instrument can't be read, for as long as that lasts.
        self.troubles: dict[str, str] = {}

    async def run(self) -> None:
        """Follow every instrument until cancelled. Returns at once if the settings name none."""
        async with asyncio.TaskGroup() as tasks:
            for source, feed in thickness_feeds(self._settings, self._store).items():
                tasks.create_task(self._follow(source, feed), name=source)
            if self._settings.weather:
                tasks.create_task(self._follow_weather(self._settings.weather), name="weather")

    async def _follow(self, source: ThicknessSource, feed: "GrowingFile | SerialReadings") -> None:
        from drivers.radiometer.growing_file import GrowingFile

        place = feed.place if isinstance(feed, GrowingFile) else None
        unstored: list[ThicknessReading] = []
        try:
            while True:
                try:
                    if not unstored:
                        unstored, notes = await self._read(source, feed.poll)
                        self._log_notes(source, notes)
                    if unstored:
                        await asyncio.to_thread(self._keep, source, unstored)
                        unstored = []
                    if isinstance(feed, GrowingFile) and feed.place != place:
                        await asyncio.to_thread(
                            self._store.state.set, f"{source}_file", _place_body(feed.place)
                        )
                        place = feed.place
                    self.troubles.pop(source, None)
                except (InputError, OSError) as error:
                    self._report(source, str(error))
                    await asyncio.sleep(POLL_S * _POLLS_AFTER_BAD_CONTENT * isinstance(error, InputError))
                await asyncio.sleep(POLL_S / 10 if feed.behind else POLL_S)
        finally:
            if not isinstance(feed, GrowingFile):
                await asyncio.wait([asyncio.wrap_future(detached(feed.close, source))], timeout=0.5)

    async def _read(self, section: str, read: Callable[[], Result]) -> Result:
        """Wait for a blocking read, and report it if it hangs. No second one is started meanwhile."""
        reading = asyncio.wrap_future(detached(read, section))
        try:
            if not (await asyncio.wait([reading], timeout=HUNG_AFTER_S))[0]:
                self._report(
                    section, f"A read of [{section}] hangs. Check the disk or share that it lies on."
                )
            return await reading
        finally:
            reading.cancel()

    def _keep(self, source: ThicknessSource, readings: Sequence[ThicknessReading]) -> None:
        self._store.thickness.add(readings)
        if readings[-1].time_us > host_time_us() + _AHEAD_US:
            when = format_time(readings[-1].time_us)
            log.warning(
                "A %s reading is stamped %s, in the future. Check its clock and timezone", source, when
            )

    async def _follow_weather(self, settings: WeatherSettings) -> None:
        from drivers.radiometer.growing_file import version_of

        read_version = None
        while True:
            try:
                version = await self._read("weather", partial(version_of, settings.file))
                if version != read_version:
                    weather = await self._read("weather", partial(read_ndbc, settings.file))
                    self._log_notes("weather", weather.notes)
                    if wind := await asyncio.to_thread(self._keep_weather, settings, weather):
                        self._on_wind(*wind)
                    read_version = version
                self.troubles.pop("weather", None)
            except (InputError, OSError) as error:
                self._report("weather", str(error))
            await asyncio.sleep(WEATHER_POLL_S)

    def _keep_weather(self, settings: WeatherSettings, weather: NdbcWeather) -> tuple[float, int] | None:
        """Store the rows that are new. Return the newest wind and its time."""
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

    def _log_notes(self, section: str, notes: list[str]) -> None:
        """Log what is new among the notes. A file that is read whole gives its old ones again."""
        if new := [note for note in notes if note not in self._logged_notes]:
            if len(self._logged_notes) > _MOST_NOTES_KEPT:
                self._logged_notes.clear()
            self._logged_notes.update(notes)
            more = f" (and {len(new) - 3} more notes)" if len(new) > 3 else ""
            log.warning("%s%s", _as_settings(section, ". ".join(new[:3])), more)

    def _report(self, section: str, trouble: str) -> None:
        text = _as_settings(section, trouble)
        if self.troubles.get(section) != text:
            self.troubles[section] = text
            log.warning("[%s] can't be read: %s", section, text)


def _as_settings(section: str, message: str) -> str:
    """Reword a message for the daemon, which has settings where a command has flags."""
    message = message.replace("Give --date-order", f"Set {section}.date_order:").replace("--date-order ", "")
    message = re.sub(
        r"Give (the time that|the first day|--numeric-time).*", "Write dates and times in full.", message
    )
    return message.replace("--timezone", f"{section}.timezone")


def _place_body(place: "Place") -> dict[str, int]:
    return {"offset": place.offset, "lines": place.lines, "checksum": place.checksum}


def thickness_feeds(
    settings: Settings, store: Store
) -> dict[ThicknessSource, "GrowingFile | SerialReadings"]:
    """Make a reader for each thickness instrument, which goes on from where the store says it stopped."""
    if not (settings.radiometer or settings.awac or settings.drilled):
        return {}
    from drivers.radiometer.growing_file import GrowingFile, Place
    from drivers.radiometer.serial_line import SerialReadings

    feeds: dict[ThicknessSource, GrowingFile | SerialReadings] = {}
    radiometer = settings.radiometer
    wibar = wibar_of(radiometer)
    if radiometer and radiometer.port:
        feeds["radiometer"] = SerialReadings(
            radiometer.port, radiometer.baud, radiometer.columns, radiometer.hints, wibar
        )
    for source in ("radiometer", "awac", "drilled"):
        if (section := getattr(settings, source)) and section.file:
            saved = store.state.get(f"{source}_file", {})
            place = Place(*(saved.get(key, 0) for key in ("offset", "lines", "checksum")))
            feeds[source] = GrowingFile(section.file, source, section.hints, wibar, place)
    return feeds
