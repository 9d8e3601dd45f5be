"""A station's plate in a scenario: what each channel reads at any instant, and the truth behind it.

Every answer is a function of the time and the seed alone. A scan is therefore the same whether it is taken
live, unloaded later or made in a block of a million.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from drivers.arrays import Codes, Floats, Ints
from drivers.instruments.weather import sustained_wind
from drivers.scans import ScanBlock, Status
from drivers.times import SECOND_US
from ifms_daemon.inverse.operator import Band
from ifms_daemon.mechanics.influence import Influence
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.settings.model import Settings
from ifms_daemon.settings.sections.logger import ScheduleSettings
from ifms_daemon.simulate.chance import keys, normal, uniform
from ifms_daemon.simulate.contact import Contact, Truth, band_of
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.simulate.patches import Patches
from ifms_daemon.simulate.scenarios import SCENARIOS
from ifms_daemon.simulate.weather import SimulatedWeather, warming_c, weather_at

# Every gauge shows this apparent strain, give or take the mismatch, and R0 is there to take it out.
_APPARENT_STRAIN_PER_C = 10e-6
_MISMATCH = 0.01
_DRIFT_PER_WIND = 0.02  # free ice moves at about this share of the wind's speed
_SCANS_AT_ONCE = 2048


class Rig:
    """The plate, its gauges and the weather, as a source of readings for the emulated logger."""

    def __init__(
        self,
        settings: Settings,
        scenario: str = "storm",
        *,
        start_us: int = 0,
        seed: int = 0,
        influence: Influence | None = None,
        faults: Sequence[GaugeFault] = (),
        temperature_swing_c: float = 4.0,
        patchiness: float | None = None,
        step_ohm: float = 0.0,
    ) -> None:
        """Set up the scenario. Without an `influence`, plate theory stands in for the solid model.

        The ice is as patchy as `patchiness` says, or else the settings, or else the scenario. Readings in
        ohms are rounded to `step_ohm`, as a logger's converter does.
        """
        self.settings = settings
        self.start_us = start_us
        self.seed = seed
        self.band: Band = band_of(settings)
        self.zeros = {name: self._zero(name, seed) for name in settings.gauges}
        self._scenario = SCENARIOS[scenario]
        self._swing_c = temperature_swing_c
        self._step_ohm = step_ohm
        self._contact = Contact(influence or strip_influence(settings.geometry), self.band)
        self._patches = self._patches_of(settings.ice.patchiness if patchiness is None else patchiness)
        self._rows = {gauge.name: row for row, gauge in enumerate(settings.geometry.gauges)}
        self.faults: list[GaugeFault] = []
        for fault in faults:
            self.add_fault(fault)

    def add_fault(self, fault: GaugeFault) -> None:
        if fault.gauge not in self.settings.gauges:
            raise ValueError(f"{fault.gauge!r} is not one of the gauges {', '.join(self.settings.gauges)}")
        self.faults.append(fault)

    def truth(self, time_us: Ints) -> Truth:
        """Return the load that is applied at these times."""
        return self._contact.truth(self._scenario.load(self._seconds(time_us), self.seed))

    def weather(self, time_us: Ints) -> SimulatedWeather:
        return weather_at(self._seconds(time_us), self.seed, self._scenario.wind_m_s, self._swing_c)

    def scans(
        self,
        start_us: int,
        end_us: int,
        schedule: ScheduleSettings | None = None,
        *,
        channel_delay_s: float = 0.0,
    ) -> ScanBlock:
        """Take the schedule's scans, by default the calm one's, from the start until just before the end."""
        schedule = schedule or self.settings.calm_schedule
        names = schedule.channels
        period_us = round(SECOND_US / schedule.rate_hz)
        time_us = np.arange(start_us + -start_us % period_us, end_us, period_us, dtype=np.int64)
        delays_us = np.arange(len(names))[:, None] * round(channel_delay_s * SECOND_US)
        values, status = self.read(names, time_us + delays_us if channel_delay_s else time_us)
        letter = np.full(len(time_us), ord(schedule.schedule), np.uint8)
        return replace(ScanBlock.of(names, time_us, values, status), schedule=letter)

    def read(self, names: Sequence[str], time_us: Ints) -> tuple[Floats, Codes]:
        """Return values and statuses as (channels, scans), for one row of times or a row a channel."""
        times = np.atleast_2d(time_us)
        values = np.empty((len(names), times.shape[1]))
        gauges = [row for row, name in enumerate(names) if name in self.settings.gauges]
        for first in range(0, times.shape[1] if gauges else 0, _SCANS_AT_ONCE):
            scans = slice(first, first + _SCANS_AT_ONCE)
            part = times[:, scans] if len(times) == 1 else times[gauges, scans]
            values[gauges, scans] = self._gauge_readings([names[row] for row in gauges], part)
        for row, name in enumerate(names):
            if row not in gauges:
                values[row] = self._auxiliary_readings(name, times[row % len(times)])
        return values, np.where(np.isnan(values), Status.OVER_RANGE, Status.OK).astype(np.uint8)

    def _patches_of(self, patchiness: float | None) -> Patches | None:
        bounds = self._scenario.patchiness if patchiness is None else (patchiness, patchiness)
        if not max(bounds):
            return None
        width = self.settings.plate.width_m
        return Patches(self._contact.knot_depths, width, bounds, self._scenario.patches_last_s, self.seed)

    def _gauge_readings(self, names: list[str], time_us: Ints) -> Floats:
        strain, loaded = self._strains(names, time_us)
        for fault in self.faults:
            if fault.gauge in names:
                row = names.index(fault.gauge)
                seconds = self._seconds(time_us[row % len(time_us)])
                healthy_at = partial(self._strain_at, fault.gauge)
                strain[row] = fault.applied(strain[row], loaded[row], seconds, healthy_at, self.seed)
        for row, name in enumerate(names):
            gauge = self.settings.gauges[name]
            # The logger prints eight digits.
            decimals = 3 if gauge.unit != "ohm" else 8 - len(str(int(self.zeros[name] * 1.1)))
            reading = self.zeros[name] + strain[row] / gauge.strain_per_unit
            if self._step_ohm and gauge.unit == "ohm":
                reading = np.rint(reading / self._step_ohm) * self._step_ohm
            strain[row] = reading.round(decimals)
        return strain

    def _strains(self, names: list[str], time_us: Ints) -> tuple[Floats, Floats]:
        """Return what healthy gauges show before their gain is applied, and the ice's share of that."""
        seconds = self._seconds(time_us)
        gauges = [self.settings.gauges[name] for name in names]
        on_plate = np.array([[name in self._rows] for name in names])
        load = self._scenario.load(seconds, self.seed)
        field = self._patches.at(seconds) if self._patches else None
        loaded = self._contact.strains([self._rows.get(name, 0) for name in names], load, field)
        loaded *= on_plate / np.array([[gauge.gain] for gauge in gauges])

        streams = keys(self.seed, *names)
        mismatch = on_plate * _MISMATCH * (2 * uniform(streams, np.array([-1])) - 1)
        thermal = _APPARENT_STRAIN_PER_C * warming_c(seconds, self._swing_c) * (1 + mismatch)
        # The settings give the noise after R0, to which R0 adds half of the variance.
        own_share = 0.5**0.5 if self.settings.reference else 1
        noise = np.array([[gauge.noise_microstrain * 1e-6 * own_share] for gauge in gauges])
        return loaded + thermal + noise * normal(streams, time_us - self.start_us), loaded

    def _strain_at(self, name: str, seconds: float) -> float:
        return float(self._strains([name], np.array([[self.start_us + round(seconds * SECOND_US)]]))[0][0, 0])

    def _auxiliary_readings(self, name: str, time_us: Ints) -> Floats:
        channel = self.settings.auxiliary[name]
        weather = self.weather(time_us)
        value = {
            "wind": weather.wind_m_s / sustained_wind(1.0, channel.height_m),
            "temperature": weather.temperature_c,
            "water_level": weather.water_level_m,
            "drift": _DRIFT_PER_WIND * weather.wind_m_s,
            "other": uniform(keys(self.seed, name)[0], time_us - self.start_us),
        }[channel.kind]
        return ((value - channel.offset) / (channel.scale or 1)).round(3)

    def _zero(self, name: str, seed: int) -> float:
        """Return the gauge's zero from the settings, or make one up near its nominal value."""
        gauge = self.settings.gauges[name]
        if gauge.zero is not None:
            return gauge.zero
        offset = 8e-4 * (uniform(keys(seed, name), np.array([-2])).item() - 0.5) / gauge.strain_per_unit
        return float(round(offset + (gauge.nominal_ohm if gauge.unit == "ohm" else 0), 4))

    def _seconds(self, time_us: Ints) -> Floats:
        return (time_us - self.start_us) / SECOND_US
