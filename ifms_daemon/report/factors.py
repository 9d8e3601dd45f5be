"""What may drive the load: the ice's thickness and drift, temperature and weather, at each event's peak."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.instruments.weather import read_ndbc
from drivers.times import HOUR_US, MINUTE_US
from ifms_daemon.pipeline.inputs.auxiliary import auxiliary_values
from ifms_daemon.pipeline.windows.events import IceEvent
from ifms_daemon.pipeline.windows.records import Records
from ifms_daemon.replay.source import Source

# A reading counts for an event if it is the nearest to the peak, and no further from it than this.
NEAR_US = 2 * HOUR_US

# Each as its topic, its name and its unit.
_AUXILIARY = {
    "drift": ("drift", "ice drift", "m/s"),
    "temperature": ("temperature", "temperature", "°C"),
    "wind": ("wind", "wind", "m/s"),
    "water_level": ("water level", "water level", "m"),
    "other": ("other", "channel", "as scaled"),
}
_WEATHER = {
    "air_c": ("temperature", "air temperature", "°C"),
    "water_c": ("temperature", "water temperature", "°C"),
    "wind_m_s": ("wind", "wind", "m/s"),
    "wind_direction_deg": ("wind", "wind direction", "degrees"),
    "wave_height_m": ("waves", "wave height", "m"),
    "pressure_hpa": ("air pressure", "air pressure", "hPa"),
}
MAIN_TOPICS = ("thickness", "drift", "temperature", "wind")

WeatherReadings = tuple[Ints, Mapping[str, Floats]]


@dataclass(frozen=True, slots=True)
class Factor:
    topic: str
    name: str  # with where it came from
    unit: str
    values: Floats  # at each event's peak, NaN where unknown


class ThicknessHistory:
    """The thickness that the windows were computed with, kept as the times at which it changed."""

    def __init__(self) -> None:
        self._times_us: list[Ints] = []
        self._values: list[Floats] = []

    def add(self, records: Records) -> None:
        if len(records):
            thickness = np.nan_to_num(records.numbers["ice_thickness_m"])
            changed = np.diff(thickness, prepend=-1) != 0
            self._times_us.append(records.time_us[changed])
            self._values.append(thickness[changed])

    def at(self, time_us: Ints) -> Floats:
        """Return the thickness of the windows that end at these times, NaN where there was none."""
        rows = np.searchsorted(np.concatenate(self._times_us), time_us, side="right") - 1
        values = np.concatenate(self._values)[rows]
        return np.where(values > 0, values, np.nan)


def read_weather(source: Source, given: Path | None, start_us: int, end_us: int) -> WeatherReadings:
    """Return the weather of the given file, or else of the store, or else of the file in the settings."""
    if given:
        found = read_ndbc(given)
        source.notes += found.notes
        return found.time_us, found.columns
    if source.store and (rows := source.store.weather.read(start_us - NEAR_US, end_us + NEAR_US)):
        columns = {name: np.array([row.get(name) for _, row in rows], np.float64) for name in _WEATHER}
        return np.array([time_us for time_us, _ in rows], np.int64), columns
    if source.settings.weather:
        try:
            return read_weather(source, source.settings.weather.file, start_us, end_us)
        except (InputError, OSError) as error:
            source.notes.append(f"[weather] gave no readings: {error}")
    return np.empty(0, np.int64), {}


def factors_of(
    source: Source, events: Sequence[IceEvent], thickness: ThicknessHistory, weather: WeatherReadings
) -> list[Factor]:
    """Return those that are known at any of the events' peaks, the thickness first."""
    if not events:
        return []
    peaks_us = np.array([event.peak_us for event in events], np.int64)
    values = thickness.at(peaks_us)
    assumed = set(values[~np.isnan(values)].tolist()) == {source.settings.ice.thickness_m}
    found = [Factor("thickness", "ice thickness" + " (assumed)" * assumed, "m", values)]
    found += _logged_factors(source, peaks_us)
    time_us, columns = weather
    found += [
        Factor(topic, f"{label} (weather)", unit, _nearest(time_us, columns[name], peaks_us))
        for name, (topic, label, unit) in _WEATHER.items()
        if name in columns
    ]
    return [factor for factor in found if not np.isnan(factor.values).all()]


def _logged_factors(source: Source, peaks_us: Ints) -> Iterator[Factor]:
    """Yield the logger's auxiliary channels, each as its mean over the minute nearest to each peak."""
    auxiliary = source.settings.auxiliary
    if not auxiliary:
        return
    # For each minute with a reading: its number, the readings' sum, and their count.
    sums: dict[str, list[Floats]] = {name: [np.empty((3, 0))] for name in auxiliary}
    for block in source.scans(int(peaks_us.min()) - NEAR_US, int(peaks_us.max()) + NEAR_US):
        for name, parts in sums.items():
            values = auxiliary_values(source.settings, block, name)
            known = ~np.isnan(values)
            parts.append(_summed(block.time_us[known] // MINUTE_US, values[known], np.ones(known.sum())))
    for name, parts in sums.items():
        minutes, totals, counts = _summed(*np.hstack(parts))
        middles_us = minutes.astype(np.int64) * MINUTE_US + MINUTE_US // 2
        topic, label, unit = _AUXILIARY[auxiliary[name].kind]
        yield Factor(topic, f"{label} ({name})", unit, _nearest(middles_us, totals / counts, peaks_us))


def _summed(keys: Ints | Floats, totals: Floats, counts: Floats) -> Floats:
    distinct, place = np.unique(keys, return_inverse=True)
    return np.array([distinct, np.bincount(place, totals), np.bincount(place, counts)], np.float64)


def _nearest(time_us: Ints, values: Floats, peaks_us: Ints) -> Floats:
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(peaks_us), np.nan)
    time_us = time_us[known]
    rows = np.searchsorted((time_us[1:] + time_us[:-1]) // 2, peaks_us)
    return np.where(np.abs(time_us[rows] - peaks_us) <= NEAR_US, values[known][rows], np.nan)
